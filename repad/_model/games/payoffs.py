"""Each player's utility, in each state and for each combination of all players' choices."""

import re

import numpy as np

from repad._model.games.arena import Arena
from repad._model.games.specification import GameSpecification
from repad._sample.states import Floats, Indices, check_cells
from repad._solver.games.board import Board, average
from repad._utility.parameters import Parameter
from repad._utility.table import Memory, StateTable
from repad._utility.terms import TOO_LARGE, constant
from repad._utility.utility import Utility, availability, register


class Payoffs:
    """Arrays over N players are (N, S, A, ...), where A is the most actions that a player has.

    `rows` (P x S) counts the panel's rows, from which transforms learn.
    """

    def __init__(self, game: GameSpecification, arena: Arena, rows: Floats, memory: Memory) -> None:
        space, shape, self._discount = arena.space, arena.shape, game.discount
        rows = rows.reshape(*shape, space.n_states)
        states = StateTable(
            space, space.columns(), rows.reshape(-1, space.n_states).sum(axis=0), memory
        )
        self.available = np.zeros((len(shape), space.n_states, max(shape)), dtype=bool)
        self.learners: set[str] = set()
        self.memory, self._shape, self._moves = states.memory, shape, arena.moves()
        families: dict[str, list[Parameter]] = {}
        designs: list[list[tuple[list[str], Floats]]] = []
        for i, (player, actions) in enumerate(arena.players.items()):
            own = game._of(player)
            allowed = availability(actions, own.available or {}, states)
            self.available[i, :, : len(actions)] = allowed
            designs.append([])
            for a, action in enumerate(actions):
                part = arena._replace(players=arena.players | {player: [action]}).wide
                table = StateTable(part, part.columns(), rows.sum(axis=i).ravel(), self.memory)
                where = np.resize(allowed[:, a], len(table))
                parts = {action: own._parts()[action], None: ()}
                utility = Utility(parts, {action: constant(where)}, table)
                self.memory, self.learners = utility.memory, self.learners | utility.learners
                for family in dict.fromkeys(one.family for one in utility.parameters):
                    members = [one for one in utility.parameters if one.family == family]
                    is_numbered = members[0].name != family
                    register(families, family, [one.column for one in members], is_numbered)
                designs[i].append((utility.names, utility.design[0, :, 0].T.copy()))
        named = {one.name: one for family in families.values() for one in family}
        self.parameters, self.names = list(map(_shortened, named.values())), list(named)
        check_cells(self.available.size * len(named), *TOO_LARGE)
        self._terms = [self._assembled(i, own) for i, own in enumerate(designs)]

    @property
    def design(self) -> Floats:
        """The terms, against rivals who choose at random."""
        return self.expected(self.available / self.available.sum(axis=-1, keepdims=True))

    def expected(self, chances: Floats) -> Floats:
        """The terms (N, S, A, K), against rivals who follow `chances`."""
        design = np.zeros((*chances.shape, len(self.names)))
        for i, (own, terms) in enumerate(self._terms):
            design[i][:, : self._shape[i], own] = average(terms, self._shape, chances, [i]).T
        return design

    def board(self, params: Floats) -> Board:
        payoffs = np.stack([params[own] @ terms for own, terms in self._terms])
        barred = np.where(self.available, 0.0, -np.inf)
        return Board(self._shape, payoffs, barred, self._moves, self._discount)

    def _assembled(self, i: int, designs: list[tuple[list[str], Floats]]) -> tuple[Indices, Floats]:
        """A player's parameters, and their terms (those, P x S)."""
        own = list(dict.fromkeys(name for names, _ in designs for name in names))
        check_cells(len(self._shape) * len(own) * self._moves.shape[0], *TOO_LARGE)
        before = int(np.prod(self._shape[:i]))
        after = self._moves.shape[0] // before // len(designs)
        terms = np.zeros((len(own), before, len(designs), after))
        for a, (names, design) in enumerate(designs):
            terms[[*map(own.index, names)], :, a] = design.reshape(len(names), before, after)
        places = np.array([*map(self.names.index, own)], dtype=np.intp)
        return places, terms.reshape(len(own), self._moves.shape[0])


def _shortened(one: Parameter) -> Parameter:
    """Of the like terms of many players, the first stands for all."""
    texts = one.column.text, one.column.level
    text, level = (re.sub(r" \| .* \| .*", " | ...", text) for text in texts)
    return one._replace(column=one.column._replace(text=text, level=level))

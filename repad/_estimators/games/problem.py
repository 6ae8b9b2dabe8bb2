"""A panel of markets, and the game that is to explain it."""

from collections.abc import Hashable
from dataclasses import replace
from itertools import product

import numpy as np

from repad._data.panel import Panel
from repad._estimators.problem import NO_TRANSITIONS, Precedent
from repad._laws.contradictions import against_variables
from repad._laws.stated import by_variable, is_given
from repad._likelihood.objectives import Counts
from repad._model.games.arena import (
    Arena,
    check_game_size,
    empty_network,
    no_choice,
    wide_rows,
    with_choices_in_x,
)
from repad._model.games.payoffs import Payoffs
from repad._model.games.specification import GameSpecification
from repad._model.layout import grids_of
from repad._sample.changes import Changes, Moves
from repad._sample.counts import Sample, table_of
from repad._sample.rows import Rows
from repad._sample.states import PARTITION, Indices, StateSpace, describe
from repad._utility.table import Memory


class GameProblem:
    """`counts` go by player, and `sample` by combination of choices."""

    def __init__(
        self,
        game: GameSpecification,
        panel: Panel,
        labels: Indices,
        k: int,
        precedent: Precedent | None,
    ) -> None:
        self.game, self.coded = game, panel._coded
        memory, laws = (
            precedent.memory if precedent else Memory(),
            by_variable(game.transitions) or {},
        )
        self._rows = rows = wide_rows(with_choices_in_x(panel, game), labels)
        grid = grids_of(game.grid, laws, panel.x) | {
            x: list(own) for x, own in game.utility.items()
        }
        wide = StateSpace.of(rows.panel, k, None, grid)
        check_game_size(wide, game.players)
        lags = _lags(rows, wide, game.players)
        known = {
            *lags,
            *game.players,
            *(x for names in laws if is_given(laws[names]) for x in names),
        }
        if not self.coded.linked.any() and any(
            x not in known for x, n in wide.grids.items() if n[1:].size
        ):
            raise ValueError(NO_TRANSITIONS.replace("Model", "Game"))
        changes = Changes.of(rows, wide)
        changes = replace(changes, shared={x: (changes.shared or {})[x] for x in changes.common})
        self.arena, self._notes = Arena.laid_out(
            game, empty_network(lags), wide, changes, memory.labels
        )
        self.space, wide, weight = self.arena.space, self.arena.wide, self.coded.weight

        n, shape = self.space.n_states, self.arena.shape
        place = rows.cells(wide) * k + labels
        by_place, (profile, state) = table_of(place, (wide.n_states,), weight), np.divmod(place, n)
        self.utility = Payoffs(game, self.arena, by_place, memory)
        self.parameters = self.utility.parameters
        first = self.coded.starts
        self.sample = Sample(
            by_place.reshape(-1, n).T[None],
            table_of(state[first], (1, n), None if weight is None else weight[first]),
            Moves._make(np.zeros((5, 0), dtype=np.intp)),
            {},
            np.zeros((n, 1)),
            changes,
            unweighted=None if weight is None else (len(place), len(first)),
        )
        self.profiles = list(product(*self.arena.players.values()))
        own = np.array(np.unravel_index(profile, shape))
        self.cells = (np.arange(len(shape))[:, None] * n + state) * max(shape) + own
        """(N, rows): flat places in (N, S, A)."""
        weights = None if weight is None else np.tile(weight, len(shape))
        counts = table_of(self.cells.ravel(), self.utility.available.shape, weights)
        for i, s, a in np.argwhere((counts > 0) & ~self.utility.available)[:1]:
            player = game.players[i]
            raise ValueError(
                f"{player!r} chooses {self.arena.players[player][a]!r} in the state "
                f"{describe(self.space.columns(), s)}, where that is not available. Correct the "
                "data or the condition in available."
            )
        self.counts = Counts(counts)

    def contradictions(self) -> list[str]:
        (_, _, network), wide, changes = self.arena, self.arena.wide, self.sample.changes
        assert changes is not None
        laws, choices = by_variable(self.game.transitions) or {}, no_choice(self.game, wide, None)
        return self._notes + against_variables(network, laws, self._rows, changes, wide, choices)


def _lags(rows: Rows, wide: StateSpace, players: list[Hashable]) -> dict[Hashable, Hashable]:
    """The x that are declared as lags, and those that always repeat one player's last choice."""
    declared = rows.panel._roles.lags
    lags = {x: old for x, old in declared.items() if x in wide.levels and old in wide.levels}
    columns, origins = rows.columns(wide), np.flatnonzero(rows.coded.linked)
    for x in (x for x in wide.levels if x not in (*players, *lags, PARTITION) and len(origins)):
        after = columns[x][origins + 1]
        sources = [one for one in players if np.array_equal(columns[one][origins], after)]
        if len(sources) == 1 and (after != after[0]).any():
            lags[x] = sources[0]
    return lags

"""A change to a fitted game, and the equilibrium to which it leads."""

from dataclasses import replace
from typing import Any

import numpy as np

from repad._checks import suggest
from repad._estimators.estimate import Estimate
from repad._laws.growth import newly_cut
from repad._laws.stated import Rule, by_variable, check_laws, rules_of
from repad._model.games.arena import Arena, no_choice
from repad._model.games.payoffs import Payoffs
from repad._model.games.specification import GameSpecification
from repad._model.layout import stated_values
from repad._results.changed_laws import merged_laws
from repad._results.fragility import fragile_long_run
from repad._results.games.equilibrium import Equilibrium, by_pair, markets, others_found
from repad._results.kept import CHANGED
from repad._results.new_values import NewValues, membership_of
from repad._results.outcomes import Outcomes, Totals, times_of
from repad._results.scenario import check_dicts
from repad._results.simulation import Names
from repad._sample.states import PARTITION, Floats, positions
from repad._solver.games.board import Board, Outlook
from repad._solver.games.equilibria import Equilibria, find_equilibria

_VANISHED = (
    "The estimated equilibrium vanishes on the way to the changed game, so markets would have to "
    "jump to another. These figures are of one that was found from where it ends."
)


def arena_of(estimate: Estimate) -> Arena:
    assert estimate.players and estimate.law.network
    return Arena(estimate.space, estimate.players, estimate.law.network)


class GameScenario:
    """As `Scenario`. Only the first fit's changed game is searched for other equilibria."""

    def __init__(
        self,
        game: GameSpecification,
        first: Estimate,
        params: Any,
        n_periods: int | None,
        **changes: Any,
    ) -> None:
        check_dicts(params=params, utility=changes["utility"], available=changes["available"])
        self._laws = None if changes["transitions"] is None else check_laws(changes["transitions"])
        changes["transitions"] = merged_laws(game.transitions, self._laws)
        self._rewrites = any(changes[name] is not None for name in ("utility", "available"))
        for name in ("utility", "available"):
            changes[name] = _merged(game, name, changes[name])
        self._baseline = game
        self._game = replace(game, **{name: x for name, x in changes.items() if x is not None})
        self.times = times_of(first.space, n_periods, 2 * len(game.players))
        self._values, self._memory = NewValues(first, params), first.memory
        self.problems: list[str] = []

    def first(
        self, estimate: Estimate, n_starts: int, rng: np.random.Generator, names: Names
    ) -> tuple[Outcomes, Equilibrium]:
        membership = membership_of(estimate.space.n_partitions, None)
        arena, boards, values = self._boards(estimate, membership, True)
        found = find_equilibria(boards[1], boards[0], values, n_starts, rng)
        which = "the one that the estimated equilibrium turns into" if found.is_followed else "one"
        self.problems += [_VANISHED] * (not found.is_followed)
        self.problems += others_found(found, which, ".equilibrium.found")
        outcomes = self._outcomes(estimate, boards, found, membership, True)
        return outcomes, Equilibrium(arena, boards[1], found, estimate.sample.entries, names)

    def draw(self, estimate: Estimate, overlap: Floats) -> Outcomes:
        membership = membership_of(estimate.space.n_partitions, overlap)
        _, boards, values = self._boards(estimate, membership, False)
        found = find_equilibria(boards[1], boards[0], values, 0, np.random.default_rng(0))
        return self._outcomes(estimate, boards, found, membership, False)

    def _boards(
        self, estimate: Estimate, membership: Floats, is_first: bool
    ) -> tuple[Arena, tuple[Board, Board], Floats]:
        """The changed arena, both games, and the choice values of the estimated equilibrium."""
        assert estimate.memory is not None and self._memory is not None
        arena, rows = arena_of(estimate), estimate.sample.counts[0].T.ravel()
        memory = replace(estimate.memory, transforms=self._memory.transforms)
        new = old = Payoffs(self._baseline, arena, rows, memory)
        if self._laws is not None or self._rewrites:
            arena = self._changed_arena(estimate)
            new = Payoffs(self._game, arena, rows, memory)
        if is_first and self._rewrites:
            self._values.rewritten(new, old)
            self._memory = new.memory
        before, chances = old.board(estimate.iterate), np.exp(estimate.log_probabilities)
        after = new.board(self._values.of(estimate, new.parameters, membership))
        values = Outlook(before, chances).values()
        if is_first and np.abs(before.chances(values) - chances).max() > 1e-6:
            self.problems.append(CHANGED)
        return arena, (before, after._replace(discount=self._game.discount)), values

    def _changed_arena(self, estimate: Estimate) -> Arena:
        assert estimate.memory is not None and estimate.sample.changes is not None
        old, laws = arena_of(estimate), by_variable(self._laws) or {}
        wide = old.wide
        changes, labels = estimate.sample.changes.on(wide.grids), estimate.memory.labels
        new = [
            name
            for name, values in stated_values(laws).items()
            if name in wide.levels and positions(wide.levels[name], np.array(values)).min() < 0
        ]
        if not new:
            arena, problems = Arena.laid_out(self._game, old.network, wide, changes, labels, laws)
            rules = rules_of(self._baseline.transitions), rules_of(laws)
            problems += newly_cut(*rules, wide, no_choice(self._game, wide, labels))
            self.problems += [text for text in problems if text not in estimate.contradictions]
            new = [x for x, grid in arena.space.levels.items() if len(grid) != len(wide.levels[x])]
        if new:
            raise ValueError(
                f"The change takes {new[0]!r} to values that the fitted game has no states for. "
                f"Add them with Game(grid={{{new[0]!r}: ...}}), and fit again."
            )
        return arena

    def _outcomes(
        self,
        estimate: Estimate,
        boards: tuple[Board, Board],
        found: Equilibria,
        membership: Floats,
        is_first: bool,
    ) -> Outcomes:
        arena, (value, logs) = arena_of(estimate), boards[1].policy(found.values[0])
        n_times = None if self.times is None else len(self.times)
        chances = np.exp(estimate.log_probabilities), np.exp(logs)
        before, after = (
            markets(arena, *own, estimate.sample.entries)
            for own in zip(boards, chances, strict=True)
        )
        visits = before.visits(n_times), after.visits(n_times)
        if is_first and n_times is None:
            self._check_long_run(estimate, before, visits[0][0] / visits[0].sum())
        shares = by_pair(arena.players, chances[0])[None], by_pair(arena.players, chances[1])[None]
        values = estimate.value.T[None], value.T[None]
        return Totals.of((before, after), visits, shares, values, membership, n_times).outcomes()

    def _check_long_run(self, estimate: Estimate, world: Any, mass: Floats) -> None:
        """A lag goes wherever a choice does, however few of the panel's moves show it."""
        changes, network = estimate.sample.changes, estimate.law.network
        assert changes is not None and network is not None
        grids = {
            x: grid for x, grid in changes.grids.items() if x in (*estimate.space.levels, PARTITION)
        }
        sample = replace(estimate.sample, changes=replace(changes, grids=grids))
        laws: dict[Any, Any] = {x: Rule(str(source)) for x, source in network.lags.items()}
        laws |= by_variable(self._baseline.transitions) or {}
        if message := fragile_long_run(replace(estimate, sample=sample), laws, world, mass, True):
            self.problems.append(message)


def _merged(game: GameSpecification, name: str, given: Any) -> dict[Any, Any]:
    """The game's `utility` or `available`, with what is `given` for some players and actions."""
    merged = dict(getattr(game, name))
    for player, own in (given or {}).items():
        if player not in game.utility:
            raise ValueError(
                f"{name} goes by player, and then by action, but it names {player!r}. "
                + suggest(player, game.utility)
            )
        check_dicts(**{f"{name}[{player!r}]": own})
        for action in (action for action in own if action not in game.utility[player]):
            raise ValueError(
                f"{name} names {action!r}, which is not an action of {player!r}. "
                + suggest(action, game.utility[player])
            )
        merged[player] = {**merged.get(player, {}), **own}
    return merged

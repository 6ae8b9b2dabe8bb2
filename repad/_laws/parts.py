"""The fitted law of one variable, or of a group."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from repad._checks import shortlist
from repad._laws.conditionals import ACTION, NEXT, NOW, TIME, Conditional, Parent
from repad._laws.frequencies import frequency_matrices
from repad._laws.increments import FittedIncrements, Increments
from repad._laws.learning.learned import Learned, learn
from repad._laws.matrices import Entries
from repad._laws.rules import Choices
from repad._laws.stated import Exogenous, Names
from repad._laws.steps import Rise, open_rise
from repad._pickles import State, as_state
from repad._sample.changes import Changes
from repad._sample.states import PARTITION, Columns, StateSpace, positions


@dataclass(frozen=True, eq=False)
class Part:
    """Its `table` is remade on wider grids if it is `learned`, has `increments`, or is a rule."""

    names: Names
    text: str
    """What kind of law it is, in a few words."""
    table: Conditional | None = None
    learned: Learned | None = None
    increments: FittedIncrements | None = None
    is_rule: bool = False
    rise: Rise | None = None
    fall: Rise | None = None
    """The same, downward."""

    def tabulated(self, old: Columns, space: StateSpace, choices: Choices) -> Conditional:
        """On the grids of `space`, where `table` is on those of `old`."""
        if self.learned is not None:
            return self.learned.conditional(space.grids)
        if self.increments is not None:
            own = subspace(space.grids, self.names)
            matrices = self.increments.matrices(own, choices.actions, choices.ongoing)
            return Conditional.of_matrices(matrices, own).marginal(self.names)
        assert self.table is not None
        return self.table.regridded(old, space.grids)

    def without(self, names: set[Hashable]) -> "Part":
        """The law that the rest of a group follow."""
        rest = tuple(name for name in self.names if name not in names)
        assert self.table is not None
        return self if rest == self.names else Part(rest, self.text, self.table.marginal(rest))

    def to_state(self) -> State:
        return as_state(self) | {
            "table": self.table and self.table.to_state(),
            "learned": self.learned and self.learned.to_state(),
            "increments": self.increments and as_state(self.increments),
            "rise": self.rise and tuple(self.rise),
            "fall": self.fall and tuple(self.fall),
        }

    @classmethod
    def from_state(cls, state: State) -> "Part":
        rebuilt: State = {
            "table": state["table"] and Conditional.from_state(state["table"]),
            "learned": state["learned"] and Learned.from_state(state["learned"]),
            "increments": state["increments"] and FittedIncrements(**state["increments"]),
            "rise": state["rise"] and Rise(*state["rise"]),
            "fall": state["fall"] and Rise(*state["fall"]),
        }
        return cls(**state | rebuilt)


def subspace(grids: Columns, names: Names, by_partition: bool = True) -> StateSpace:
    levels = {name: grids[name] for name in names if name != PARTITION}
    own = StateSpace(levels, len(grids[PARTITION]) if by_partition else 1, None, None)
    own.check_size()
    return own


def frequencies_part(names: Names, changes: Changes, choices: Choices) -> Part:
    """By the variables' own values, the partition and the action."""
    own = subspace(changes.grids, names)
    moves = changes.moves(list(own.levels), "moves" if PARTITION in names else "stays")
    matrices = frequency_matrices(own, moves, len(choices.actions), choices.ongoing)
    return Part(names, "Frequencies", Conditional.of_matrices(matrices, own).marginal(names))


def increments_part(
    names: Names, law: Increments, changes: Changes, choices: Choices, old: Part | None
) -> Part:
    """In a counterfactual, `old` is the part that this one replaces."""
    if names == (PARTITION,):
        raise ValueError("The partition's labels have no order, so it cannot follow Increments.")
    own, moves = subspace(changes.grids, names), changes.moves(names, "stays")
    if old is None:
        fitted = FittedIncrements.of(law, own, moves, choices.actions)
    elif old.increments is None:
        fitted = FittedIncrements.of_shifts(law, own, moves, choices.actions)
    else:
        fitted = old.increments.changed(law)
    grid, order = changes.grids[names[0]], fitted.steps.argsort()
    # The panel's moves say whether the top is a cap under the law that made them, not a new one.
    shifts = ~np.isin(
        changes.action, [choices.actions.index(a) for a in fitted.reset if a in choices.actions]
    )
    shifts &= old is None
    rise = open_rise(
        grid,
        fitted.steps[order],
        fitted.step_law[:, order],
        changes.before[PARTITION][shifts],
        grid[changes.before[names[0]][shifts]],
        changes.weight[shifts] * changes.worth,
    )
    is_capped = old is not None and old.rise is None and not old.is_rule
    return Part(names, "Increments", increments=fitted, rise=None if is_capped else rise)


def exogenous_part(names: Names, law: Exogenous, changes: Changes, space: StateSpace) -> Part:
    if space.horizon is None and (law.by_period or np.ndim(law.matrix) == 3):
        raise ValueError(f"The law of {shortlist(names)} goes by period, which needs a horizon.")
    if law.matrix is None:
        names = tuple(sorted(names, key=lambda name: name == PARTITION))
        by_period = _counted(names, changes, space, law.by_period)
    else:
        chances = _in_grid_order(names, law.matrix, changes.grids, space.horizon)
        chances = chances / chances.sum(axis=2, keepdims=True)
        by_period = [Entries._make([*np.nonzero(one), one[one > 0]]) for one in chances]
    sizes = {name: len(changes.grids[name]) for name in names}
    n_values, n_times = int(np.prod([*sizes.values()])), space.n_moments if by_period[1:] else 1
    own = [by_period[min(t // space.n_phases, len(by_period) - 1)] for t in range(n_times)]
    own = [one._replace(origin=one.origin + t * n_values) for t, one in enumerate(own)]
    parents = {TIME: n_times} | {(NOW, name): size for name, size in sizes.items()}
    children = {(NEXT, name): size for name, size in sizes.items()}
    table = Conditional.of(
        children, parents, Entries._make(map(np.concatenate, zip(*own, strict=True)))
    )
    text = "exogenous, " + ("by its frequencies" if law.matrix is None else "as given")
    return Part(names, text + " in each period" * (n_times > 1), table)


def _counted(names: Names, changes: Changes, space: StateSpace, by_period: bool) -> list[Entries]:
    """A value that a period never saw takes its row from all periods."""
    own = subspace(changes.grids, names, PARTITION in names)
    pooled = replace(changes, action=0 * changes.action)
    matrix: Any = frequency_matrices(own, pooled.moves(names), 1, [0])[0]
    matrix = matrix.tocoo()
    overall = Entries(matrix.row.astype(np.intp), matrix.col, matrix.data)
    found = []
    for period in range((space.horizon or 0) * by_period):
        within = changes.moment // space.n_phases == period
        if not within.any():
            found.append(overall)
            continue
        origin, _, _, destination, weight = pooled.where(within).moves(names)
        seen = Entries(origin, destination, weight / np.bincount(origin, weight)[origin])
        rest = (field[~np.isin(overall.origin, origin)] for field in overall)
        found.append(Entries._make(map(np.concatenate, zip(seen, rest, strict=True))))
    return found or [overall]


def _in_grid_order(names: Names, matrix: Any, grids: Columns, horizon: int | None) -> Any:
    """(periods, values, values)."""
    own = [grids[name] for name in names]
    if isinstance(matrix, pd.DataFrame):
        if matrix.index.nlevels != len(names):
            raise ValueError(f"The matrix of {shortlist(names)} needs an index level for each.")
        codes = [
            positions(grid, np.asarray(matrix.index.get_level_values(j)))
            for j, grid in enumerate(own)
        ]
        if min(map(min, codes)) >= 0 and len(matrix) == np.prod([*map(len, own)]):
            order = np.lexsort(codes[::-1])
            return matrix.to_numpy()[np.ix_(order, order)][None]
    elif matrix.shape[-1] == np.prod([*map(len, own)]):
        if matrix.ndim == 3 and (horizon or 0) - len(matrix) not in (0, 1):
            raise ValueError(
                f"The law of {shortlist(names)} has {len(matrix)} matrices for {horizon} periods. "
                "Give one for the move out of each period."
            )
        return matrix.reshape(-1, *matrix.shape[-2:])
    values = "; ".join(f"{name!r} takes {shortlist(grids[name].tolist())}" for name in names)
    raise ValueError(
        f"The matrix of {shortlist(names)} has {matrix.shape[-1]} rows, which do not match its "
        f"{np.prod([*map(len, own)])} states: {values}. Give a row for each, or add the values "
        "that the panel lacks with Model(grid=)."
    )


def learned_part(
    changes: Changes, name: Hashable, earlier: list[Hashable], space: StateSpace, choices: Choices
) -> Part:
    learned, rise, fall = learn(changes, name, earlier, space, len(choices.actions))
    text = _describe(learned, choices)
    if name in (changes.shared or {}) and not learned.is_certain:
        text += f", and shared by {'all' if name in changes.common else 'many'} agents"
    return Part((name,), text, learned=learned, rise=rise, fall=fall)


def name_parent(parent: Parent) -> str:
    kind, name = parent
    if kind not in (NOW, NEXT):
        return "the action" if parent == ACTION else "the period"
    if name == PARTITION:
        return "the next partition" if kind == NEXT else "the partition"
    return f"the next {name!r}" if kind == NEXT else repr(name)


def _describe(learned: Learned, choices: Choices) -> str:
    branch = learned.branches[0]
    others = [parent for parent in learned.parents if parent != (NOW, learned.name)]
    if not branch.layers and not others:
        return "constant"
    steps, levels = branch.outcomes
    if (
        list(branch.parents) == others
        and set(others) <= {ACTION}
        and steps.any() >= bool(len(steps))
    ):
        actions = [a for a in choices.ongoing if a in branch.actions]
        own = branch.chances()[actions if others else slice(None)]
        if (own.max(axis=1) == 1).all() and others and not len(steps):
            return "lagged choice: set by the action"
        if (own.max(axis=1) == 1).all() and len(steps):
            grid = learned.grids[learned.name]
            does = [f"{step:+g}" for step in steps] + [f"to {level}" for level in grid[levels]]
            moves = [does[outcome] for outcome in own.argmax(axis=1)]
            if not others:
                return f"counter: {moves[0]} each period"
            pairs = zip(moves, actions, strict=True)
            return "counter: " + ", ".join(
                f"{m} after {choices.actions[a]!r}" for m, a in pairs if m != "+0"
            )
    partners = ", ".join(repr(name) for kind, name in others if kind == NEXT)
    causes = ", ".join(
        name_parent(p) for p in others if p[0] != NEXT and (NEXT, p[1]) not in others
    )
    text = f"moved by {causes}" if causes else "moves" if partners else "exogenous"
    return text + (f"{', and' * bool(causes)} with {partners}" if partners else "")

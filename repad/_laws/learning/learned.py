"""One variable's learned law: how it is chosen, and its table on any grid."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repad._laws.conditionals import (
    ACTION,
    NEXT,
    NOW,
    TIME,
    Conditional,
    Parent,
    closest,
    combinations,
)
from repad._laws.learning.branch import Branch, Evidence, Found, best_form
from repad._laws.learning.search import MAX_CHANCES, Candidate
from repad._laws.matrices import Entries
from repad._laws.steps import Rise, open_rise
from repad._pickles import State, as_state
from repad._sample.changes import Changes
from repad._sample.states import PARTITION, Columns, Indices, StateSpace, is_numeric

# The chance of taking a parent in error. A variable's own past is the likeliest, and costs least.
_LEVELS = {"own": 0.05, "action": 1e-3, "other": 2e-4}
_MOST_EFFECTS = 200
_MOST_NEXT_LABELS = 16
"""The next partition as a parent makes every product with the law that many times as dear."""


@dataclass(frozen=True, eq=False)
class Learned:
    name: Hashable
    grids: Columns
    """Those on which it was learned."""
    branches: list[Branch]
    """Between them they have every action."""
    omitted: Sequence[Parent] = ()

    @property
    def parents(self) -> dict[Parent, int]:
        found = {parent: n for branch in self.branches for parent, n in branch.parents.items()}
        n_actions = sum(len(branch.actions) for branch in self.branches)
        return found | ({ACTION: n_actions} if self.branches[1:] else {})

    @property
    def is_certain(self) -> bool:
        return all(branch.chances().max(axis=1).min() == 1 for branch in self.branches)

    def conditional(self, grids: Columns) -> Conditional:
        own, grid = (NOW, self.name), grids[self.name]
        parents = {
            p: len(grids[p[1]]) if p[0] in (NOW, NEXT) else n for p, n in self.parents.items()
        }
        if any(len(branch.outcomes.steps) for branch in self.branches):
            parents[own] = len(grid)
        wide, every, parts = combinations(parents), np.arange(math.prod(parents.values())), []
        for branch in self.branches:
            rows = every[np.isin(wide[ACTION], branch.actions)] if self.branches[1:] else every
            codes = {
                (kind, x): closest(self.grids[x], grids[x])[code] if kind in (NOW, NEXT) else code
                for (kind, x), code in ((parent, wide[parent][rows]) for parent in branch.parents)
            }
            entries = branch.entries(codes, wide.get(own, every)[rows], self.grids[self.name], grid)
            parts.append(entries._replace(origin=rows[entries.origin]))
        entries = Entries._make(map(np.concatenate, zip(*parts, strict=True)))
        return Conditional.of({(NEXT, self.name): len(grid)}, parents, entries)

    def to_state(self) -> State:
        return as_state(self) | {"branches": [branch.to_state() for branch in self.branches]}

    @classmethod
    def from_state(cls, state: State) -> "Learned":
        rebuilt: State = {"branches": list(map(Branch.from_state, state["branches"]))}
        return cls(**state | rebuilt)


def learn(
    changes: Changes,
    name: Hashable,
    earlier: Sequence[Hashable],
    space: StateSpace,
    n_actions: int,
    given: Sequence[Parent] = (),
    caution: float = 1.0,
) -> tuple[Learned, Rise | None, Rise | None]:
    """The law of `name`, and how it can pass the top and the bottom of its grid.

    It may depend on the next values of the `earlier` variables. The parents `given` are taken
    without a test, and `caution` divides the level of the others'.
    """
    start, end, action = changes.before[name], changes.after[name], changes.action
    every, seen = list(range(n_actions)), np.flatnonzero(np.bincount(action)).tolist()
    if (start == end).all():
        return Learned(name, changes.grids, [Branch.staying(every)]), None, None
    moves = Evidence(
        name,
        # The partition's labels are numbers in name only.
        changes.grids[name].astype(object) if name == PARTITION else changes.grids[name],
        name not in space.continuous,
        start,
        end,
        np.zeros_like(start) if name == PARTITION else changes.before[PARTITION],
        changes.weight * (changes.shared or {}).get(name, changes.worth),
        _candidates(changes, name, earlier, n_actions, space.n_moments, caution),
    )
    found, actions = [best_form(moves, given)], [every]
    if ACTION in found[0].fit.parents:
        actions = [seen]
        # An action may change more than a law's mean: its form, or what it depends on.
        apart = (
            []
            if found[0].is_certain
            else [best_form(moves.where(action == a), given) for a in seen]
        )
        sizes = {parent: n for one in apart for parent, n in one.fit.parents.items()}
        size = math.prod(sizes.values()) * sum(one.outcomes.size for one in apart)
        if 0 < size <= MAX_CHANCES and sum(one.fit.score for one in apart) > found[0].fit.score - 1:
            found, actions = apart, [[a] for a in seen]
    branches = [
        Branch(own, one.outcomes, one.fit.parents, one.fit.layers)
        for own, one in zip(actions, found, strict=True)
    ]
    # If the action matters, one of which no move is known leaves the variable as it is.
    if unseen := [a for a in every if not any(a in own for own in actions)]:
        branches.append(Branch.staying(unseen))
    learned = Learned(name, changes.grids, branches, [p for one in found for p in one.omitted])
    rise, fall = (_escape(found, sign) if is_numeric(moves.grid) else None for sign in (1, -1))
    return learned, rise, None if (end > start).any() else fall


def _escape(found: list[Found], sign: int) -> Rise | None:
    """The steps past one end of the grid, unless the moves show a cap there, or a pull back."""
    rises = []
    for moves, (steps, _), fit, _ in found:
        order, grid, start = (
            slice(None, None, sign),
            sign * moves.grid[::sign],
            sign * moves.grid[moves.start],
        )
        chances, steps = fit.chances[:, : len(steps)][:, order], sign * steps[order]
        if not len(steps) or steps[-1] <= 0:
            continue
        if (NOW, moves.name) in fit.parents and (chances @ steps)[
            fit.context[start >= np.median(start)]
        ].mean() <= 0:
            continue
        if (rise := open_rise(grid, steps, chances, fit.context, start, moves.weight)) is None:
            return None
        rises.append(rise)
    return Rise(*np.max(rises, axis=0)) if rises else None


def _candidates(
    changes: Changes,
    name: Hashable,
    earlier: Sequence[Hashable],
    n_actions: int,
    n_moments: int,
    caution: float,
) -> dict[Parent, Candidate]:
    """What all agents share can depend on nothing but what they share, and its path is no plan."""
    shared = changes.shared or {}
    found: dict[Parent, tuple[Indices, NDArray[Any]]] = {}
    for kind, side, names in ((NOW, changes.before, changes.grids), (NEXT, changes.after, earlier)):
        for x in sorted(names, key=lambda x: x != name):
            is_costly = (kind, x) == (NEXT, PARTITION) and len(changes.grids[x]) > _MOST_NEXT_LABELS
            if (name not in shared or x in shared) and not is_costly:
                grid = changes.grids[x]
                found[kind, x] = side[x], grid.astype(object) if x == PARTITION else grid
    if name not in shared:
        found[ACTION] = changes.action, np.arange(n_actions).astype(object)
        found[TIME] = changes.moment, np.arange(n_moments)
    candidates = {}
    for parent, (code, grid) in found.items():
        low, high, numbers = code.min(), code.max(), None
        if low < high:
            if is_numeric(grid) or len(grid) == 2:
                values = grid if is_numeric(grid) else np.arange(2)
                # An effect is not trusted beyond the data.
                numbers = np.interp(values, values[[low, high]], [-1, 1])[:, None]
            role = "own" if parent == (NOW, name) else "action" if parent == ACTION else "other"
            level = _LEVELS[role] / caution
            # How a category follows itself is no shift of a mean.
            can_tilt = numbers is not None or (role != "own" and len(grid) <= _MOST_EFFECTS)
            candidates[parent] = Candidate(code, len(grid), numbers, level, can_tilt)
    return candidates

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
from repad._laws.learning.outcomes import Mask, Outcomes, forms, read
from repad._laws.learning.search import Candidate, Fit, Search
from repad._laws.learning.tables import Table
from repad._laws.learning.tilts import Tilt
from repad._laws.matrices import Entries, arrive
from repad._laws.steps import Rise, open_rise
from repad._pickles import State, as_state
from repad._sample.changes import Changes
from repad._sample.states import PARTITION, Columns, Floats, Indices, is_numeric, positions

# The chance of taking a parent in error. A variable's own past is the likeliest, and costs least.
_LEVELS = {"own": 0.05, "action": 1e-3, "other": 2e-4}
_FEW_MOVES, _MOST_EFFECTS = 30, 200
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True, eq=False)
class Learned:
    name: Hashable
    grids: Columns
    """Those on which it was learned."""
    outcomes: Outcomes
    parents: dict[Parent, int]
    layers: list[Table | Tilt]
    unseen: list[int]
    """The actions of which no move is known. If the action matters, they leave it as it is."""
    rise: Rise | None = None
    omitted: Sequence[Parent] = ()

    def chances(self) -> Floats:
        """(combinations of the parents, outcomes)."""
        shape = math.prod(self.parents.values()), self.outcomes.size
        chances, codes = np.full(shape, 1 / shape[1]), combinations(self.parents)
        for layer in self.layers:
            chances = layer.apply(chances, codes)
        chances[chances < _NEGLIGIBLE] = 0
        return chances / chances.sum(axis=1, keepdims=True)

    def conditional(self, grids: Columns) -> Conditional:
        own, grid, (steps, levels) = (NOW, self.name), grids[self.name], self.outcomes
        chances = self.chances()
        if self.unseen and ACTION in self.parents:
            idle = np.isin(combinations(self.parents)[ACTION], self.unseen)[:, None]
            steps, chances = np.append(0.0, steps), np.hstack([idle, chances * ~idle])

        parents = {
            p: len(grids[p[1]]) if p[0] in (NOW, NEXT) else n for p, n in self.parents.items()
        }
        parents |= {own: len(grid)} if len(steps) else {}
        wide = combinations(parents)
        codes = {
            (kind, x): closest(self.grids[x], grids[x])[code] if kind in (NOW, NEXT) else code
            for (kind, x), code in wide.items()
        }
        context, outcome = np.nonzero(chances)
        table = Entries(context, outcome, chances[context, outcome]).matrix(*chances.shape)
        entries = Conditional({}, self.parents, table).lookup(codes, math.prod(parents.values()))

        is_step = entries.destination < len(steps)
        ends = np.append(
            np.zeros(len(steps), np.intp), positions(grid, self.grids[self.name])[levels]
        )
        end = ends[entries.destination]
        if len(steps):
            end = np.where(is_step, wide[own][entries.origin], end)
        if steps.any():
            values = grid[end] + np.append(steps, np.zeros(len(levels)))[entries.destination]
            entries, _ = arrive(entries._replace(destination=0 * end), grid, values, 1)
        else:
            entries = entries._replace(destination=end)
        return Conditional.of({(NEXT, self.name): len(grid)}, parents, entries)

    def to_state(self) -> State:
        layers = [layer._asdict() for layer in self.layers]
        plain = {"outcomes": tuple(self.outcomes), "rise": self.rise and tuple(self.rise)}
        return as_state(self) | plain | {"layers": layers}

    @classmethod
    def from_state(cls, state: State) -> "Learned":
        rebuilt: State = {
            "outcomes": Outcomes(*state["outcomes"]),
            "rise": state["rise"] and Rise(*state["rise"]),
            "layers": [Table(**one) if "alpha" in one else Tilt(**one) for one in state["layers"]],
        }
        return cls(**state | rebuilt)


def learn(
    changes: Changes,
    name: Hashable,
    earlier: Sequence[Hashable],
    n_actions: int,
    n_moments: int,
    given: Sequence[Parent] = (),
    caution: float = 1.0,
) -> Learned:
    """The law of `name`, which may depend on the next values of the `earlier` variables.

    The parents `given` are taken without a test, and `caution` divides the level of the others'.
    """
    start, end, action = changes.before[name], changes.after[name], changes.action
    # The partition's labels are numbers in name only.
    grid = changes.grids[name].astype(object) if name == PARTITION else changes.grids[name]
    unseen = np.setdiff1d(np.arange(n_actions), action).tolist()
    if (start == end).all():
        return Learned(name, changes.grids, Outcomes(np.zeros(1), start[:0]), {}, [], unseen)
    shared = changes.shared or {}
    weight = changes.weight * shared.get(name, changes.worth)
    candidates = _candidates(changes, name, earlier, n_actions, n_moments, caution)
    by_action = candidates.get(ACTION)

    def fitted(is_step: Mask) -> tuple[Fit, Outcomes, list[Parent]]:
        outcomes, seen = read(grid, start, end, is_step)
        search = Search(seen, weight, outcomes.features(grid), candidates)
        apart = by_action and search.root(by_action)
        is_certain = apart and apart.log_likelihood > -1e-9 and np.ptp(apart.chances, 0).max() > 0.5
        if apart and (is_certain or is_step.any() != is_step.all()):
            fit = apart._replace(penalty=apart.penalty - math.log(_LEVELS["action"]))
        else:
            fit = search.root(None)
        return search.grow(fit, [p for p in given if p in candidates]), outcomes, search.omitted

    label = np.zeros_like(start) if name == PARTITION else changes.before[PARTITION]
    kind = np.zeros_like(action) if by_action is None else action
    is_step = forms(grid, start, end, kind, label, weight)[kind]
    fits = [fitted(is_step)]
    if is_step.any() and fits[0][0].log_likelihood < -1e-9:
        is_mixed = not is_step.all()
        if is_mixed and np.bincount(kind, weight)[kind[~is_step]].min() < _FEW_MOVES:
            fits.append(fitted(np.ones_like(is_step)))
        if (NOW, name) in fits[0][0].parents or (is_mixed and len(grid) < 10):
            fits.append(fitted(np.zeros_like(is_step)))
    fit, outcomes, omitted = max(fits, key=lambda one: one[0].score)

    rise = None
    if is_numeric(grid) and ((NOW, name) not in fit.parents or (NOW, name) in given):
        chances = fit.chances[:, : len(outcomes.steps)]
        rise = open_rise(grid, outcomes.steps, chances, fit.context, grid[start], weight)
    return Learned(name, changes.grids, outcomes, fit.parents, fit.layers, unseen, rise, omitted)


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
            if name not in shared or x in shared:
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

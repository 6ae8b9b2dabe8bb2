"""A variable's law under some of the actions, and the choice of its form."""

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from repad._laws.conditionals import ACTION, NOW, Codes, Conditional, Parent, combinations
from repad._laws.learning.outcomes import Mask, Outcomes, forms, read, resets
from repad._laws.learning.search import Candidate, Fit, Search
from repad._laws.learning.tables import Table
from repad._laws.learning.tilts import Tilt
from repad._laws.matrices import Entries, arrive
from repad._pickles import State
from repad._sample.states import Floats, Indices, is_numeric, positions

_FEW_MOVES = 30
_NEGLIGIBLE = 1e-9


class Branch(NamedTuple):
    actions: list[int]
    outcomes: Outcomes
    parents: dict[Parent, int]
    layers: list[Table | Tilt]

    @classmethod
    def staying(cls, actions: list[int]) -> "Branch":
        return cls(actions, Outcomes(np.zeros(1), np.zeros(0, dtype=np.intp)), {}, [])

    def chances(self) -> Floats:
        """(combinations of the parents, outcomes)."""
        shape = math.prod(self.parents.values()), self.outcomes.size
        chances, codes = np.full(shape, 1 / shape[1]), combinations(self.parents)
        for layer in self.layers:
            chances = layer.apply(chances, codes)
        chances[chances < _NEGLIGIBLE] = 0
        return chances / chances.sum(axis=1, keepdims=True)

    def entries(
        self, codes: Codes, start: Indices, old: NDArray[Any], grid: NDArray[Any]
    ) -> Entries:
        """The moves on `grid` from `start`. `codes` and `old` go by the grids of learning."""
        chances, (steps, levels) = self.chances(), self.outcomes
        context, outcome = np.nonzero(chances)
        table = Entries(context, outcome, chances[context, outcome]).matrix(*chances.shape)
        entries = Conditional({}, self.parents, table).lookup(codes, len(start))
        outcome = entries.destination
        end = np.append(np.zeros(len(steps), np.intp), positions(grid, old)[levels])[outcome]
        end = np.where(outcome < len(steps), start[entries.origin], end)
        if not steps.any():
            return entries._replace(destination=end)
        values = grid[end] + np.append(steps, np.zeros(len(levels)))[outcome]
        return arrive(entries._replace(destination=0 * end), grid, values, 1)[0]

    def to_state(self) -> State:
        layers = [layer._asdict() for layer in self.layers]
        return self._asdict() | {"outcomes": tuple(self.outcomes), "layers": layers}

    @classmethod
    def from_state(cls, state: State) -> "Branch":
        layers = [Table(**one) if "alpha" in one else Tilt(**one) for one in state["layers"]]
        return cls(state["actions"], Outcomes(*state["outcomes"]), state["parents"], layers)


class Evidence(NamedTuple):
    """The moves of one variable."""

    name: Hashable
    grid: NDArray[Any]
    may_step: bool
    start: Indices
    end: Indices
    label: Indices
    weight: Floats
    candidates: dict[Parent, Candidate]

    def where(self, keep: Mask) -> "Evidence":
        start, end, label = self.start[keep], self.end[keep], self.label[keep]
        own = {p: one._replace(code=one.code[keep]) for p, one in self.candidates.items()}
        varied = {parent: one for parent, one in own.items() if np.ptp(one.code)}
        return Evidence(*self[:3], start, end, label, self.weight[keep], varied)


class Found(NamedTuple):
    evidence: Evidence
    outcomes: Outcomes
    fit: Fit
    omitted: list[Parent]

    @property
    def is_certain(self) -> bool:
        return self.fit.log_likelihood > -1e-9


def best_form(moves: Evidence, given: Sequence[Parent]) -> Found:
    """The likeliest of the forms that are worth a try, each with the parents that it needs."""
    name, grid, may_step, start, end, label, weight, candidates = moves
    by_action = candidates.get(ACTION)
    action = np.zeros_like(start) if by_action is None else by_action.code

    def fitted(is_step: Mask) -> Found:
        outcomes, seen = read(grid, start, end, action, is_step)
        search = Search(seen, weight, outcomes.features(grid), candidates)
        apart = by_action and search.root(by_action)
        is_certain = apart and apart.log_likelihood > -1e-9 and np.ptp(apart.chances, 0).max() > 0.5
        n_stepping = np.count_nonzero(np.bincount(action, is_step))
        if by_action and apart and (is_certain or 0 < n_stepping < len(apart.chances)):
            fit = apart._replace(penalty=apart.penalty - math.log(by_action.level))
        else:
            fit = search.root(None)
        fit = search.grow(fit, [parent for parent in given if parent in candidates])
        return Found(moves, outcomes, fit, search.omitted)

    is_step = forms(grid, start, end, action, label, weight)[action] & may_step
    found = [fitted(is_step)]
    if found[0].is_certain:
        return found[0]
    needs_own, is_mixed = (NOW, name) in found[0].fit.parents, is_step.any() != is_step.all()
    if is_mixed and np.bincount(action, weight)[action[~is_step]].min() < _FEW_MOVES:
        found.append(fitted(np.ones_like(is_step)))
    # A law of a few steps over many levels can say whatever one of those levels could.
    is_narrow = 3 * len(found[0].outcomes.steps) < np.count_nonzero(np.bincount(end[is_step]))
    needs_levels = needs_own and not (is_narrow and is_numeric(grid))
    if is_step.any() and (needs_levels or (is_mixed and len(grid) < 10)):
        found.append(fitted(np.zeros_like(is_step)))
    is_wide = needs_own or len(found[0].outcomes.steps) > 3
    if ACTION not in found[0].fit.parents and is_wide and may_step and is_numeric(grid):
        jumps = resets(grid, start, end, weight)
        lengths = grid[end[~jumps]] - grid[start[~jumps]]
        if jumps.any() and len(lengths) and np.ptp(lengths) < np.ptp(grid) / 2:
            # A step across the whole grid fits as well, but would not stay a reset on a wider one.
            one = fitted(~jumps)
            found.append(one._replace(fit=one.fit._replace(penalty=one.fit.penalty - 2)))
    return max(found, key=lambda one: one.fit.score)

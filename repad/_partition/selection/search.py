"""Which trees cross-validation grows, and how far. What cannot win is spared."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from repad._partition.growth.grower import Ground, Growth, Settings, grow
from repad._partition.selection.candidates import Tried, choose
from repad._partition.selection.validation import Candidate, ValidationPlan
from repad._partition.signals.derived import Derived, still_predicts
from repad._partition.signals.features import Signals

# Indices that gain this much over the predictive criterion are not overtaken by the joint one.
_CLEAR_LEAD = 100.0
# Indices and pairs are tried where a test at this level finds that plain splits leave something.
_REMAINS_LEVEL = 0.01
# So many leaves suggest more, with effects too faint for that test. Pooling x may find them.
_MANY_LEAVES = 7
# Long paths first grow to this size. They stop there if the last few splits gained nothing, and
# that test finds nothing left.
_SHORT_PATH, _IDLE_SPLITS = 8, 3


class Kinds(NamedTuple):
    """The further kinds of split that may be tried, and the weights of transitions for them."""

    indices: bool
    pairs: bool
    pool_x: bool
    weights: list[float]


class Search:
    """`run_folds` gives each setting's scores, a dict by candidate for each fold."""

    def __init__(
        self,
        plan: ValidationPlan,
        signals: Signals,
        grid: list[Settings],
        kinds: Kinds,
        run_folds: Callable[[list[Settings]], list[list[dict[Any, Any]]]],
    ) -> None:
        self._plan, self._signals, self._grid, self._kinds = plan, signals, grid, kinds
        self._run_folds, self._ground = run_folds, Ground()
        self._scores: dict[Settings, list[dict[Any, Any]]] = {}
        self._grown: dict[Settings, Growth] = {}
        self._p_values: dict[Settings, float] = {}

    def candidates(self, may_stop: bool, is_default: bool, is_draw: bool) -> Tried:
        """By default the first two settings are predictive, and the rest joint."""
        grid = self._grid
        may_stop = may_stop and max(self._plan.sizes) > 2 * _SHORT_PATH
        if may_stop:
            short = [replace(one, max_partitions=_SHORT_PATH) for one in grid]
            best = self._best(tried := self._try(short[:2]))
            if best.max_partitions <= _SHORT_PATH - _IDLE_SPLITS and not self._leaves_some(best):
                return tried + self._try([] if is_default and is_draw else short[2:])
            smooth = self._try_richer([one for one in self._richer(best) if one.indices], True)
            # Even a path that went on as its last four splits did would not catch a short one on
            # indices. A long one on indices proves nothing, since it has the plain splits too.
            plain = self._unmerged(tried)
            pace = (_top(plain) - _top(plain, _SHORT_PATH - 4)) / 4
            reach = _top(tried) + pace * (max(self._plan.sizes) - _SHORT_PATH)
            if is_default and _top(self._unmerged(smooth), _SHORT_PATH) > reach + _CLEAR_LEAD:
                return tried + smooth
        tried = self._try(grid[:2])
        more = self._try_richer(self._richer(self._best(tried)), may_stop)
        rest, lead = (_top([x for x in tried + more if x[0].indices == kind]) for kind in (0, 1))
        is_settled = is_default and lead > rest + _CLEAR_LEAD
        return tried + self._try([] if is_settled else grid[2:]) + more

    @cached_property
    def derived(self) -> Derived:
        indices, pairs, *_ = self._kinds
        return Derived.of(self._signals, self._grid[0].finite_horizon, indices, pairs)

    def grow(self, settings: Settings, n_threads: int = 1) -> Growth:
        """On the whole panel, with plain splits."""
        if settings not in self._grown:
            self._grown[settings] = grow(self._signals.whole, settings, n_threads, self._ground)
        return self._grown[settings]

    def _try(self, grid: list[Settings]) -> Tried:
        if new := [one for one in grid if one not in self._scores]:
            self._scores |= dict(zip(new, self._run_folds(new), strict=True))
        return [
            # Dask returns plain tuples.
            (settings, Candidate(*candidate), [fold[candidate] for fold in self._scores[settings]])
            for settings in grid
            for candidate in self._scores[settings][0]
        ]

    def _try_richer(self, grid: list[Settings], may_stop: bool) -> Tried:
        """A path on indices ends at twice the short one, if that is well past its peak."""
        tried = self._try([one for one in grid if not (may_stop and one.indices)])
        for settings in (one for one in grid if may_stop and one.indices):
            own = self._try([replace(settings, max_partitions=2 * _SHORT_PATH)])
            path = self._unmerged(own)
            is_past = _top(path, 2 * (_SHORT_PATH - _IDLE_SPLITS)) >= _top(path)
            tried += own if is_past else self._try([settings])
        return tried

    def _unmerged(self, tried: Tried) -> Tried:
        """Only these show how a path gains: a merged tree of any size has had all its splits."""
        return [one for one in tried if one[1].merge == self._plan.merge[0]]

    def _best(self, tried: Tried) -> Settings:
        """The best tree that is not merged, at its own size."""
        unmerged = self._unmerged(tried)
        settings, candidate, _ = unmerged[choose(unmerged, self._plan.paper_smoothing is not None)]
        return replace(settings, max_partitions=candidate.n_partitions)

    def _leaves_some(self, settings: Settings) -> bool:
        if settings not in self._p_values:
            leaves = self.grow(settings).rows.leaf.astype(np.intp)
            self._p_values[settings] = still_predicts(
                self._signals, settings.finite_horizon, leaves
            )
        return self._p_values[settings] < _REMAINS_LEVEL

    def _richer(self, best: Settings) -> list[Settings]:
        """The further kinds of split that are worth a try."""
        (*kinds, weights), settings = (
            self._kinds,
            replace(best, max_partitions=max(self._plan.sizes)),
        )
        if not any(kinds) or settings.max_partitions == 1:
            return []
        if not self._leaves_some(best) and best.max_partitions < _MANY_LEAVES:
            return []
        derived = self.derived if self._leaves_some(best) else Derived()
        richer = [replace(settings, pairs=True)] if derived.pairs else []
        n_states = len(self._signals.whole.x_table) + settings.finite_horizon
        if self._kinds.pool_x and 0 in weights and n_states > 2:
            richer.append(replace(settings, lambda_rel=0.0, pool_x=True))
        if derived.indices:
            # Where q moves no x, transitions would only add noise to the gains.
            weight = max(weights) if derived.moves_x else min(weights)
            richer.append(
                replace(settings, lambda_rel=weight, indices=True, pairs=bool(derived.pairs))
            )
        return richer


def _top(tried: Tried, most: float = np.inf) -> float:
    own = (np.sum(scores) for _, candidate, scores in tried if candidate.n_partitions <= most)
    return max(own, default=-np.inf)

"""One fold of cross-validation: grow once, then score every size along the path."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from repad._data.coded import Coded
from repad._partition.counts import BaseCells, Codes
from repad._partition.growth.grower import Ground, Growth, Settings, grow
from repad._partition.merging import merges
from repad._partition.selection.likelihood_score import LikelihoodScore
from repad._partition.selection.paper_score import PaperScore
from repad._partition.signals.derived import Derived
from repad._partition.signals.features import Signals
from repad._partition.splits import children, descend
from repad._partition.tally import Tally

_KEPT_BYTES = 300_000_000
"""Folds are prepared once for all settings, if together they are about this small."""


class Fold:
    """What all trees on one fold have in common."""

    def __init__(self, train: Coded, held: Coded, batches: Codes, finite_horizon: bool) -> None:
        self.train, self.held, self._batches = train, held, batches
        self.base = BaseCells.of(train, finite_horizon)
        self.ground = Ground(base=self.base)
        self._derived: dict[tuple[bool, bool], Derived] = {}

    def derived(self, settings: Settings) -> Derived:
        if (kinds := (settings.indices, settings.pairs)) not in self._derived:
            self._derived[kinds] = Derived.of(Signals(self.train), settings.finite_horizon, *kinds)
        return self._derived[kinds]

    @cached_property
    def likelihood(self) -> LikelihoodScore:
        return LikelihoodScore(self.train, self.base, self.held, self._batches)


@dataclass(frozen=True)
class ValidationPlan:
    """What every task of one cross-validation shares."""

    coded: Coded
    held: Coded
    """The validation panel, or `coded` itself when `folds` divides it."""
    folds: Codes | None
    batches: Codes
    sizes: list[int]
    min_lifts: list[float]
    merge: list[bool]
    paper_smoothing: float | None
    """None for the likelihood score."""
    _kept: dict[int, Fold] = field(default_factory=dict)

    def fold(self, j: int, finite_horizon: bool) -> Fold:
        if j in self._kept:
            return self._kept[j]
        train, held, batches = self.coded, self.held, self.batches
        if self.folds is not None:
            out = self.folds == j
            train, held, batches = train.subset(~out), held.subset(out), batches[out]
        fold = Fold(train, held, batches, finite_horizon)
        if (j + 1) * len(self.coded) * (100 + len(train.q)) < _KEPT_BYTES:
            self._kept[j] = fold
        return fold

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": {}}


class Candidate(NamedTuple):
    n_partitions: int
    merge: bool
    min_lift: float


def score_fold(
    plan: ValidationPlan, task: tuple[int, Settings]
) -> dict[Candidate, NDArray[np.float64]]:
    """The score of each candidate: by batch for the likelihood, one number for the paper's."""
    j, settings = task
    fold = plan.fold(j, settings.finite_horizon)
    derived = fold.derived(settings)
    train, held = derived.added_to(fold.train), derived.added_to(fold.held)
    growth = grow(
        train, settings, 1, fold.ground if train is fold.train else Ground(base=fold.base)
    )
    leaves = descend(growth.tree, held.q, held.source).astype(np.int32)
    groupings = dict(_groupings(plan, growth, fold.base, settings))
    if plan.paper_smoothing is None:
        scores = fold.likelihood(growth.rows.leaf, leaves, list(groupings.values()))
        return dict(zip(groupings, scores, strict=True))
    counts = Tally.of(fold.train, fold.base, growth.rows.leaf)[0]
    tally = Tally.of(held, counts.held_out_cells(held, settings.finite_horizon), leaves)[0]
    score = PaperScore(counts, tally, settings.lambda_rel, plan.paper_smoothing)
    return {candidate: np.atleast_1d(score(labels)) for candidate, labels in groupings.items()}


def _groupings(
    plan: ValidationPlan, growth: Growth, base: BaseCells, settings: Settings
) -> Iterator[tuple[Candidate, Codes]]:
    """For each candidate, the partition of each leaf of the whole tree."""
    n_leaves = len(growth.steps)
    # pruned[k] maps each node to its leaf in the tree of k leaves. Nodes are numbered as they are
    # made, so undoing the last split sends the two highest labels to their parent.
    pruned = {n_leaves: np.arange(2 * n_leaves - 1, dtype=np.int32)}
    for step in reversed(range(n_leaves - 1)):
        labels = pruned[step + 2]
        pruned[step + 1] = np.where(labels >= children(step)[0], growth.tree[step][0], labels)

    for min_lift in plan.min_lifts:
        # The tree was grown with the least min_lift. A larger one stops at a prefix of it.
        grown = next((i for i in range(1, n_leaves) if growth.steps[i].lift < min_lift), n_leaves)
        for merge in plan.merge[:1] if settings.indices or settings.pool_x else plan.merge:
            by_size = dict(pruned)
            if merge:
                leaf = pruned[grown].take(growth.rows.leaf)
                path = merges(base, leaf, growth.weight, settings.criterion == "joint")
                for size, groups in zip(
                    range(grown - 1, min(plan.sizes) - 1, -1), path, strict=False
                ):
                    by_size[size] = groups.take(pruned[grown], mode="clip")
            for size in (size for size in plan.sizes if size <= settings.max_partitions):
                yield Candidate(size, merge, min_lift), by_size[min(size, grown)]

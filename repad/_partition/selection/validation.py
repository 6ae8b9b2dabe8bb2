"""One fold of cross-validation: grow once, then score every size along the path."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from repad._data.coded import Coded
from repad._partition.counts import Codes
from repad._partition.growth.grower import Growth, Settings, grow
from repad._partition.merging import merges
from repad._partition.selection.likelihood_score import LikelihoodScore
from repad._partition.selection.paper_score import PaperScore
from repad._partition.signals.derived import Derived
from repad._partition.splits import children, descend
from repad._partition.tally import Tally

N_BATCHES = 256
"""Held-out agents are pooled into this many batches, whose spread gives standard errors."""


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


class Candidate(NamedTuple):
    n_partitions: int
    merge: bool
    min_lift: float


def score_fold(
    plan: ValidationPlan, task: tuple[int, Settings]
) -> dict[Candidate, NDArray[np.float64]]:
    """The score of each candidate: by batch for the likelihood, one number for the paper's."""
    fold, settings = task
    train, held, batches = plan.coded, plan.held, plan.batches
    if plan.folds is not None:
        out = plan.folds == fold
        train, held, batches = train.subset(~out), held.subset(out), batches[out]
    derived = Derived.of(train, settings.finite_horizon, settings.indices, settings.pairs)
    growth, held = grow(derived.added_to(train), settings), derived.added_to(held)
    counts = growth.rows.tally()
    base = counts.held_out_cells(held, settings.finite_horizon)
    leaves = descend(growth.tree, held.q, held.source).astype(np.int32)
    tally, entries = Tally.of(held, base, leaves)

    score: Callable[[Codes], Any]
    if plan.paper_smoothing is None:
        score = LikelihoodScore(counts, tally, entries, (batches, batches[base.origins]), N_BATCHES)
    else:
        score = PaperScore(counts, tally, settings.lambda_rel, plan.paper_smoothing)
    groupings = _groupings(plan, growth, counts, settings)
    return {candidate: np.atleast_1d(score(labels)) for candidate, labels in groupings}


def _groupings(
    plan: ValidationPlan, growth: Growth, counts: Tally, settings: Settings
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
                tally = counts.relabel(pruned[grown])
                path = merges(tally, growth.weight, settings.criterion == "joint")
                for size, groups in zip(
                    range(grown - 1, min(plan.sizes) - 1, -1), path, strict=False
                ):
                    by_size[size] = groups.take(pruned[grown], mode="clip")
            for size in plan.sizes:
                yield Candidate(size, merge, min_lift), by_size[min(size, grown)]

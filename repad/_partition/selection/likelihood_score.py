"""Held-out log P(d | x, pi) + log P(x' | x, pi, d): one measure for all criteria and sizes.

A partition's frequencies at each x are shrunk toward a prior: the pooled frequencies at that x,
tilted by how much more often the partition has each action (or each step and level of x) than
they predict. The weight of the prior is the one that predicts the training rows best, leaving one
out. So a partition that shifts choices alike at every x costs one parameter, not one for each x.
"""

from typing import Any, NamedTuple

import numpy as np

from repad._data.coded import Coded, representatives
from repad._partition.counts import BaseCells, Codes, Floats, sums
from repad._partition.kernels._predict import score_groups
from repad._partition.tally import OutcomeCounts, Tally, outcome_counts

N_BATCHES = 256
"""Held-out agents are pooled into this many batches, whose spread gives standard errors."""


class _Predictor(NamedTuple):
    """Of choices, or of moves. A cell is a given and an outcome."""

    given: Codes
    features: Codes
    pooled: Floats
    train: Codes
    held: Codes
    """The cell of each row, or of each transition."""

    @classmethod
    def of(cls, entries: OutcomeCounts, train: Codes, held: Codes) -> "_Predictor":
        """`entries` are those of the training rows, and then of the held-out ones."""
        cells, start = representatives(entries.outcome), train.max(initial=-1) + 1
        given = entries.given[cells]
        # One more row for each given, spread over its outcomes, keeps every probability positive.
        counts = sums(entries.outcome[:start], entries.n[:start], len(cells))
        counts += 1 / np.bincount(given)[given]
        features = np.array([feature[cells] for feature in entries.features], dtype=np.int32)
        pooled = counts / sums(given, counts)[given]
        return cls(given, features, pooled, entries.outcome[train], entries.outcome[start:][held])


class LikelihoodScore:
    """Scores groupings of the leaves of any tree on one fold, by batch of held-out agents."""

    def __init__(self, train: Coded, base: BaseCells, held: Coded, batches: Codes) -> None:
        counts, own = Tally.of(train, base, np.zeros(len(train), dtype=np.int32))
        held_base = counts.held_out_cells(held, base.finite_horizon)
        tally, entries = Tally.of(held, held_base, np.zeros(len(held), dtype=np.int32))
        both = outcome_counts(counts, tally.recode_like(counts))
        self._parts = list(map(_Predictor.of, both, own, entries))
        self._origins, self._batches = (base.origins, held_base.origins), batches

    def __call__(self, train_leaf: Codes, held_leaf: Codes, groupings: list[Codes]) -> Floats:
        """(groupings, batches). A grouping gives each node's partition."""
        leaves = np.flatnonzero(np.bincount(train_leaf))
        # Sizes along a path have all but one or two partitions in common.
        known: dict[tuple[int, ...], int] = {}
        members = []
        for labels in groupings:
            groups: dict[int, list[int]] = {}
            for leaf, label in zip(leaves.tolist(), labels[leaves].tolist(), strict=True):
                groups.setdefault(label, []).append(leaf)
            members.append([known.setdefault(tuple(own), len(known)) for own in groups.values()])
        nodes = np.zeros((len(known), max(leaves[-1], held_leaf.max()) + 1), dtype=np.uint8)
        nodes[[j for own, j in known.items() for _ in own], [x for own in known for x in own]] = 1

        scores = np.zeros((len(known), N_BATCHES))
        rows: list[Any] = [(slice(None), slice(None)), self._origins]
        for part, (seen, unseen) in zip(self._parts, rows, strict=True):
            if (part.pooled < 1).any():  # else every partition predicts perfectly
                train = train_leaf[seen], part.train
                held = held_leaf[unseen], part.held, self._batches[unseen]
                scores += score_groups(
                    part.given, part.features, part.pooled, train, held, nodes, N_BATCHES
                )
        return np.array([scores[own].sum(axis=0) for own in members])

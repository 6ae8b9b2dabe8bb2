"""Held-out log P(d | x, pi) + log P(x' | x, pi, d): one measure for all criteria and sizes.

A partition's frequencies at each x are shrunk toward a prior: the pooled frequencies at that x,
tilted by how much more often the partition has each action (or each step and level of x) than
they predict. The weight of the prior is the one that predicts the training rows best, leaving one
out. So a partition that shifts choices alike at every x costs one parameter, not one for each x.
"""

import numpy as np
from numpy.typing import NDArray

from repad._data.coded import representatives
from repad._partition.counts import Codes, Floats, sums
from repad._partition.tally import OutcomeCounts, Tally, outcome_counts

_PRIOR_WEIGHTS = 4.0 ** np.arange(-1, 6)[:, None]
_TILT_ROWS = 1.0  # of prior belief that a partition does not differ from the pool
_TILT_ROUNDS = 2


class LikelihoodScore:
    """Scores groupings of one tree's leaves, by batch of held-out agents.

    `entries` gives the entry in `held` of each held-out row, then of each transition. `batches`
    gives their batches.
    """

    def __init__(
        self,
        train: Tally,
        held: Tally,
        entries: tuple[Codes, Codes],
        batches: tuple[Codes, Codes],
        n_batches: int,
    ) -> None:
        starts = len(train.choices["n"]), len(train.moves["n"])
        parts = zip(
            outcome_counts(train, held.recode_like(train)), starts, entries, batches, strict=True
        )
        self.parts = [_Predictor(*part) for part in parts]
        self.leaves = np.unique(train.choices["leaf"])
        self.n_batches = n_batches
        self.known: dict[tuple[int, ...], Floats] = {}

    def __call__(self, labels: Codes) -> Floats:
        """The log-likelihood of each batch under the partition that `labels[leaf]` defines."""
        groups: dict[int, list[int]] = {}
        for leaf, label in zip(self.leaves.tolist(), labels[self.leaves].tolist(), strict=True):
            groups.setdefault(label, []).append(leaf)
        return np.sum([self._score(tuple(leaves)) for leaves in groups.values()], axis=0)

    def _score(self, leaves: tuple[int, ...]) -> Floats:
        """One partition's share. Sizes along a path have all but one or two in common."""
        if leaves not in self.known:
            choices, moves = (part.score(leaves, self.n_batches) for part in self.parts)
            self.known[leaves] = choices + moves
        return self.known[leaves]


class _Predictor:
    """Predicts choices, or moves. Its arrays have an entry for each (given, outcome) cell."""

    def __init__(self, entries: OutcomeCounts, start: int, entry: Codes, batch: Codes) -> None:
        cells = representatives(entries.outcome)
        self.given = entries.given[cells].astype(np.intp)
        features = [feature[cells].astype(np.intp) for feature in entries.features]
        self.train = _by_leaf(entries.leaf[:start], entries.outcome[:start], entries.n[:start])
        self.held = _by_leaf(entries.leaf[start:][entry], entries.outcome[start:][entry], batch)
        counts = sums(entries.outcome[:start], entries.n[:start], len(cells))
        # One more row for each given, spread over its outcomes, keeps every probability positive.
        self.pooled = self._normalised(counts + 1 / np.bincount(self.given)[self.given])
        # Where each cell has one outcome, every partition predicts it perfectly.
        self.features = features if (self.pooled < 1).any() else []

    def score(self, leaves: tuple[int, ...], n_batches: int) -> Floats:
        held = [self.held[leaf] for leaf in leaves if leaf in self.held]
        if not held or not self.features:
            return np.zeros(n_batches)
        train = [self.train[leaf] for leaf in leaves if leaf in self.train]
        probabilities = self._predict(*np.hstack(train)) if train else self.pooled
        cell, batch = np.hstack(held)
        return sums(batch, np.log(probabilities).take(cell), n_batches)

    def _predict(self, cell: NDArray[np.intp], n: NDArray[np.intp]) -> Floats:
        counts = sums(cell, n, len(self.given))
        totals = sums(self.given, counts).take(self.given)
        prior = self.pooled
        # Proportional fitting: tilt toward each feature's observed totals in turn.
        for feature in self.features * _TILT_ROUNDS:
            observed, expected = sums(feature, counts), sums(feature, totals * prior)
            tilt = (observed + _TILT_ROWS) / (expected + _TILT_ROWS)
            prior = self._normalised(prior * tilt.take(feature))
        seen = counts > 0
        left_out = (counts[seen] - 1 + _PRIOR_WEIGHTS * prior[seen]) / (
            totals[seen] - 1 + _PRIOR_WEIGHTS
        )
        weight = _PRIOR_WEIGHTS[(np.log(left_out) * counts[seen]).sum(axis=1).argmax()]
        return (counts + weight * prior) / (totals + weight)

    def _normalised(self, weights: Floats) -> Floats:
        return weights / sums(self.given, weights).take(self.given)


def _by_leaf(leaf: Codes, *columns: NDArray[np.integer]) -> dict[int, NDArray[np.intp]]:
    """The columns, stacked, of each leaf's entries."""
    order = np.argsort(leaf.astype(np.min_scalar_type(leaf.max(initial=0))), kind="stable")
    leaves, starts = np.unique(leaf[order], return_index=True)
    blocks = np.split(np.array(columns, dtype=np.intp)[:, order], starts[1:], axis=1)
    return dict(zip(leaves.tolist(), blocks, strict=False))

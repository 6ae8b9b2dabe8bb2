"""The paper's score, equation (12): F on held-out rows, with training frequencies."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from repad._data.coded import joint_codes
from repad._partition.counts import Codes, Floats, sums
from repad._partition.objective import transition_weight
from repad._partition.tally import OutcomeCounts, Tally, outcome_counts

_DENSE_KEYS = 2**18


def _totals(weights: NDArray[Any], first: Codes, *more: Codes) -> Floats:
    """For each entry, the sum of `weights` over the entries that agree with it in all codes."""
    key = first.astype(np.intp)
    for codes in more:
        key = key * (int(codes.max(initial=0)) + 1) + codes
        if key.max(initial=0) > _DENSE_KEYS:
            key = joint_codes(key).astype(np.intp)
    return sums(key, weights).take(key)


class PaperScore:
    """Scores groupings of one tree's leaves, with `smoothing` added to every possible outcome.

    The training entries come first in `choices` and `moves`, and the held-out ones after them.
    """

    def __init__(self, train: Tally, held: Tally, lambda_rel: float, smoothing: float) -> None:
        held = held.recode_like(train)
        self.choices, self.moves = outcome_counts(train, held)
        self.smoothing, self.lambda_rel = smoothing, lambda_rel
        self.n_train = len(train.choices["n"]), len(train.moves["n"])
        self.n_actions = len(np.union1d(train.choices["choice"], held.choices["choice"]))
        self.n_x = len(np.union1d(train.choices["x"], held.choices["x"]))

        # Equation (12) takes lambda from the root of the held-out panel, not the training one.
        choices, moves = outcome_counts(held)
        assert moves.arrival is not None
        decision = choices.n @ np.log(_share(choices))
        transition = moves.n @ np.log(_share(moves) / _totals(moves.n, moves.arrival))
        self.weight = transition_weight(lambda_rel, float(decision), float(transition))

    def __call__(self, labels: Codes) -> float:
        """The score of the partition that gives `labels[leaf]` to each leaf."""
        choices, moves = self.choices, self.moves
        assert moves.arrival is not None and moves.next_leaf is not None
        score = self._log_likelihood(choices, self.n_train[0], self.n_actions, labels)
        if self.weight > 0:
            start, after = self.n_train[1], labels[moves.next_leaf]
            n_outcomes = self.n_x * len(np.unique(labels[choices.leaf]))
            # Any held-out arrival is itself one arrival, so an unseen cell earns no reward.
            arrivals = np.maximum(_totals(_head(moves.n, start), moves.arrival, after), 1)
            score += self.weight * (
                self._log_likelihood(moves, start, n_outcomes, labels, after)
                - float(moves.n[start:] @ np.log(arrivals[start:]))
            )
        return float(score / (1 + self.lambda_rel))

    def _log_likelihood(
        self, counts: OutcomeCounts, start: int, n_outcomes: int, labels: Codes, *more: Codes
    ) -> float:
        train, label = _head(counts.n, start), labels[counts.leaf]
        seen = _totals(train, counts.outcome, label, *more)[start:] + self.smoothing
        total = _totals(train, counts.given, label)[start:] + self.smoothing * n_outcomes
        return float(counts.n[start:] @ np.log(seen / total)) if seen.all() else -np.inf


def _head(n: NDArray[np.int64], start: int) -> Floats:
    """The counts of the training entries, and zero for the others."""
    return np.where(np.arange(len(n)) < start, n, 0.0)


def _share(counts: OutcomeCounts) -> Floats:
    return _totals(counts.n, counts.outcome) / _totals(counts.n, counts.given)

"""First-stage choice probabilities: frequencies, shrunk toward a flexible logit."""

from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from repad._likelihood.newton import maximize
from repad._likelihood.objectives import Counts, Logit, log_softmax
from repad._sample.states import PARTITION, Floats, StateSpace, check_cells, is_numeric

PRIOR_ROWS = 10.0
"""How many rows the logit is worth in each state."""


class FirstStage:
    """`probabilities` (T, S, A) are positive for every available action, in every state."""

    def __init__(self, counts: Floats, available: NDArray[np.bool_], space: StateSpace) -> None:
        counts = counts * available  # a row's nearest grid point may not allow what the row does
        self._totals = totals = counts.sum(axis=-1, keepdims=True)
        fix = "Use a coarser x or fewer partitions."
        check_cells(logit_size(counts, space), "The terms of the first-stage logit", fix)
        self._features = features = _features(space, totals.ravel() > 0)
        barred = np.where(available, 0.0, -np.inf)
        # Half a row of each action, spread over a partition's states, keeps the logit finite.
        by_label = totals.reshape(-1, space.n_partitions)
        spread = (by_label / np.maximum(by_label.sum(axis=0), 1)).reshape(totals.shape)
        padded = Counts(counts + 0.5 * spread * available)
        design = np.einsum("sf,ab->sabf", features[padded.seen], np.eye(counts.shape[-1])[:, 1:])
        logit = Logit(padded, design.reshape(*design.shape[:2], -1), padded.take(barred))
        found = maximize(logit, np.zeros(design[0, 0].size))
        self._information = found.slope.information
        self.prior = (
            np.exp(log_softmax(barred + self._odds(found.point.params))) + 1e-18 * available
        )
        self.probabilities = shrunk(counts, self.prior)

    def influence(self, weights: Floats) -> Floats:
        """What one more row in each cell adds to `sum(weights * probabilities)`.

        `weights` is (T, S, A, K), for K such sums, and so is the result.
        """
        direct = _centred(weights, self.probabilities) / (self._totals + PRIOR_ROWS)[..., None]
        pull = PRIOR_ROWS * self.prior[..., None] * _centred(direct, self.prior)
        by_state = pull.reshape(len(self._features), *pull.shape[2:])[:, 1:]
        gradient = np.einsum("sak,sf->afk", by_state, self._features).reshape(-1, pull.shape[-1])
        steps = np.linalg.pinv(self._information, 1e-10, hermitian=True) @ gradient
        return direct + _centred(np.stack([*map(self._odds, steps.T)], axis=-1), self.prior)

    def _odds(self, params: Floats) -> Floats:
        odds = self._features @ params.reshape(-1, self._features.shape[1]).T
        return np.pad(odds, [(0, 0), (1, 0)]).reshape(*self._totals.shape[:2], -1)


def shrunk(counts: Floats, prior: Floats) -> Floats:
    return (counts + PRIOR_ROWS * prior) / (counts.sum(axis=-1, keepdims=True) + PRIOR_ROWS)


def logit_size(counts: Floats, space: StateSpace) -> int:
    """About the most numbers that an array of the first stage holds."""
    n_actions, n_x = counts.shape[-1], len(space.levels) + (space.times is not None)
    n_dummies = sum(len(values) for values in space.levels.values() if not is_numeric(values))
    width, seen = (space.n_partitions + n_x) * (1 + n_x) + n_dummies, counts.any(axis=-1)
    return width * max(seen.size, int(seen.sum()) * n_actions * (n_actions - 1))


def smoothed_probabilities(
    counts: Floats, available: NDArray[np.bool_], space: StateSpace
) -> Floats:
    return FirstStage(counts, available, space).probabilities


def _centred(values: Floats, probabilities: Floats) -> Floats:
    return values - (probabilities[..., None] * values).sum(axis=-2, keepdims=True)


def without_ruled_out(
    probabilities: Floats, seen: Counts, available: NDArray[np.bool_], jacobian: Floats
) -> Floats:
    """`probabilities`, with zeros where the terms of utility can rule an action out.

    A positive probability there would hold at a finite value a parameter that is not identified.
    """
    barred = np.where(available, 0.0, -np.inf)
    static = maximize(
        Logit(seen, seen.take(jacobian), seen.take(barred)), np.zeros(jacobian.shape[-1])
    )
    possible = log_softmax(jacobian @ static.point.params + barred) > np.log(1e-10)
    probabilities = probabilities * (possible | (seen.spread(seen.rows) > 0))
    return probabilities / probabilities.sum(axis=-1, keepdims=True)


def _features(space: StateSpace, seen: NDArray[np.bool_]) -> Floats:
    """A constant and slopes for each partition, with shared squares, products and dummies."""
    columns = space.columns_by_period()
    labels = columns.pop(PARTITION)[:, None] == np.arange(space.n_partitions)
    numbers, features = [], [labels]
    for values in columns.values():
        known = np.unique(values[seen]) if is_numeric(values) else None
        if known is None:
            features += [values[:, None] == level for level in [*dict.fromkeys(values[seen])][1:]]
        elif len(known) > 1:
            # A polynomial is not trusted beyond the data.
            scaled = np.interp(values, known[[0, -1]], [-1, 1])[:, None]
            numbers.append(scaled)
            features += [labels * scaled, scaled**2]
    features += [first * second for first, second in combinations(numbers, 2)]
    return np.hstack(features, dtype=np.float64)

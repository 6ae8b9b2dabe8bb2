"""Means and covariances over actions, of arrays (..., A, K) for A actions and K parameters."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repad._likelihood import _logit
from repad._sample.states import Floats, Indices

_CHUNK = 512
"""The states whose derivatives are handled at once, so that copies of them stay in the cache."""


def dense(values: NDArray[Any]) -> Floats:
    """In the layout that compiled loops take."""
    return np.ascontiguousarray(values, np.float64)


def as_rows(values: NDArray[Any]) -> Floats:
    """With all but the last axis joined."""
    return dense(values).reshape(math.prod(values.shape[:-1]), values.shape[-1])


def take(values: NDArray[Any], places: Indices) -> NDArray[Any]:
    """From (T, S, ...) to its flat `places`. An array that is the same at all times has one."""
    rows = values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])
    return rows.take(places % len(rows) if len(values) == 1 else places, 0)


def take_sum(parts: Sequence[Floats], places: Indices) -> Floats:
    """The same for the sum of one or two arrays (T, S, A, K)."""
    first, *second = map(dense, parts)
    return _logit.take_sum(first, second[0] if second else None, places)


def expect(values: Floats, probabilities: Floats) -> Floats:
    """The mean (T, S, K) over the actions. `values` may have one time for all."""
    return _logit.expect(dense(values), dense(probabilities))


def centred(values: Floats, probabilities: Floats) -> Floats:
    """`values` (M, A, K) less their mean over the actions."""
    return values - expect(values[None], probabilities[None])[0, :, None]


def gram(scores: Floats, weights: Floats) -> Floats:
    """The weighted sum of the outer products of `scores` (M, A, K)."""
    rows = scores.reshape(weights.size, scores.shape[-1])
    return (rows.T * weights.ravel()) @ rows


def spread(values: Floats, probabilities: Floats, weights: Floats) -> Floats:
    """The weighted sum over states of the covariance among actions of `values` (M, A, K)."""
    arrays = dense(values), dense(probabilities), weights.astype(np.float64, copy=False)
    if len(weights) <= _CHUNK:
        return _logit.spread(*arrays)
    chunks = (slice(first, first + _CHUNK) for first in range(0, len(weights), _CHUNK))
    return np.asarray(sum(_logit.spread(*(one[chunk] for one in arrays)) for chunk in chunks))


def spread_of(
    parts: Sequence[Floats], places: Indices, probabilities: Floats, weights: Floats
) -> Floats:
    """The same for the sum of `parts` (T, S, A, K), at some of their flat places."""
    total = np.zeros((parts[0].shape[-1],) * 2)
    for first in range(0, len(places), _CHUNK):
        chunk = slice(first, first + _CHUNK)
        total += spread(take_sum(parts, places[chunk]), probabilities[chunk], weights[chunk])
    return total


def typical(values: Floats) -> Floats:
    """The mean absolute value for each parameter, the last axis."""
    return _logit.mean_size(as_rows(values))

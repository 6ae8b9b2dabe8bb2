"""Pairs of variables that matter only together, which no single split reveals.

Such a pair is hidden only if each half of one variable is about evenly split by the other. So the
search needs only the two halves of each, and finds the thresholds afterwards.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from repad._data.coded import Coded
from repad._data.covariates import Levels
from repad._partition.growth.boundary import between
from repad._partition.signals.features import (
    LEVEL,
    TREND,
    Feature,
    Features,
    Residuals,
    cross_products,
    score,
)
from repad._partition.splits import Split, Subset, Threshold, as_numbers

Pair = tuple[Split, Split]
_MOST_PAIRS = 4


class Product(NamedTuple):
    first: int
    second: int
    """Positions among the features."""
    p_value: float
    """Multiplied by the number of pairs."""
    is_hidden: bool
    """Whether it says more than either variable alone."""


def best_products(features: Features, residuals: Residuals) -> list[Product]:
    from scipy.special import ndtr

    own, halves = features.halves
    variable = np.unique([repr(features.names[j].variable) for j in own], return_inverse=True)[1]
    allowed = variable[:, None] < variable
    if not allowed.any():
        return []
    residual = residuals.centred().residual.astype(np.float32)
    spreads = np.sqrt(np.einsum("ij,ij->i", halves, halves)) + 1e-9
    strength = np.abs(cross_products(halves, residual)) / spreads / spreads[:, None] * allowed
    best = np.argsort(-strength, axis=None)[: min(_MOST_PAIRS, allowed.sum())]
    first, second = np.unravel_index(best, strength.shape)
    columns = np.vstack([halves[first] * halves[second], halves[first], halves[second]]).T
    scores = score(features.cluster, residuals, columns)
    together, *alone = np.abs(scores.plain).reshape(3, -1)
    p_values = 2 * ndtr(-np.abs(scores.z[: len(best)])) * allowed.sum()
    found = zip(own[first], own[second], p_values, together > np.maximum(*alone), strict=True)
    return list(map(Product._make, found))


def as_splits(coded: Coded, features: Features, product: Product, residuals: Residuals) -> Pair:
    """With each threshold moved in turn to where the pair says most."""
    residual, names = residuals.centred().residual, [features.names[j] for j in product[:2]]
    sides = [features.is_high(j) for j in product[:2]]
    splits: dict[int, Split] = {}
    for turn in (0, 1, 0, 1):
        splits[turn] = _best_split(
            coded, names[turn], np.where(sides[1 - turn], residual, -residual)
        )
        sides[turn] = ~splits[turn].goes_left(coded.q[names[turn].variable], coded.source)
    return splits[0], splits[1]


def _best_split(coded: Coded, feature: Feature, signed: NDArray[np.float64]) -> Split:
    variable, kind, level = feature
    column = coded.q[variable]
    if isinstance(column, Levels):
        assert kind == LEVEL
        levels, codes = [None, *column.levels], column.codes[coded.source] + 1
        counts, totals = np.bincount(codes), np.bincount(codes, signed - signed.mean())
        is_like = totals * totals[levels.index(level)] >= 0
        is_like = (
            is_like if (counts * ~is_like).any() else np.arange(len(counts)) == levels.index(level)
        )
        left, right = (
            tuple(levels[j] for j in np.flatnonzero(counts * own)) for own in (~is_like, is_like)
        )
        return Subset(variable, left, right, bool(counts[~is_like].sum() >= counts[is_like].sum()))
    if kind != TREND:
        return Threshold(variable, np.inf, False, True)
    values = as_numbers(variable, column, coded.source)
    distinct, rank = np.unique(values, return_inverse=True)
    totals = np.bincount(rank, signed - signed.mean())
    has_missing = bool(np.isnan(distinct[-1]))
    below = totals.cumsum()[: len(distinct) - has_missing - 1]
    cut = int(np.abs(below).argmax())
    missing_left = totals[-1] * below[cut] > 0 if has_missing else (rank <= cut).mean() >= 0.5
    return Threshold(
        variable, between(*distinct[cut : cut + 2].tolist()), bool(missing_left), has_missing
    )

"""Patches of the plane of two variables that a greedy tree has missed.

Where effects alternate, as on a chessboard, neither variable nor the product of their halves says
anything. The variables among which to look are those of which a tree found some squares by luck,
and the two whose bends say most together.
"""

import itertools
import math
from collections import Counter
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from repad._partition.counts import Floats, sums
from repad._partition.signals.features import Features, Residuals, score, sum_p_value
from repad._partition.signals.targets import equal_bins
from repad._partition.splits import Tree

_MOST_VARIABLES, _SIDE = 6, 8
_MOST_ROWS, _MOST_FEATURES = 10_000, 300


class Patch(NamedTuple):
    p_value: float
    """Multiplied by the number of patches, or of planes."""
    variables: tuple[Hashable, ...]
    excess: float = 0.0
    """The chi-squared of their whole plane, beyond chance."""


def best_patch(features: Features, residuals: Residuals, tree: Tree) -> Patch:
    """One patch that stands out, or a plane whose patches do together."""
    from scipy.special import ndtr

    residual, variance, _ = residuals.centred()
    often = Counter(split.variable for _, split in tree if split.variable in features.bins)
    pairs = [*itertools.combinations((x for x, _ in often.most_common(_MOST_VARIABLES)), 2)]
    pairs += _strongest_pair(features, residual)
    if not pairs:
        return Patch(1.0, ())
    sides = {x: equal_bins(features.bins[x], _SIDE) for x in {*itertools.chain(*pairs)}}

    def patches(pair: int) -> NDArray[np.intp]:
        return sides[pairs[pair][0]] * np.intp(_SIDE) + sides[pairs[pair][1]]

    strengths, excess = np.zeros((len(pairs), _SIDE**2)), np.zeros(len(pairs))
    for j, patch in enumerate(map(patches, range(len(pairs)))):
        total, spread = (sums(patch, own, _SIDE**2) for own in (residual, variance))
        # A patch with hardly any expected events would stand out by a single one.
        padded = spread + variance.sum() / _SIDE**3 + 1e-300
        strengths[j], excess[j] = total**2 / padded, ((total**2 - spread) / padded).sum()
    n_planes = math.comb(len(features.bins), 2)
    pair, place = divmod(int(strengths.argmax()), _SIDE**2)
    z = score(features.cluster, residuals, (patches(pair) == place)[:, None]).z[0]
    found = [Patch(2 * ndtr(-abs(z)) * n_planes * _SIDE**2, pairs[pair], excess[pair])]
    if excess[pair := int(excess.argmax())] > _SIDE**2 / 2:
        scores = score(features.cluster, residuals, patches(pair)[:, None] == np.arange(_SIDE**2))
        found.append(Patch(sum_p_value(scores.by_cluster) * n_planes, pairs[pair], excess[pair]))
    return min(found, key=lambda one: one.p_value)


def _strongest_pair(features: Features, residual: Floats) -> list[tuple[Hashable, Hashable]]:
    """By the products of their features, on some of the rows. Empty if no two have any."""
    rows = slice(None, None, 1 + len(residual) // _MOST_ROWS)
    names = [one.variable for one in features.names[:_MOST_FEATURES]]
    variables = list(dict.fromkeys(names))
    if len(variables) < 2:
        return []
    values = features.values(range(len(names)), rows)
    values /= np.sqrt(np.einsum("ij,ij->i", values, values))[:, None] + 1e-9
    own = residual[rows].astype(np.float32)
    excess = ((values * own) @ values.T) ** 2 * len(own) ** 2 / (own @ own + 1e-30) - 1
    member = np.eye(len(variables))[list(map(variables.index, names))]
    sizes = member.sum(axis=0)
    strength = member.T @ excess @ member / np.sqrt(np.outer(sizes, sizes))
    first, second = np.triu_indices(len(variables), 1)
    best = strength[first, second].argmax()
    return [(variables[first[best]], variables[second[best]])]

"""Whether q still predicts some residuals: one test, whose parts look for different things."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from repad._partition.counts import Floats
from repad._partition.growth.many_levels import likeness
from repad._partition.signals.features import BEND, Features, Residuals, Scores, sum_p_value
from repad._partition.signals.pairs import best_products
from repad._partition.signals.patches import best_patch
from repad._partition.splits import Tree

_PATCH_LEVEL = 1e-4
"""A patch counts only if it is this clear, and so takes no power from the other parts."""


class Verdict(NamedTuple):
    p_value: float
    which: int = 0
    """The residuals that say most."""
    variables: tuple[Hashable, ...] = ()
    excess: tuple[float, ...] = ()
    """For each, the sum of chi-squareds beyond chance: a measure of how much q predicts."""


def joint_p_value(p_values: Sequence[float] | Floats) -> float:
    """Of the least, by Sidak's rule."""
    least = float(np.min(p_values, initial=1.0))
    return 1.0 if least >= 1 else float(-np.expm1(len(p_values) * np.log1p(-least)))


def p_values(scores: Scores, summed: NDArray[np.bool_] | bool = True) -> list[float]:
    """That one column stands out, and that those `summed` do together. None if none varies."""
    from scipy.special import ndtr

    if not (varies := scores.by_cluster.any(axis=0)).any():
        return []
    alone = joint_p_value(2 * ndtr(-np.abs(scores.z[varies])))
    return [alone, sum_p_value(scores.by_cluster[:, varies & summed])]


def q_test(features: Features, outcomes: Sequence[Residuals], tree: Tree | None = None) -> Verdict:
    """Many small trends, one feature, a pair, one's many levels, or a patch that `tree` missed."""
    from scipy.special import ndtr

    is_plain = np.array([name.kind != BEND for name in features.names], dtype=bool)
    parts: list[tuple[float, int, tuple[Hashable, ...]]] = []
    excess = []
    for which, residuals in enumerate(outcomes):
        scores = features.scores(residuals)
        z, varies, more = np.abs(scores.z), scores.by_cluster.any(axis=0), 0.0
        strongest = (j for j in np.argsort(-z)[:6] if z[j] >= min(3, z.max()))
        ranked = tuple(dict.fromkeys(features.names[j].variable for j in strongest))[:3]
        parts += [(p_value, which, ranked) for p_value in p_values(scores, is_plain)]
        if products := best_products(features, residuals):
            first, second, p_value, is_hidden = min(products, key=lambda one: one.p_value)
            parts.append(
                (
                    -np.expm1(-p_value),
                    which,
                    (features.names[first].variable, features.names[second].variable),
                )
            )
            more += np.inf if is_hidden and p_value < 1e-6 else 0
        if (
            tree is not None
            and (patch := best_patch(features, residuals, tree)).p_value < _PATCH_LEVEL
        ):
            parts.append((patch.p_value, which, patch.variables))
            more += patch.excess
        for variable, codes in features.many.items():
            if (alike := likeness(codes, features.cluster, residuals.centred().residual)).error:
                # A sum of products has a longer tail than a normal.
                n_free = max(np.count_nonzero(np.bincount(codes)) / 4, 4)
                scale = np.sqrt(2 / (9 * n_free))
                cube = np.cbrt(1 + alike.z * np.sqrt(2 / n_free))
                parts.append((float(ndtr((1 - scale**2 - cube) / scale)), which, (variable,)))
        excess.append(float((scores.plain[varies] ** 2 - 1).sum()) + more)
    if not parts:
        return Verdict(np.nan)
    _, which, variables = min(parts, key=lambda part: part[0])
    return Verdict(joint_p_value([part[0] for part in parts]), which, variables, tuple(excess))

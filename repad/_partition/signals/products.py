"""Products of two numbers that an index needs beside its sum."""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from repad._partition.counts import Floats
from repad._partition.index import LINEAR, Product
from repad._partition.signals.features import Features, Residuals, cross_products, score
from repad._partition.signals.regression import Regression
from repad._partition.signals.shapes import Shapes, standardised

Found = tuple[Product, Floats, float]
"""With its standardised column in the target's rows, and the spread that this had."""

_LEVEL = 0.005
_CURVED = 2.0
"""The chi-squared that a curved factor must gain over a straight one."""
_MOST_PRODUCTS, _MOST_SCREENED = 8, 3


def find_products(
    fit: Regression, features: Features, shapes: Shapes, pairs: Sequence[Floats]
) -> list[Found]:
    """One at a time, by clustered tests on what `fit` leaves."""
    if _clearest(fit, features, shapes) is None:
        return []
    # A curved function of the index would pass for products of its variables.
    target, n_controls = fit.target, fit.target.controls.shape[1]
    index = standardised(fit.design[:, n_controls:] @ fit.slopes[n_controls:])[0].clip(-4, 4)
    others = [standardised(x)[0] for x in (index**2, index**3, *(x[target.rows] for x in pairs))]
    wider = Regression(target._replace(controls=np.column_stack([fit.design, *others])))
    found: list[Found] = []
    while len(found) < _MOST_PRODUCTS and (one := _clearest(wider, features, shapes)):
        if any(one[0] == known for known, *_ in found):
            break
        found.append(one)
        wider.refit(np.column_stack([wider.design, one[1]]), np.append(wider.slopes, 0.0))
    return found


def _clearest(fit: Regression, features: Features, shapes: Shapes) -> Found | None:
    from scipy.special import ndtri

    if (n_variables := len(features.trends[0])) < 2:
        return None
    entry = -ndtri(_LEVEL / 2 / math.comb(n_variables, 2))
    residuals = fit.residuals(len(features.cluster))
    pairs = _screened(features, residuals, 0.8 * entry)
    offered = [one for pair in pairs for one in shapes.products(*pair)]
    if not offered:
        return None
    matrix = np.column_stack([standardised(column)[0] for _, column in offered])
    z = np.abs(score(features.cluster, residuals, matrix).z)
    n_curved = np.array([sum(x.kind != LINEAR for x in one.factors) for one, _ in offered])
    product, column = offered[best := int(np.argmax(z**2 - _CURVED * n_curved))]
    column, spread = standardised(column[fit.target.rows])
    return (product, column, spread) if z[best] > entry and spread > 0 else None


def _screened(features: Features, residuals: Residuals, least: float) -> list[list[Hashable]]:
    """The pairs whose ranks' products say most, were rows independent."""
    (names, ranks), residual = features.trends, residuals.centred().residual.astype(np.float32)
    totals = cross_products(ranks, residual)
    z = np.triu(np.abs(totals), 1).ravel() / np.sqrt(residual @ residual + 1e-30)
    best = (j for j in np.argsort(-z, kind="stable")[:_MOST_SCREENED] if z[j] > least)
    return [[names[i] for i in divmod(j, len(names))] for j in best]

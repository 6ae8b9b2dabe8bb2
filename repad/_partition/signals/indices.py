"""Learning a sparse index of q for one target.

Each round screens every variable on the residuals, offers terms for those that stand out, and
keeps the terms that pass a test. Tests are clustered, so that a variable that merely persists, or a
copy of an agent in a draw, is no evidence.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from repad._data.coded import Coded
from repad._data.covariates import Levels
from repad._partition import index as kinds
from repad._partition.counts import Floats, sums
from repad._partition.growth.many_levels import CLEAR_Z, likeness
from repad._partition.index import Addend, Index, Product, rounded
from repad._partition.signals.features import (
    BEND,
    BLOCK,
    LEVEL,
    MISSING,
    Features,
    by_group,
    cross_table,
)
from repad._partition.signals.products import find_products
from repad._partition.signals.regression import Regression
from repad._partition.signals.shapes import Shapes, standardised
from repad._partition.signals.targets import Target

_MOST_ROUNDS, _MOST_OFFERED = 8, 16
_SCREEN_Z, _BEND_Z = 2.0, 2.5
_FURTHER_TERM = 10.0
"""The chi-squared that a variable's second term needs."""
_SIMPLER = {kinds.LOG: 2.0, kinds.ABOVE: 4.0, kinds.CLIPPED: 2.0}
"""What a curved term must gain over a straight one."""


class LearnedIndex(NamedTuple):
    formula: Index
    gain: float
    """In log-likelihood."""
    shares: dict[Hashable, float]
    """Of its variance, by variable."""
    of_choices: bool


def learn_index(
    coded: Coded, fit: Regression, features: Features, shapes: Shapes, pairs: Sequence[Floats]
) -> LearnedIndex | None:
    """`fit` has no terms of q yet. What the columns `pairs` explain needs no product."""
    target, start = fit.target, fit.deviance
    addends, products = _sum_of_terms(coded, fit, features, shapes), []
    if found := find_products(fit, features, shapes, pairs):
        columns = [column for _, column, _ in found]
        fit = Regression(target._replace(controls=np.column_stack([*columns, target.controls])))
        addends = _sum_of_terms(coded, fit, features, shapes)
        products = [
            one._replace(coefficient=rounded(slope / spread))
            for (one, _, spread), slope in zip(found, fit.slopes, strict=False)
        ]
    gain = (start - fit.deviance) / 2
    for variable, codes in features.many.items():
        effects, more = _level_effects(coded, variable, codes[target.rows], fit, features)
        addends, gain = addends + effects, gain + more
    if not (addends or products):
        return None
    index, shares = _finished(coded, target, addends, products, shapes)
    return LearnedIndex(index, gain, shares, target.is_choice)


def _sum_of_terms(
    coded: Coded, fit: Regression, features: Features, shapes: Shapes
) -> list[Addend]:
    """`fit` ends with these terms."""
    from scipy.special import chdtri

    target = fit.target
    entry, n_controls = chdtri(1, 0.05 / (4 * len(coded.q))), target.controls.shape[1]
    chosen: list[Addend] = []
    columns: dict[Addend, tuple[Floats, float]] = {}
    for _ in range(_MOST_ROUNDS):
        z = np.abs(features.scores(fit.residuals(len(coded))).z)
        if not chosen and z.max(initial=0) ** 2 < 0.8 * entry:
            break
        offered = [one for one in _offers(features, z, chosen, shapes) if one not in chosen]
        for addend in (one for one in offered if one not in columns):
            columns[addend] = standardised(shapes.column(addend).take(target.rows))
        pool = chosen + [one for one in offered if columns[one][1] > 0]
        design = _side_by_side([*target.controls.T, *(columns[one][0] for one in pool)], target)
        kept, slopes = _stepwise(fit, design, features, pool, len(chosen), entry)
        if kept == list(range(n_controls + len(chosen))):
            break
        chosen = [pool[j - n_controls] for j in kept[n_controls:]]
        fit.refit(design.take(kept, axis=1), slopes)

    pairs = zip(chosen, fit.slopes[n_controls:], strict=True)
    return [one._replace(coefficient=rounded(slope / columns[one][1])) for one, slope in pairs]


def _offers(features: Features, z: Floats, chosen: list[Addend], shapes: Shapes) -> list[Addend]:
    """Terms for the variables whose features stand out most."""
    standing_out: dict[Hashable, list[int]] = {}
    for j in np.argsort(-z, kind="stable")[: np.count_nonzero(z > _SCREEN_Z)]:
        standing_out.setdefault(features.names[j].variable, []).append(j)
    known, found = {addend.variable for addend in chosen}, []
    for variable, own in list(standing_out.items())[:_MOST_OFFERED]:
        names = [features.names[j] for j in own]
        if names[0].kind == LEVEL:
            found += [Addend(variable, kinds.LEVEL, name.level) for name in names]
            continue
        # Until a trend is fitted, the logit's own curvature looks like a bend.
        is_due = z[own[0]] > _BEND_Z and (variable in known or names[0].kind == BEND)
        found += shapes.numeric(variable, is_due)
        found += [Addend(variable, kinds.MISSING)] * any(name.kind == MISSING for name in names)
    return found


def _side_by_side(columns: list[Floats], target: Target) -> Floats:
    """In blocks of rows that stay in the cache."""
    design = np.empty((len(target.rows), len(columns)))
    for first in range(0, len(design) if columns else 0, BLOCK):
        design[first : first + BLOCK] = np.array([x[first : first + BLOCK] for x in columns]).T
    return design


def _stepwise(
    fit: Regression,
    design: Floats,
    features: Features,
    pool: list[Addend],
    n_chosen: int,
    entry: float,
) -> tuple[list[int], Floats]:
    """The columns to keep and their slopes, by the quadratic model of the likelihood at `fit`."""
    (means, gram, gradient), cell = fit.within(design), fit.target.cell
    n_columns, n_controls = design.shape[1], design.shape[1] - len(pool)
    aim = gradient + gram[:, : len(fit.slopes)] @ fit.slopes
    step = np.linalg.solve(gram, aim) - np.pad(fit.slopes, (0, n_columns - len(fit.slopes)))
    left = fit.residual - fit.variance * (design @ step - (means @ step)[cell])
    cluster = features.cluster.take(fit.target.rows)
    by_cluster = by_group(cluster, left) @ design - cross_table(cluster, cell, left) @ means
    plain = 1.0 if fit.target.is_choice else max(left @ left / len(left), 1e-3)
    scale = np.maximum((by_cluster**2).sum(axis=0) / gram.diagonal(), plain)
    variable = [None] * n_controls + [addend.variable for addend in pool]
    handicap = np.array([0.0] * n_controls + [_SIMPLER.get(addend.kind, 0.0) for addend in pool])

    def needed(j: int, kept: list[int]) -> float:
        has_other = any(variable[i] == variable[j] for i in kept[n_controls:] if i != j)
        return _FURTHER_TERM if has_other else entry + handicap[j]

    kept = list(range(n_controls + n_chosen))
    for _ in range(3 * len(pool)):
        inverse = np.linalg.inv(gram[np.ix_(kept, kept)])
        slopes = inverse @ aim[kept]
        weak = (
            slopes**2 / inverse.diagonal() / scale[kept] - [0.9 * needed(j, kept) for j in kept]
        )[n_controls:]
        if weak.min(initial=0) < 0:
            del kept[n_controls + int(weak.argmin())]
            continue
        own = gram.diagonal() - ((gram[:, kept] @ inverse) * gram[:, kept]).sum(axis=1)
        gains = (
            (aim - gram[:, kept] @ slopes) ** 2 / np.maximum(own, 1e-6 * gram.diagonal()) / scale
        )
        margins = [-1 if j in kept else gains[j] - needed(j, kept) for j in range(n_columns)]
        if max(margins) <= 0:
            break
        kept.append(int(np.argmax(margins)))
    kept.sort()
    return kept, np.linalg.solve(gram[np.ix_(kept, kept)], aim[kept]).astype(np.float64)


def _level_effects(
    coded: Coded, variable: Hashable, codes: np.ndarray, fit: Regression, features: Features
) -> tuple[list[Addend], float]:
    """Each level's mean residual, shrunk as far as different agents of a level disagree."""
    column, cluster = coded.q[variable], features.cluster[fit.target.rows]
    assert isinstance(column, Levels)
    alike = likeness(codes, cluster, fit.residual)
    if alike.z < CLEAR_Z:
        return [], 0.0
    spread = alike.products / likeness(codes, cluster, fit.variance).products
    totals, weights = sums(codes, fit.residual), sums(codes, fit.variance)
    noise = max((totals @ totals - spread * weights @ weights) / weights.sum(), fit.dispersion)
    effects, levels = totals / (weights + noise / spread), [None, *column.levels]
    addends = [
        Addend(variable, kinds.LEVEL, levels[j], rounded(effects[j], 2))
        for j in np.flatnonzero(effects)
    ]
    return addends, float(effects @ totals) / 2


def _finished(
    coded: Coded, target: Target, addends: list[Addend], products: list[Product], shapes: Shapes
) -> tuple[Index, dict[Hashable, float]]:
    """With the variables that matter most first, and the share of each."""
    terms = [*addends, *(one for product in products for one in product.factors)]
    quantiles = {x: shapes.quantiles[x] for x, kind, *_ in terms if kind != kinds.LEVEL}
    index = Index(tuple(addends), tuple(quantiles.items()), tuple(products))
    rows = coded.source[target.rows]
    parts = {x: index.contribution(x, coded.q[x], rows) for x in index.alone}
    for product in products:
        half = product.values(coded.q, rows, quantiles) / 2
        parts |= {x: parts.get(x, 0) + half for x, *_ in product.factors}
    total = np.sum([*parts.values()], axis=0)
    sizes = {
        x: max(float((part - part.mean()) @ total), 1e-3 * len(rows) * part.var())
        for x, part in parts.items()
    }
    addends = sorted(addends, key=lambda one: (-sizes[one.variable], str(one.variable)))
    shares = {x: size / (sum(sizes.values()) or 1.0) for x, size in sizes.items()}
    return replace(index, addends=tuple(addends)), shares

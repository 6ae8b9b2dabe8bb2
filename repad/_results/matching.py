"""Carrying labels and parameters between two fits whose partitions differ.

Throughout, `overlap` counts the first fit's rows by (the other fit's label, the first fit's label).
"""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from repad._estimators.estimate import FIXED, NOT_IDENTIFIED, Estimate
from repad._estimators.fitting import AnyModel
from repad._estimators.options import BY_NAME, Options
from repad._sample.counts import table_of
from repad._sample.states import TYPE, Floats, Indices
from repad._utility.parameters import SEVERAL, Parameter

_FEW_ROWS = 0.1
"""The share of a partition's rows whose parameter a draw may leave open."""


def count_overlap(labels: Indices, k: int, old: Indices, n_old: int) -> Floats:
    return table_of(labels * n_old + old, (k, n_old))


def matching_order(overlap: Floats, named: Sequence[int] = ()) -> Indices:
    """The labels of a new partition, each in the place of the old label that it matches best.

    The `named` old labels choose first.
    """
    from scipy.optimize import linear_sum_assignment

    priority = np.where(np.isin(np.arange(overlap.shape[1]), named), overlap.sum(), 1.0)
    _, matched = linear_sum_assignment((overlap * priority).T[: len(overlap)], maximize=True)
    return np.append(matched, np.setdiff1d(np.arange(len(overlap)), matched))


def named_labels(parameters: Sequence[Parameter], options: Options) -> list[int]:
    """The labels that a fit singles out: by fixing or bounding a parameter, or as a reference."""
    limited = {*(options.fixed or ()), *(options.bounds or ())}
    labels = [one.label for one in parameters if one.name in limited]
    labels += [one.column.base for one in parameters]
    return [label for label in labels if label not in (None, SEVERAL) and label is not None]


def stand_ins(overlap: Floats) -> Indices:
    """For each new label, the old one that it stands for: as a rule, that of most of its rows."""
    from scipy.optimize import linear_sum_assignment

    labels = overlap.argmax(axis=1)
    # A small old partition keeps a stand-in, if one can be spared that holds most of it.
    new, old = linear_sum_assignment(overlap, maximize=True)
    holds_most = overlap[new, old] == overlap.max(axis=0)[old]
    labels[new[holds_most]] = old[holds_most]
    return labels


def carry_options(
    options: Options, first: Sequence[Parameter], own: Sequence[Parameter], overlap: Floats
) -> Options:
    """Options that name the `first` fit's parameters, in the names of another fit's."""
    members = {one.name: one for one in first if one.name != one.family}
    names = {one.key: one.name for one in own}
    carried: dict[str, Any] = {}
    for option in BY_NAME:
        given = carried.setdefault(option, {})
        for name, value in (getattr(options, option) or {}).items():
            target = name
            if one := members.get(name):
                label = overlap[:, one.label].argmax() if one.has_partition else one.label
                target = names.get((*one.stem, label))
            if option != "start" and (target is None or given.get(target, value) != value):
                raise ValueError(
                    f"{option} names {name!r}, which has no twin under the partition learned here."
                )
            if target is not None:
                given[target] = value
    return replace(options, **carried)


def warm_start(first: Estimate, own: Sequence[Parameter], overlap: Floats) -> Floats:
    """The first fit's estimate of each parameter's twin, or NaN."""
    # Types must start apart, even where their constants are collinear with others.
    start = np.where(first.infinite, np.nan, first.iterate) if first.mixture else first.params
    values = dict(zip((one.key for one in first.parameters), start, strict=True))
    source = overlap.argmax(axis=1)
    keys = ((*one.stem, source[one.label] if one.has_partition else one.label) for one in own)
    return np.array([values.get(key, np.nan) for key in keys])


def translate(found: Estimate, first: Estimate, overlap: Floats, model: AnyModel) -> Floats:
    """The value that `found` gives to each of the first fit's parameters, infinite or not.

    A partition's own parameter becomes its average over the rows of the first fit's partition.
    """
    estimates = np.where(found.infinite != 0, np.copysign(np.inf, found.infinite), found.params)
    values = dict(zip((one.key for one in found.parameters), estimates, strict=True))
    bases = {one.stem: one.column.base for one in found.parameters}

    def average(one: Parameter, label: int) -> float:
        own = np.array([values.get((*one.stem, k), np.nan) for k in range(len(overlap))])
        if one.column.base is not None:
            own[bases.get(one.stem) or 0] = 0.0
        return _average(own, overlap[:, label])

    # Differences from a base partition are taken from the first fit's base, which moves the
    # shared parameter that they are added to.
    differences = {one.stem: one for one in first.parameters if one.column.base is not None}
    offsets = {stem: average(one, one.column.base or 0) for stem, one in differences.items()}
    params = []
    for one in first.parameters:
        if one.label is None:
            shares = {stem: _share(one, other, model) for stem, other in differences.items()}
            shift = sum(share * offsets[stem] for stem, share in shares.items() if share)
            params.append(float(values.get(one.key, np.nan)) + shift)
        elif one.has_partition:
            params.append(average(one, one.label) - offsets.get(one.stem, 0.0))
        else:
            params.append(values.get(one.key, np.nan) if is_alike(overlap) else np.nan)
    settled = [status in (FIXED, NOT_IDENTIFIED) for status in first.status]
    return np.where(settled, first.params, params)


def is_of_base(shared: Parameter, parameters: Sequence[Parameter], model: AnyModel) -> bool:
    """Whether it is the value in a reference partition, from which others are differences."""
    differences = {one.stem: one for one in parameters if one.column.base is not None}
    return any(_share(shared, one, model) for one in differences.values())


def _share(shared: Parameter, difference: Parameter, model: AnyModel) -> float:
    """How far `shared` moves to do what one more unit of `difference` in every partition would."""
    text, scale = shared.column.text, 1.0
    with contextlib.suppress(ValueError):  # a constant, such as -1
        text, scale = "", float(text) or 1.0
    # A constant for each hidden type is a constant.
    level = (
        re.sub(rf"^{TYPE} = \d+$", "", shared.column.level) if model.types else shared.column.level
    )
    if (text, level) != (difference.column.text, difference.column.level):
        return 0.0
    return model._stands_in(shared.family, difference.family) / scale


def is_alike(overlap: Floats) -> bool:
    """Whether two partitions have the same labels, each for nearly the same rows."""
    if len(overlap) != overlap.shape[1]:
        return False
    return bool((overlap.diagonal() >= (1 - _FEW_ROWS) * overlap.sum(axis=0)).all())


def _average(values: Floats, rows: Floats) -> float:
    finite, few = np.isfinite(values), _FEW_ROWS * rows.sum()
    if rows[~finite].sum() < few:
        return float(np.average(values[finite], weights=rows[finite]))
    ends = [end for end in (-np.inf, np.inf) if rows[values == end].sum() >= few > 0]
    return ends[0] if len(ends) == 1 else np.nan

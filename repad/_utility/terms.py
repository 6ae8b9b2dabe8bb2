"""From a term of the utility to its columns: what each one is, and its value in each state."""

import functools
import math
import re
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from repad._sample.states import PARTITION, TYPE, Floats, Indices, check_cells
from repad._utility.expressions import Refusal, evaluate
from repad._utility.factors import Expansion, Factor
from repad._utility.formulas import Product, products, read_formula
from repad._utility.parameters import Column
from repad._utility.table import StateTable

Term = float | str | Callable[[pd.DataFrame], Any]

TOO_LARGE = (
    "States x actions x parameters",
    "Use a coarser x, fewer partitions or fewer parameters.",
)
# A name is numbered also where the partition is an operand, as in I(x * partition).
_NUMBERED = re.compile(rf"(^|[:*+/(])\s*{PARTITION}\s*($|[:*+/),])")


def check_term(term: Any, what: str) -> None:
    if not (isinstance(term, str | Real) or callable(term)):
        raise TypeError(
            f"{what} must be a number, a formula or a function of the states, not "
            f"{type(term).__name__}."
        )


def constant(values: Any) -> Term:
    """A term with these values, whatever the states."""
    return lambda states: values


def one_column(term: Term, table: StateTable, what: str) -> Floats:
    """The value in each state of a number, an expression or a function."""
    if isinstance(term, str):
        return table.column(evaluate(term, table, what), what)
    return table.column(_call(term, table.frame()) if callable(term) else term, what)


def expand(term: Term, table: StateTable, what: str) -> tuple[Expansion, bool]:
    """The columns of a term, and whether their number follows that of partitions or types."""
    if isinstance(term, str):
        return _formula(term.strip(), table, what)
    if callable(term):
        return _function(term, table, what)
    column = Column("" if term == 1 else f"{float(term):g}")
    return Expansion([column], lambda: table.numbers(term, what)), False


def _formula(text: str, table: StateTable, what: str) -> tuple[Expansion, bool]:
    of_levels = [name for name, values in table.columns.items() if values.dtype.kind not in "biuf"]
    of_levels += [TYPE] * (table.n_types > 0)
    try:
        formula = read_formula(text, frozenset(table.columns), frozenset(of_levels))
    except Refusal as refusal:
        raise ValueError(f"{what} {refusal}") from None
    factors = [Factor(expression, table, what) for expression in formula.factors]
    listed = products(formula.skeleton, tuple(factor.spans_intercept for factor in factors))
    blocks = [
        [factors[j].expand(reduced) for j, reduced in one]
        for one in _with_references(listed, factors)
    ]
    width = sum(math.prod(len(part.columns) for part in block) for block in blocks)
    check_cells(len(table) * width, *TOO_LARGE)
    # Within a product the first factor's columns change fastest.
    columns = [
        _joined(parts)
        for block in blocks
        for parts in product(*(part.columns for part in reversed(block)))
    ]

    def values() -> Floats:
        ones = np.ones((len(table), 1))
        with np.errstate(all="ignore"):
            return np.hstack(
                [functools.reduce(_cross, [part.values() for part in b], ones) for b in blocks]
            )

    by_partition = any(factor.is_label for factor in factors) or bool(_NUMBERED.search(text))
    return Expansion(columns, values), by_partition


def _with_references(listed: list[Product], factors: list[Factor]) -> list[Product]:
    """Leave out a stated reference level, even where the formula alone has room for it.

    A term has no intercept of its own, but a writer who states a reference has one elsewhere. A
    factor that only nests another, as a does in ``a + a:b``, keeps all its levels there.
    """
    settled = {j for one in listed for j, reduced in one if reduced}
    stated = {j for j, factor in enumerate(factors) if factor.has_reference} - settled
    result = []
    for one in listed:
        is_alone = sum(factors[j].spans_intercept for j, _ in one) <= 1
        forced = {j for j, _ in one if j in stated and (is_alone or j not in settled)}
        result.append(tuple((j, reduced or j in forced) for j, reduced in one))
        settled |= forced
    return result


def _cross(left: Floats, right: Floats) -> Floats:
    return (right[:, :, None] * left[:, None, :]).reshape(len(left), -1)


def _joined(parts: tuple[Column, ...]) -> Column:
    """The product of columns. Sorted, so that a:b and b:a are one column."""
    own = next((part for part in parts if part.label is not None), Column())
    texts = sorted(part.text for part in parts if part.text)
    levels = sorted(part.level for part in parts if part.level)
    return Column(":".join(texts), ", ".join(levels), own.label, own.base)


def _call(term: Callable[[pd.DataFrame], Any], frame: pd.DataFrame) -> Any:
    with np.errstate(all="ignore"):
        return term(frame)


def _function(
    term: Callable[[pd.DataFrame], Any], table: StateTable, what: str
) -> tuple[Expansion, bool]:
    given = _call(term, table.frame())
    values, k = table.numbers(given, what), table.space.n_partitions
    has_dummies = isinstance(getattr(given, "columns", None), pd.CategoricalIndex)
    if values.shape[1] == 1 and not has_dummies:
        return Expansion([Column("function")], lambda: values), False
    labels = (
        _own_labels(values, table.columns[PARTITION])
        if k > 1
        else _labels_with_two(term, table, values.shape[1])
    )
    # The j-th column of each partition are twins, and so is the j-th that all share.
    columns = [
        Column(f"function[{labels[:j].count(label) + 1}]", label=label)
        for j, label in enumerate(labels)
    ]
    return Expansion(columns, lambda: values), has_dummies


def _own_labels(values: Floats, labels: Indices) -> list[int | None]:
    """For each column that is zero outside one partition, that partition."""
    support = np.array([values[labels == k].any(axis=0) for k in range(labels.max() + 1)])
    return [int(own.argmax()) if own.sum() == 1 else None for own in support.T]


def _labels_with_two(
    term: Callable[[pd.DataFrame], Any], table: StateTable, width: int
) -> list[int | None]:
    """With one partition, only a trial with two shows which columns would be its own."""
    columns = {name: column.repeat(2) for name, column in table.columns.items()}
    columns[PARTITION] = np.arange(2 * len(table)) % 2
    try:
        trial = _call(term, table.frame_of(replace(table.space, n_partitions=2), columns))
        values = np.asarray(trial, dtype=np.float64).reshape(2 * len(table), -1)
        labels = _own_labels(values, columns[PARTITION])
    except Exception:  # the function was written for this table alone
        labels = []
    labels = [label for label in labels if label != 1]
    return labels if len(labels) == width else [None] * width

"""The columns of one factor of a formula: its numbers, or dummies or contrasts for its levels."""

import ast
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from repad._checks import suggest
from repad._data.table import factorize
from repad._sample.states import PARTITION, TYPE, Floats, Indices, check_cells
from repad._utility.expressions import column_name, evaluate, parse, text_of
from repad._utility.functions import Categories, whole
from repad._utility.parameters import SEVERAL, Column
from repad._utility.table import StateTable


class Expansion(NamedTuple):
    """Columns whose values are made on demand, so that their size can be checked first."""

    columns: list[Column]
    values: Callable[[], Floats]


class Factor:
    def __init__(self, expression: str, table: StateTable, what: str) -> None:
        self._table, self._what = table, what
        values, node = evaluate(expression, table, what), parse(expression)
        self._name = _text(node)
        is_text = isinstance(values, np.ndarray | pd.Series) and values.dtype.kind not in "biuf"
        self._values = Categories(values) if is_text or self.is_label else values
        match node:
            case ast.Call(ast.Name("C" | "factor"), [inner, *_]):
                self._name = _text(inner)

    @property
    def is_partition(self) -> bool:
        return self._name == PARTITION

    @property
    def is_label(self) -> bool:
        """Whether it is the partition or the hidden type, which are numbers in name only."""
        return self.is_partition or (self._name == TYPE and self._table.n_types > 0)

    @property
    def spans_intercept(self) -> bool:
        return isinstance(self._values, Categories) and self._values.spans_intercept

    @property
    def has_reference(self) -> bool:
        """Whether the formula states its contrasts, which asks for a level to be left out."""
        return isinstance(self._values, Categories) and self._values.contrasts is not None

    def expand(self, reduced: bool) -> Expansion:
        """With a column for each level, or if `reduced` with one fewer."""
        if not isinstance(self._values, Categories):
            numbers = self._table.numbers(self._values, self._what)
            width, name = numbers.shape[1], self._name
            names = [name] if width == 1 else [f"{name}[{j + 1}]" for j in range(width)]
            return Expansion([Column(name) for name in names], lambda: numbers)
        from formulaic.transforms import contrasts as coding

        codes, levels = self._partitions() if self.is_partition else self._levels()
        contrasts = self._values.contrasts
        contrasts = contrasts() if isinstance(contrasts, type) else contrasts
        if not reduced or contrasts is None or isinstance(contrasts, coding.TreatmentContrasts):
            base = self._base(contrasts, levels) if reduced else None
            kept = np.array([j for j in range(len(levels)) if j != base], dtype=np.intp)
            columns = [self._dummy(levels[j], None if base is None else levels[base]) for j in kept]
            return Expansion(columns, lambda: (codes[:, None] == kept).astype(np.float64))
        check_cells(len(levels) ** 2, f"The contrasts of {self._name}", "Use fewer levels.")
        if not isinstance(contrasts, coding.Contrasts):
            contrasts = coding.CustomContrasts(contrasts)
        matrix = contrasts.get_coding_matrix(levels, reduced_rank=True)
        kind = type(contrasts).__name__.removesuffix("Contrasts").lower()
        label = SEVERAL if self.is_partition else None
        columns = [Column("", f"{self._name}, {kind} contrast {name}", label) for name in matrix]
        rows = np.vstack([matrix.to_numpy(dtype=np.float64), np.zeros(len(columns))])
        return Expansion(columns, lambda: rows[codes])

    def _levels(self) -> tuple[Indices, list[Any]]:
        if self._name in self._table.space.continuous:
            raise ValueError(
                f"{self._what} gives each value of {self._name} a parameter, but that is "
                f"continuous. Use a spline, or compare it with thresholds, as in 'I({self._name} > "
                "5)'."
            )
        values = pd.Series(whole(self._values.values), name=self._name)
        if self._values.levels is not None:
            levels = list(self._values.levels)
            return pd.Index(levels).get_indexer(values), levels
        codes, found = factorize(values)
        return codes.astype(np.intp), found.tolist()

    def _partitions(self) -> tuple[Indices, list[Any]]:
        """This fit's own labels, in the order that a formula gives to those of the first fit."""
        levels = list(range(self._table.space.n_partitions))
        if self._values.levels is not None:
            first = self._first_labels()
            levels = [k for listed in self._values.levels for k in levels if first[k] == listed]
        place = np.full(self._table.space.n_partitions, -1)
        place[levels] = np.arange(len(levels))
        return place[self._table.columns[PARTITION]], levels

    def _first_labels(self) -> list[int]:
        labels = self._table.memory.labels
        return list(range(self._table.space.n_partitions)) if labels is None else labels.tolist()

    def _base(self, contrasts: Any, levels: list[Any]) -> int:
        """The position of the reference level."""
        from formulaic.transforms.contrasts import UNSET, SASContrasts

        base = getattr(contrasts, "base", UNSET)
        if base is UNSET:
            return len(levels) - 1 if isinstance(contrasts, SASContrasts) else 0
        if self.is_partition:
            levels = [self._first_labels()[k] for k in levels]
            if base not in levels and self._table.memory.labels is not None:
                return 0  # this fit merged it with another, and any base spans the same columns
        if base not in levels:
            raise ValueError(
                f"{self._what} has the reference level {base!r}, which {self._name} never takes. "
                + suggest(base, levels)
            )
        return levels.index(base)

    def _dummy(self, level: Any, base: Any) -> Column:
        if self.is_partition:
            return Column(label=level, base=base)
        against = "" if base is None else f" less {base!r}"
        return Column(level=f"{self._name} = {level!r}{against}")


def _text(node: ast.expr) -> str:
    return column_name(node) or text_of(node)

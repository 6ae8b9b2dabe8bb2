"""An index: a short sum of terms in q, on which a tree can split as on any number."""

import functools
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from repad._data.covariates import Covariate, Numbers
from repad._partition.counts import Floats
from repad._partition.splits import as_levels, as_numbers

KINDS = "linear", "log", "above", "clipped", "missing", "level"
LINEAR, LOG, ABOVE, CLIPPED, MISSING, LEVEL = KINDS
N_QUANTILES = 21
_MOST_LEVELS_SHOWN = 6


class Addend(NamedTuple):
    """`coefficient` times x, log(x + at), max(x - at, 0), clip(x, *at), [x is missing or at]."""

    variable: Hashable
    kind: str
    at: Any = None
    coefficient: float = 1.0

    def shape(self, values: Floats, quantiles: tuple[float, ...]) -> Floats:
        """Of a number. A missing one counts as the median, and no logarithm goes below the data."""
        missing = np.isnan(values)
        if self.kind == MISSING:
            return missing.astype(np.float64)
        if missing.any():
            values = np.where(missing, quantiles[len(quantiles) // 2], values)
        if self.kind == LOG:
            return np.log(np.maximum(values, quantiles[0]) + self.at)
        if self.kind == CLIPPED:
            return values.clip(*self.at)
        return values if self.kind == LINEAR else np.maximum(values - self.at, 0)

    def text(self) -> str:
        name, at = str(self.variable), self.at
        if self.kind in (MISSING, LEVEL):
            return f"[{name} is {'missing' if at is None else repr(at)}]"
        if self.kind == LOG:
            return f"log({name} + {at:.12g})" if at else f"log({name})"
        if self.kind == LINEAR:
            return name
        if self.kind == CLIPPED:
            return f"clip({name}, {at[0]:.12g}, {at[1]:.12g})"
        return f"max({name} {'-+'[at < 0]} {abs(at):.12g}, 0)" if at else f"max({name}, 0)"


class Product(NamedTuple):
    """`coefficient` times the shapes of two numbers, each less its centre."""

    factors: tuple[Addend, ...]
    centres: tuple[float, ...]
    coefficient: float = 1.0

    def values(
        self,
        columns: Mapping[Hashable, Covariate],
        rows: NDArray[np.intp],
        quantiles: Mapping[Hashable, tuple[float, ...]],
    ) -> Floats:
        first, second = (
            one.shape(as_numbers(x := one.variable, columns[x], rows), quantiles[x]) - centre
            for one, centre in zip(self.factors, self.centres, strict=True)
        )
        return self.coefficient * first * second

    def text(self) -> str:
        return " * ".join(
            f"({one.text()} {'-+'[centre < 0]} {abs(centre):.12g})" if centre else one.text()
            for one, centre in zip(self.factors, self.centres, strict=True)
        )


@dataclass(frozen=True)
class Index:
    addends: tuple[Addend, ...]
    quantiles: tuple[tuple[Hashable, tuple[float, ...]], ...]
    """Of each number in the training rows, evenly from its least value to its greatest."""
    products: tuple[Product, ...] = ()

    @property
    def variables(self) -> list[Hashable]:
        factors = (one for product in self.products for one in product.factors)
        return list(dict.fromkeys(one.variable for one in (*self.addends, *factors)))

    @property
    def alone(self) -> list[Hashable]:
        """The variables that have a term outside the products."""
        return list(dict.fromkeys(addend.variable for addend in self.addends))

    def contribution(self, variable: Hashable, column: Covariate, rows: NDArray[np.intp]) -> Floats:
        own = [addend for addend in self.addends if addend.variable == variable]
        if own[0].kind == LEVEL:
            effects = {addend.at: addend.coefficient for addend in own}
            levels, codes = as_levels(variable, column, rows, list(effects))
            return np.array([effects.get(level, 0.0) for level in levels])[codes]
        values, quantiles = as_numbers(variable, column, rows), dict(self.quantiles)[variable]
        return functools.reduce(
            np.add, (one.coefficient * one.shape(values, quantiles) for one in own)
        )

    def values(self, columns: Mapping[Hashable, Covariate], rows: NDArray[np.intp]) -> Floats:
        total = np.zeros(len(rows))
        for variable in self.alone:
            total += self.contribution(variable, columns[variable], rows)
        for product in self.products:
            total += product.values(columns, rows, dict(self.quantiles))
        return total

    def column(self, columns: Mapping[Hashable, Covariate]) -> Numbers:
        """For every row of `columns`."""
        first = columns[self.variables[0]]
        n_rows = len(first.values if isinstance(first, Numbers) else first.codes)
        return Numbers(self.values(columns, np.arange(n_rows)))

    def formula(self) -> str:
        parts = []
        for variable in self.alone:
            own = [addend for addend in self.addends if addend.variable == variable]
            if own[0].kind == LEVEL and len(own) > _MOST_LEVELS_SHOWN:
                parts.append(f"+ effect({variable})")
                continue
            parts += map(_signed, own)
        text = " ".join([*parts, *map(_signed, self.products)])
        return text[2:] if text[0] == "+" else "-" + text[2:]


def _signed(term: Addend | Product) -> str:
    return f"{'+-'[term.coefficient < 0]} {abs(term.coefficient):g} {term.text()}"


def rounded(value: float, digits: int = 3) -> float:
    """So that a formula prints exactly."""
    return float(f"{value:.{digits}g}")

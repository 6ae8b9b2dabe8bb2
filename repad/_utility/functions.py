"""The functions that an expression may call."""

import builtins
import functools
from typing import Any, NamedTuple

import numpy as np

STATISTICS = {"mean", "average", "median", "std", "sd", "var", "quantile", "percentile", "sum"}
STATISTICS |= {f"nan{name}" for name in STATISTICS} | {"len", "count"}
"""These describe the panel's rows, as they would in R or Stata, and not the table of states."""
SPLINES = {"bs", "cr", "cs", "cc"}
OBJECTS = {
    "np",
    "contr",
    "Treatment",
    "Sum",
    "Poly",
    "Helmert",
    "Diff",
    "int",
    "float",
    "bool",
    "str",
}
"""The names that mean something uncalled. Any other must be a column."""


class Categories(NamedTuple):
    """What ``C(...)`` returns: values to be read as levels."""

    values: Any
    contrasts: Any = None
    levels: Any = None
    spans_intercept: bool = True


def _hashed(data: Any, levels: int, contrasts: Any = None, **options: Any) -> Categories:
    from formulaic.transforms import hashed

    codes = np.asarray(hashed(whole(data), levels))
    return Categories(codes, contrasts, range(levels), options.get("spans_intercept", False))


def _extreme(pairwise: np.ufunc) -> Any:
    def extreme(*values: Any) -> Any:
        return functools.reduce(pairwise, values) if values[1:] else pairwise.reduce(values[0])

    return extreme


def _logarithm(values: Any, base: Any = np.e) -> Any:
    return np.log(values, dtype=np.float64) / np.log(base, dtype=np.float64)


ROW_BY_ROW: dict[str, Any] = {
    "I": lambda values: values,
    **dict.fromkeys(("C", "factor"), Categories),
    **{name: getattr(np, name) for name in ("abs", "sqrt", "floor", "ceil", "round", "sign")},
    **{name: getattr(np, name) for name in ("exp", "exp2", "log2", "log10", "log1p")},
    "log": _logarithm,
    "ln": np.log,
    "exp10": lambda values: 10.0**values,
    **dict.fromkeys(("min", "pmin"), _extreme(np.minimum)),
    **dict.fromkeys(("max", "pmax"), _extreme(np.maximum)),
    "ifelse": np.where,
    "hashed": _hashed,
}
_OTHERS = {"np": np, "mean": np.mean, "sd": functools.partial(np.std, ddof=1)}


def find(name: str) -> Any:
    """The function or module of this name, or None."""
    if name in ROW_BY_ROW or name in _OTHERS:
        return (ROW_BY_ROW | _OTHERS)[name]
    from formulaic.transforms import TRANSFORMS

    return TRANSFORMS.get(name, getattr(builtins, name, None))


def whole(values: Any) -> Any:
    """Floats that are whole numbers as integers, for an index or a label. Else unchanged."""
    if isinstance(values, np.ndarray) and values.dtype.kind == "f":
        with np.errstate(invalid="ignore"):
            integers = values.astype(np.int64)
        return integers if (integers == values).all() else values
    return values

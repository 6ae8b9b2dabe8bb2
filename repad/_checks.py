"""Checks on scalar arguments, with messages that say what is accepted."""

import difflib
import math
from collections.abc import Collection, Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np


def check_integer(name: str, value: Any, minimum: int) -> int:
    """Return `value` as an int, if it is a whole number of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}, not {value!r}.")
    return int(value)


def check_number(name: str, value: Any, minimum: float) -> float:
    """Return `value` as a float, if it is finite and at least `minimum`."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and minimum <= value < math.inf):
        raise ValueError(f"{name} must be a finite number of at least {minimum}, not {value!r}.")
    return float(value)


def check_finite(name: str, value: Any) -> float:
    """Return `value` as a float, if it is a finite number."""
    if not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def check_option(name: str, value: Any, options: Collection[Any]) -> Any:
    """Return `value`, if it is one of `options`."""
    if isinstance(value, np.generic):
        value = value.item()
    if not any(
        value is option or (isinstance(value, str) and value == option) for option in options
    ):
        listed = ", ".join(map(repr, options))
        raise ValueError(f"{name} must be one of {listed}, not {value!r}.")
    return value


def suggest(name: Any, known: Iterable[Any]) -> str:
    """A sentence that points from a mistyped name to the likely one, or lists the choices."""
    names = {str(item).lower(): item for item in known}
    close = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.75)
    if close:
        return f"Did you mean {names[close[0]]!r}?"
    return f"Choose from {shortlist(names.values())}."


def shortlist(items: Iterable[Any], most: int = 12) -> str:
    """The first few items, for a message."""
    shown = [repr(item) for item in items]
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def check_mapping(name: str, given: Any) -> dict[Any, Any]:
    """A copy of `given`, which may be None for an empty dict."""
    if given is not None and not isinstance(given, Mapping):
        raise TypeError(f"{name} must be a dict, not {type(given).__name__}.")
    return dict(given or {})

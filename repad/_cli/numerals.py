"""Numbers from text, with a decimal point or a decimal comma."""

import contextlib
import itertools
import math
import re
from collections.abc import Callable, Iterator
from decimal import Decimal

import numpy as np
import pandas as pd

from repad._cli.cells import MISSING, Cells

_OTHER = {".": ",", ",": "."}
_SPACERS = " '\u2019\u00a0\u202f"
_NUMERAL = {
    mark: re.compile(
        # The first alternative is only a short cut, for the commonest spelling.
        rf"-?[0-9]+[{mark}][0-9]+|"
        rf"[-+\u2212]?(?:(?=[{mark}]?\d)(?:\d*|[1-9]\d{{0,2}}(?:[{other}{_SPACERS}]\d{{3}})+)"
        rf"(?:[{mark}]\d*)?(?:e[-+]?\d+)?|inf|infinity)",
        re.IGNORECASE,
    )
    for mark, other in _OTHER.items()
}
_TO_PYTHON = {
    mark: str.maketrans(mark + "\u2212", ".-", other + _SPACERS) for mark, other in _OTHER.items()
}
_CODE = re.compile(r"^(\+|-?0\d)", re.MULTILINE)
_EXACT_DIGITS = 15


def fitting_marks(text: str) -> list[str]:
    """The decimal marks with which `text` is a number."""
    return [mark for mark, numeral in _NUMERAL.items() if numeral.fullmatch(text)]


def to_decimal(text: str) -> Decimal | None:
    """The exact number that one text stands for, with a point if that fits and else a comma."""
    marks = fitting_marks(text)
    if not marks or not math.isfinite(float(spelled := text.translate(_TO_PYTHON[marks[0]]))):
        return None
    return Decimal(spelled)


class Numerals:
    """Reads the numbers of one file.

    `decimal` is the user's choice of mark. Without one each column speaks for itself, and
    `usual_mark` is asked about a column such as 1.234, 5.678 that can be read both ways.
    """

    def __init__(self, decimal: str | None, usual_mark: Callable[[], str | None]) -> None:
        self._marks = list(_OTHER) if decimal is None else [decimal]
        self._usual_mark = usual_mark

    def strays(self, cells: Cells) -> list[str]:
        """The texts that keep a column from being numbers, under the mark that fits it best."""
        return min((list(_strays(cells.known, mark)) for mark in self._marks), key=len)

    def read(self, cells: Cells) -> pd.Series | None:
        """The column as numbers, or None if some of it is something else."""
        spelled = self._spell(cells)
        return None if spelled is None else _to_numbers(cells, spelled)

    def read_exactly(self, cells: Cells) -> pd.Series | None:
        """As `read`, but None as well where numbers would lose something: 007, or digits."""
        if not cells.known or _CODE.search("\n".join(cells.known)):
            return None
        try:
            spelled = self._spell(cells)
        except ValueError:
            return None
        if spelled is None:
            return None
        numbers = _to_numbers(cells, spelled)
        if numbers.dtype == object or numbers.nunique() < len(set(cells.known)):
            return None
        exact = numbers.dtype.kind == "i" or all(map(_fits_float, filter(None, spelled)))
        return numbers if exact else None

    def _spell(self, cells: Cells) -> list[str] | None:
        """Each text as Python spells numbers, and empty where it is missing."""
        known = cells.known
        marks = [mark for mark in self._marks if next(_strays(known, mark), None) is None]
        if not marks:
            return None
        mark: str | None = marks[0]
        if len(marks) > 1 and (marked := [text for text in known if "." in text or "," in text]):
            mark = self._usual_mark()
        if mark is None:
            raise ValueError(
                f"{cells.describe(marked[0])}, where the mark may be a decimal one or may "
                "separate thousands. Pass --decimal point or --decimal comma."
            )
        joined = "\n".join(["" if text in MISSING else text for text in cells.texts])
        return joined.translate(_TO_PYTHON[mark]).split("\n")


def _strays(texts: list[str], mark: str) -> Iterator[str]:
    return itertools.filterfalse(_NUMERAL[mark].fullmatch, texts)


def _to_numbers(cells: Cells, spelled: list[str]) -> pd.Series:
    with contextlib.suppress(ValueError):
        whole = [int(text) if text else None for text in spelled]
        if any(value is not None and abs(value) >= 2**63 for value in whole):
            return cells.spread(whole, object)
        return cells.spread(whole, "Int64" if None in whole else "int64")
    return cells.spread(np.array([float(text or "nan") for text in spelled]))


def _fits_float(text: str) -> bool:
    """Whether the nearest float agrees with every digit that is written."""
    if len(text) <= _EXACT_DIGITS and "e" not in text.lower():
        return True
    value = float(text)
    if repr(value) == text:
        return True
    written = Decimal(text)
    return written == Decimal(f"{value:.{max(len(written.as_tuple().digits), 1) - 1}e}")

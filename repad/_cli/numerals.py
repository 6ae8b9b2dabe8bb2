"""Numbers from text, with a decimal point or a decimal comma."""

import contextlib
import math
import re
import unicodedata
from collections.abc import Callable, Hashable, Iterator
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from repad._cli.cells import MISSING, TEXT, Cells

_OTHER = {".": ",", ",": "."}
_SPACERS = " '\u2019\u00a0\u202f"
_WIDE = str.maketrans("\uff0b\uff0c\uff0d\uff0e", "+,-.")
NUMERAL = {
    mark: "^[-+\u2212]?"
    rf"(?i:((\d+|[1-9]\d{{0,2}}([{other}{_SPACERS}]\d{{3}})+)([{mark}]\d*)?"
    rf"|[{mark}]\d+)(e[-+]?\d+)?|inf|infinity)$"
    for mark, other in _OTHER.items()
}
_EXACT_DIGITS, _FIRST_ROWS, _ROWS_AT_ONCE = 15, 1000, 40_000
_POWERS = np.array([10.0**k for k in range(23)], dtype=np.longdouble)
_ROUNDING = float(np.finfo(np.longdouble).eps) / 2


class _Parsed(NamedTuple):
    text: Any
    signs: bytes
    plain: Any
    """The texts as Python spells numbers."""
    numbers: pd.Series


def fitting_marks(text: str) -> list[str]:
    """The decimal marks with which `text` is a number."""
    return [mark for mark, numeral in NUMERAL.items() if re.fullmatch(numeral, text)]


def to_decimal(text: str) -> Decimal | None:
    """The exact number that one text stands for, with a point if that fits and else a comma."""
    if not (marks := fitting_marks(text)):
        return None
    plain = text.translate(str.maketrans(marks[0] + "\u2212", ".-", _OTHER[marks[0]] + _SPACERS))
    return Decimal(plain) if math.isfinite(float(plain)) else None


class Numerals:
    """Reads the numbers of one file.

    `decimal` is the user's choice of mark. Without one each column speaks for itself, and
    `usual_mark` is asked about a column such as 1.234, 5.678 that can be read both ways.
    """

    def __init__(self, decimal: str | None, usual_mark: Callable[[], str | None]) -> None:
        self._marks = list(_OTHER) if decimal is None else [decimal]
        self._usual_mark = usual_mark
        self._known: dict[Hashable, tuple[pd.Series, _Parsed | None]] = {}

    def strays(self, cells: Cells) -> list[str]:
        """The texts that keep a column from being numbers, under the mark that fits it best."""
        found = ([x for x in cells.known if not re.fullmatch(NUMERAL[m], x)] for m in self._marks)
        return min(found, key=len)

    def read(self, cells: Cells) -> pd.Series | None:
        """The column as numbers, or None if some of it is something else."""
        found = self._parse(cells)
        return None if found is None else found.numbers

    def read_exactly(self, cells: Cells) -> pd.Series | None:
        """As `read`, but None as well where numbers would lose something: 007, or digits."""
        with contextlib.suppress(ValueError):
            if (found := self._parse(cells)) is not None and _loses_nothing(*found):
                return found.numbers
        return None

    def _parse(self, cells: Cells) -> _Parsed | None:
        column, known = self._known.get(cells.name, (None, None))
        if column is not None and column.array is cells.column.array:
            return known
        text, signs = _trimmed(cells)
        found: dict[str, _Parsed] = {}
        for mark in self._marks:
            if not found or {*b".,"} & {*signs}:
                found |= {mark: own} if (own := _with_mark(text, signs, mark)) else {}
        usual = self._usual_mark() if len(found) > 1 else next(iter(found), None)
        if found and usual is None:
            marked = next(one for one in cells.known if "." in one or "," in one)
            raise ValueError(
                f"{cells.describe(marked)}, where the mark may be a decimal one or may "
                "separate thousands. Pass --decimal point or --decimal comma."
            )
        known = None if usual is None else found[usual]
        self._known[cells.name] = cells.column, known
        return known


def _trimmed(cells: Cells) -> tuple[Any, bytes]:
    """An Arrow array, with ASCII digits and with nulls for missing values, and its `_signs`."""
    text = pa.array(cells.column) if cells.column.dtype == TEXT else None
    signs = b"\0" if text is None else _signs(text)
    if signs.translate(None, bytes(range(32, 127))):
        digits = (
            re.sub(r"[^\D0-9]", lambda x: str(unicodedata.decimal(x[0])), one.translate(_WIDE))
            for one in cells.texts
        )
        signs = _signs(text := pa.array(cells.spread(list(digits), TEXT)))
    text = pc.ascii_trim_whitespace(text) if b" " in signs else text
    shortest = pc.min(pc.binary_length(text)).as_py() or 0
    if shortest > (max(map(len, MISSING)) if signs.strip(b".,-") else int(b"." in signs)):
        return text, _signs(text) if b" " in signs else signs
    text = pc.if_else(pc.is_in(text, pa.array(MISSING)), None, text)
    return text, _signs(text.drop_null())


def _pieces(text: Any) -> Iterator[tuple[NDArray[np.uint8], NDArray[np.int32]]]:
    """The bytes of some texts at a time, and where each starts and the last ends."""
    for chunk in getattr(text, "chunks", [text]):
        for own in (chunk[i : i + _ROWS_AT_ONCE] for i in range(0, len(chunk), _ROWS_AT_ONCE)):
            _, ends, data = own.buffers()
            ends = np.frombuffer(ends, np.int32)[own.offset : own.offset + len(own) + 1]
            yield np.frombuffer(data or b"", np.uint8)[ends[0] : ends[-1]], ends - ends[0]


def _signs(text: Any) -> bytes:
    """The distinct bytes that are no digits. A scan of the buffer is much faster than a pattern."""
    found = b""
    for data, _ in _pieces(text):
        if ((data - np.uint8(ord("0")) > 9) & (data != (found[:1] or b"0")[0])).any():
            found += bytes({*data.tobytes().translate(None, b"0123456789" + found)})
    return found


def has_match(text: Any, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(text, pattern)).as_py())


def _with_mark(text: Any, signs: bytes, mark: str) -> _Parsed | None:
    def fits(some: Any) -> bool:
        return pc.all(pc.match_substring_regex(some, NUMERAL[mark]), min_count=0).as_py()

    if not fits(text[:_FIRST_ROWS]):
        return None
    if not signs.strip(mark.encode() + b"-+eE"):  # most columns need no more than this
        with contextlib.suppress(pa.ArrowInvalid):
            plain = text if mark == "." else pc.replace_substring(text, ",", ".")
            return _Parsed(text, signs, plain, _typed(plain, signs))
    if not fits(text):
        return None
    plain = pc.replace_substring_regex(text, rf"^\+|[{_OTHER[mark]}{_SPACERS}]", "")
    plain = pc.replace_substring(pc.replace_substring(plain, mark, "."), "\u2212", "-")
    return _Parsed(text, signs, plain, _typed(plain, _signs(plain)))


def _typed(plain: Any, signs: bytes) -> pd.Series:
    """Whole numbers where all are written as such, of any size."""
    if not signs.strip(b"+-"):
        with contextlib.suppress(pa.ArrowInvalid):
            whole = (pc.ascii_ltrim(plain, "+") if b"+" in signs else plain).cast(pa.int64())
            return whole.to_pandas(
                types_mapper=lambda _: pd.Int64Dtype() if whole.null_count else None
            )
    values = plain.cast(pa.float64())
    if signs.strip(b"+-"):
        return values.to_pandas()
    return pd.Series([text and int(text) for text in plain.to_pylist()], dtype=object)


def _loses_nothing(text: Any, signs: bytes, plain: Any, numbers: pd.Series) -> bool:
    if numbers.dtype == object or text.null_count == len(text):
        return False
    if text.null_count:
        text, plain, numbers = text.drop_null(), plain.drop_null(), numbers.dropna()
    if b"+" in signs and has_match(text, r"^\+"):
        return False
    if not {*b".,"} & {*signs} and b"e" in signs.lower() and has_match(text, r"^\d+[eE]\d+$"):
        return False  # among whole numbers, 12E3 is likely to be a code
    if signs == b" " and pc.count_distinct(pc.binary_length(text)).as_py() == 1:
        return False  # as is 555 123 456, where all are as long
    for data, ends in _pieces(text):
        first = ends[:-1] + (data.take(ends[:-1]) == ord("-")) if b"-" in signs else ends[:-1]
        second = first.compress((data.take(first) == ord("0")) & (first + 1 < ends[1:])) + 1
        if (data[second] - np.uint8(ord("0")) <= 9).any():
            return False
    values = numbers.to_numpy("int64" if numbers.dtype.kind == "i" else "float64")
    if values.dtype.kind == "f":
        doubtful = plain.filter(pa.array(_in_doubt(plain, values))).unique().to_pylist()
        if not all(map(_fits, doubtful)):
            return False
    # Two spellings of one number, as in 1.1 and 1.10, are likely to be different codes.
    bits, lengths = values.view(np.uint64), np.asarray(pc.binary_length(text), dtype=np.uint64)
    if not np.ptp(lengths) or (n_numbers := _count_distinct(bits)) == len(bits):
        return True
    return n_numbers == _count_distinct(bits ^ lengths * np.uint64(0x9E3779B97F4A7C15))


def _count_distinct(bits: NDArray[np.uint64]) -> int:
    bits = np.sort(bits)
    return 1 + int(np.count_nonzero(bits[1:] != bits[:-1]))


def _in_doubt(plain: Any, values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """The floats that may differ from their texts in a digit.

    Few digits always fit, unless an exponent is extreme. Where there are up to 17, a float is off
    by less than 50 in the last of them, so it fits if it has the last two.
    """
    size, first = np.abs(values), 0
    doubts = (size < 1e-300) | (size > 1e300)
    for data, ends in _pieces(plain):
        own, first = slice(first, first + len(ends) - 1), first + len(ends) - 1
        if (is_long := np.diff(ends) > _EXACT_DIGITS).any():
            decimals = np.diff(ends) - 1 - np.asarray(pc.find_substring(plain[own], "."))
            is_fixed = (decimals >= 2) & (decimals < np.minimum(np.diff(ends), len(_POWERS)))
            is_fixed[ends.searchsorted(np.flatnonzero(data > ord("9")), "right") - 1] = False
            scaled = np.minimum(size[own], 1e18) * _POWERS.take(decimals * is_fixed)
            is_fixed &= (near := scaled.astype(np.float64)) < 1e17
            whole = (near * is_fixed).astype(np.int64)
            written = 10 * (data.take(ends[1:] - 2) & 15) + (data.take(ends[1:] - 1) & 15)
            ahead = whole - written + 50
            gap = (scaled - whole).astype(np.float64) + (ahead - ahead // 100 * 100 - 50)
            doubts[own] |= is_long & ~(is_fixed & (np.abs(gap) < 0.4999 - near * _ROUNDING))
    return doubts


def _fits(text: str) -> bool:
    """Whether the nearest float agrees with every digit that is written."""
    if math.isinf(value := float(text)):
        return "n" in text.lower()
    written = Decimal(text)
    digits = max(len(written.as_tuple().digits), 1) - 1
    return written in (Decimal(repr(value)), Decimal(f"{value:.{digits}e}"))

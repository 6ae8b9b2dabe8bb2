"""Numbers from text, with a decimal point or a decimal comma."""

import contextlib
import math
import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from repad._cli.cells import MISSING, TEXT, Cells
from repad._data.independence import scrambled

_OTHER = {".": ",", ",": "."}
_SPACERS = " '\u2019\u00a0\u202f"
NUMERAL = {
    mark: "^[-+\u2212]?"
    rf"(?i:((\d+|[1-9]\d{{0,2}}([{other}{_SPACERS}]\d{{3}})+)([{mark}]\d*)?"
    rf"|[{mark}]\d+)(e[-+]?\d+)?|inf|infinity)$"
    for mark, other in _OTHER.items()
}
_EXACT_DIGITS, _FIRST_ROWS, _ROWS_AT_ONCE = 15, 1000, 50_000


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

    def strays(self, cells: Cells) -> list[str]:
        """The texts that keep a column from being numbers, under the mark that fits it best."""
        found = ([x for x in cells.known if not re.fullmatch(NUMERAL[m], x)] for m in self._marks)
        return min(found, key=len)

    def read(self, cells: Cells) -> pd.Series | None:
        """The column as numbers, or None if some of it is something else."""
        found = self._parse(cells, _trimmed(cells))
        return None if found is None else _typed(*found)

    def read_exactly(self, cells: Cells) -> pd.Series | None:
        """As `read`, but None as well where numbers would lose something: 007, or digits."""
        text, found = _trimmed(cells), None
        with contextlib.suppress(ValueError):
            found = self._parse(cells, text) if text.null_count < len(text) else None
        if found is None or (numbers := _typed(*found)).dtype == object:
            return None
        (plain, values), signs = found, _signs(text)
        starts = pc.or_(pc.starts_with(text, "0"), pc.starts_with(text, "-0"))
        if has_match(text.filter(starts), r"^-?0\d") or (b"+" in signs and has_match(text, r"^\+")):
            return None
        is_whole, lengths = numbers.dtype.kind == "i", pc.binary_length(text)
        some = (slice(i, i + _ROWS_AT_ONCE) for i in range(0, len(text), _ROWS_AT_ONCE))
        if not (is_whole or all(_are_exact(plain[rows], values[rows]) for rows in some)):
            return None
        # Two spellings of one number, as in 1.1 and 1.10, are likely to be different codes.
        bits = numbers.dropna().to_numpy("int64" if is_whole else "float64").view(np.uint64)
        spelled = bits ^ scrambled(np.asarray(lengths.drop_null(), dtype=np.uint64))
        n_numbers, n_spellings = (np.count_nonzero(np.diff(np.sort(x))) for x in (bits, spelled))
        return numbers if n_numbers == n_spellings else None

    def _parse(self, cells: Cells, text: Any) -> tuple[Any, Any] | None:
        """The texts as Python spells numbers, and their values."""
        found = {}
        for mark in self._marks:
            if (own := _with_mark(text, mark)) is not None:
                found[mark] = own
                if not {*b".,"} & {*_signs(text[:_FIRST_ROWS])} and not {*b".,"} & {*_signs(text)}:
                    return own
        if len(found) < 2:
            return next(iter(found.values()), None)
        if (usual := self._usual_mark()) is None:
            marked = next(one for one in cells.known if "." in one or "," in one)
            raise ValueError(
                f"{cells.describe(marked)}, where the mark may be a decimal one or may "
                "separate thousands. Pass --decimal point or --decimal comma."
            )
        return found[usual]


def _trimmed(cells: Cells) -> Any:
    """An Arrow array, with ASCII digits, and with nulls for missing values."""
    text = pa.array(cells.column) if cells.column.dtype == TEXT else None
    signs = b"\0" if text is None else _signs(text)
    if signs.translate(None, bytes(range(32, 127))):
        digits = (
            re.sub(r"[^\D0-9]", lambda x: str(unicodedata.decimal(x[0])), one)
            for one in cells.texts
        )
        text = pa.array(cells.spread(list(digits), TEXT))
    text = pc.ascii_trim_whitespace(text) if b" " in signs else text
    if not signs.strip(b".,-") and pc.min(pc.binary_length(text)).as_py() > 1:
        return text
    is_missing = pc.is_in(text, pa.array(MISSING))
    return pc.if_else(is_missing, None, text) if pc.any(is_missing).as_py() else text


def _signs(text: Any) -> bytes:
    """The distinct bytes that are no digits. A scan of the buffer is much faster than a pattern."""
    found: set[int] = set()
    for chunk in filter(len, getattr(text, "chunks", [text])):
        _, ends, data = chunk.buffers()
        start, stop = np.frombuffer(ends, np.int32)[[chunk.offset, chunk.offset + len(chunk)]]
        rest = data[start:stop].to_pybytes().translate(None, b"0123456789") if stop > start else b""
        while rest := rest.translate(None, bytes(found)):
            found.add(rest[0])
    return bytes(found)


def has_match(text: Any, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(text, pattern)).as_py())


def _with_mark(text: Any, mark: str) -> tuple[Any, Any] | None:
    def fits(some: Any) -> bool:
        return pc.all(pc.match_substring_regex(some, NUMERAL[mark]), min_count=0).as_py()

    if not fits(text[:_FIRST_ROWS]):
        return None
    if mark == "." or b"." not in _signs(text):  # most columns need no more than this
        plain = text if mark == "." else pc.replace_substring(text, ",", ".")
        with contextlib.suppress(pa.ArrowInvalid):
            if not pc.any(pc.is_nan(values := plain.cast(pa.float64()))).as_py():
                return plain, values
    if not fits(text):
        return None
    plain = pc.replace_substring_regex(text, rf"^\+|[{_OTHER[mark]}{_SPACERS}]", "")
    plain = pc.replace_substring(pc.replace_substring(plain, mark, "."), "\u2212", "-")
    return plain, plain.cast(pa.float64())


def _typed(plain: Any, values: Any) -> pd.Series:
    """Whole numbers where all are written as such, of any size."""
    if _signs(plain[:_FIRST_ROWS]).strip(b"+-") or _signs(plain).strip(b"+-"):
        return values.to_pandas()
    try:
        whole = pc.ascii_ltrim(plain, "+").cast(pa.int64())
    except pa.ArrowInvalid:
        return pd.Series([text and int(text) for text in plain.to_pylist()], dtype=object)
    return whole.to_pandas(types_mapper=lambda _: pd.Int64Dtype() if whole.null_count else None)


def _are_exact(plain: Any, values: Any) -> bool:
    """Few digits fit a float, unless an exponent is extreme. So does its shortest spelling."""
    size = pc.abs(values)
    is_extreme = pc.or_(pc.less(size, 1e-300), pc.greater(size, 1e300))
    in_doubt = pc.or_(pc.greater(pc.binary_length(plain), _EXACT_DIGITS), is_extreme)
    texts, shortest = plain.filter(in_doubt), values.filter(in_doubt).cast(pa.string())
    return all(map(_fits, texts.filter(pc.not_equal(texts, shortest)).unique().to_pylist()))


def _fits(text: str) -> bool:
    """Whether the nearest float agrees with every digit that is written."""
    if math.isinf(value := float(text)):
        return "n" in text.lower()
    written = Decimal(text)
    digits = max(len(written.as_tuple().digits), 1) - 1
    return written in (Decimal(repr(value)), Decimal(f"{value:.{digits}e}"))

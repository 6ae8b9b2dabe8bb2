"""Finding the table in a text file: its separator, its header and its rows."""

import csv
import functools
import io
import itertools
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from repad._cli.messages import Locate, note
from repad._cli.names import fold, squeeze, tidy

_SEPARATORS = (",", "\t", ";", "|", " ")
ROWS_SEARCHED = 50
_TOTALS = ("total", "totals", "grand total", "sum")
_LINE_END = "\r\n?|\n"


class Header(NamedTuple):
    separator: str
    line: int
    names: list[str]
    is_padded: bool
    """Whether a space follows each separator."""
    has_row_names: bool
    """Whether rows start with a field that the header lacks, as R writes them."""


def split_table(content: bytes, expected: Sequence[str]) -> tuple[Any, str, Locate]:
    """UTF-8 as an Arrow table of text. The header is the row that has the most `expected` names."""
    csv.field_size_limit(2**31 - 1)
    header = _find_header(content, expected)
    names, first = [""] * header.has_row_names + header.names, header.line
    first += 1 + sum(len(f"{name}.".splitlines()) - 1 for name in names)
    table = None if header.is_padded else _parse(content, header.separator, first - 1, len(names))
    if table is None:
        table = _parse(_rewritten(content, header, first, names), ",", 0, len(names))

    filled = np.zeros(len(table), dtype=bool)
    for column in table.columns:
        filled = filled if filled.all() else filled | _is_filled(column)

    @functools.cache
    def lines() -> Any:
        """On which each row starts, the empty ones included."""
        breaks = sum(np.asarray(pc.count_substring_regex(x, _LINE_END)) for x in whole.columns)
        return first + np.cumsum(breaks + 1) - (breaks + 1)

    def locate(row: int) -> str:
        return f"line {lines()[filled][row]}"

    whole, table = table, (table if filled.all() else table.filter(filled)).rename_columns(names)
    # A separator at the end of each line makes no column, unless a row has something after it.
    width = max((i + 1 for i, name in enumerate(names) if tidy(name)), default=1)
    if not any(_is_filled(column).any() for column in table.columns[width:]):
        table = table.select(range(width))
    last = table[0][-1].as_py() if len(table) else ""
    if fold(last) in _TOTALS and pc.index(table[0], last).as_py() == len(table) - 1:
        raise ValueError(
            f"{locate(-1).capitalize()} starts with {last!r}. Remove the row of totals."
        )
    if header.has_row_names:
        if pc.count_distinct(table[0]).as_py() < len(table):
            raise ValueError(_miscounted(first, len(names), header))
        note("Each row has one more field than the header. The first was read as R's row names.")
    if header.line > 1:
        note(f"The header is in line {header.line}. What is above it was left out.")
    if len(inside := np.flatnonzero(np.trim_zeros(filled, "b") == 0)):
        note(
            f"Empty lines were left out: {len(inside):,}, the first being line "
            f"{lines()[inside[0]]}."
        )
    return table, header.separator, locate


def _is_filled(column: Any) -> Any:
    return np.asarray(pc.and_not(pc.not_equal(column, ""), pc.utf8_is_space(column)))


def _lines(content: bytes) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")


def _parse(content: bytes, separator: str, skipped: int, width: int) -> Any:
    """None unless every row has `width` fields, and every quote is in its place."""
    start = sum(len(line.encode()) for line in itertools.islice(_lines(content), skipped))
    body, names = pa.py_buffer(content).slice(start), list(map(str, range(width)))
    if not len(body):
        return pa.table({name: pa.array([], pa.string()) for name in names})
    if has_quotes := content.find(b'"', start) >= 0:  # pyarrow would pass over a stray one
        field = rf'("([^"]|"")*"|[^"{separator}\r\n][^{separator}\r\n]*)?'
        ends = pa.py_buffer(np.array([0, len(body)], np.int64))
        whole = pa.Array.from_buffers(pa.large_binary(), 1, [None, ends, body])
        if not pc.match_substring_regex(whole, rf"^({field}[{separator}\r\n])*{field}$")[0].as_py():
            return None
    try:
        return pa.csv.read_csv(  # Arrow's threads would each hold on to what they free
            body,
            pa.csv.ReadOptions(
                use_threads=False, column_names=names, block_size=2**22 if skipped else 2**30
            ),
            pa.csv.ParseOptions(
                delimiter=separator, newlines_in_values=has_quotes, ignore_empty_lines=False
            ),
            pa.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None


def _rewritten(content: bytes, header: Header, first: int, names: list[str]) -> bytes:
    """The rows from line `first` on as regular CSV, or an error that says which is at fault."""
    width, line, out = (
        max(i + 1 for i, x in enumerate(names) if tidy(x) or not i),
        first,
        io.StringIO(),
    )
    source, writer = itertools.islice(_lines(content), first - 1, None), csv.writer(out)
    reader = csv.reader(
        source, delimiter=header.separator, skipinitialspace=header.is_padded, strict=True
    )
    try:
        for row in reader:
            if any(map(str.strip, row[len(names) :] if len(row) >= width else row)):
                raise ValueError(_miscounted(line, len(row), header))
            writer.writerow((row + [""] * len(names))[: len(names)])
            line = first + reader.line_num
    except csv.Error as error:
        raise ValueError(
            f"Line {line} is not valid CSV ({error}). Look there for a quote that is not closed, "
            "or one that is not doubled inside a quoted value. R doubles them with "
            'qmethod="double".'
        ) from None
    return out.getvalue().encode()


def _miscounted(line: int, n_fields: int, header: Header) -> str:
    return (
        f"Line {line} has {n_fields} field{'s' * (n_fields != 1)}, but the header in line "
        f"{header.line} has {len(header.names)}. Complete or remove the line, and put quotes "
        f"around any value that contains the separator {header.separator!r}."
    )


def _find_header(content: bytes, expected: Sequence[str]) -> Header:
    wanted, candidates = set(map(squeeze, expected)), []
    for separator in _SEPARATORS:
        source = (line.replace("\0", "") for line in itertools.islice(_lines(content), 10**4))
        reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
        rows, line = {}, 1
        for row in itertools.islice(reader, ROWS_SEARCHED):
            if any(map(str.strip, row)):
                rows[line] = row
            line = reader.line_num + 1
        for width, agreeing in Counter(map(len, rows.values())).most_common(1):
            for line, row in rows.items():
                if separator == " " and any(x in name for name in row for x in _SEPARATORS[:-1]):
                    continue
                below = [own for at, own in rows.items() if at > line]
                lacks_one = {*map(len, below)} == {len(row) + 1} and all(x[-1] for x in below)
                named = len(wanted.intersection(map(squeeze, row)))
                is_regular = width > 1 and (len(row) == width or (lacks_one and named > 0))
                rank = named, 2 * sum(map(bool, row)) > width, agreeing * is_regular, -line
                candidates.append((rank, separator, line, lacks_one and named > 0))
    if not candidates:
        raise ValueError(
            f"The input is empty in its first {ROWS_SEARCHED} lines. Check the export."
        )
    _, separator, line, has_row_names = max(candidates, key=lambda candidate: candidate[0])
    text = next(rest := itertools.islice(_lines(content), line - 1, None))
    is_padded = text.count(separator + " ") == text.count(separator) > 0 or separator == " "
    reader = csv.reader(
        itertools.chain([text], rest), delimiter=separator, skipinitialspace=is_padded
    )
    return Header(separator, line, next(reader), is_padded, has_row_names)

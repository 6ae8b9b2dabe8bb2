"""Finding the table in a text file: its separator, its header and its rows."""

import csv
import io
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from repad._cli.messages import note
from repad._cli.names import fold, squeeze, tidy

_SEPARATORS = (",", "\t", ";", "|")
_ROWS_SEARCHED = 50
_TOTALS = ("total", "totals", "grand total", "sum")


@dataclass(frozen=True)
class Layout:
    separator: str
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    """The line on which each row starts, counted from 1."""


def split_table(text: str, expected: Sequence[str]) -> Layout:
    """Split `text` into cells. The header is the row that has the most `expected` names."""
    csv.field_size_limit(2**31 - 1)
    file = io.StringIO(text, newline="")
    if not text.strip():
        raise ValueError("The input is empty. Check the export that made it.")
    separator, start, padded = _find_header(file, expected)
    records = _records(file, separator, padded, start)
    _, header = next(records)
    width = max((i + 1 for i, name in enumerate(header) if tidy(name)), default=1)
    rows, lines, empty = [], [], []
    for line, row in records:
        if not any(map(str.strip, row)):
            empty.append(line)
        elif len(row) < width or any(map(str.strip, row[len(header) :])):
            raise ValueError(
                f"Line {line} has {len(row)} fields, but the header in line {start} has "
                f"{len(header)}. Complete or remove the line, and put quotes around any value "
                f"that contains the separator {separator!r}."
            )
        else:
            rows.append(row)
            lines.append(line)
    # A separator at the end of each line makes no column, unless a row has something after it.
    if any(cell.strip() for row in rows for cell in row[width:]):
        width = len(header)
    rows = [row if len(row) == width else (row + [""] * width)[:width] for row in rows]

    if rows and fold(rows[-1][0]) in _TOTALS and all(row[0] != rows[-1][0] for row in rows[:-1]):
        raise ValueError(f"Line {lines[-1]} starts with {rows[-1][0]!r}. Remove the row of totals.")
    if start > 1:
        note(f"The header is in line {start}. What is above it was left out.")
    if inside := [line for line in empty if lines and line < lines[-1]]:
        note(f"Empty lines were left out: {len(inside):,}, the first being line {inside[0]}.")
    return Layout(separator, header[:width], rows, lines)


def _records(
    file: io.StringIO, separator: str, padded: bool, start: int
) -> Iterator[tuple[int, list[str]]]:
    """Each row from line `start` on, with the line on which it begins."""
    file.seek(0)
    table = itertools.islice(file, start - 1, None)
    reader = csv.reader(table, delimiter=separator, skipinitialspace=padded, strict=True)
    line = start
    try:
        for row in reader:
            yield line, row
            line = start + reader.line_num
    except csv.Error as error:
        raise ValueError(
            f"Line {line} is not valid CSV ({error}). Look there for a quote that is not closed, "
            "or one that is not doubled inside a quoted value."
        ) from None


def _find_header(file: io.StringIO, expected: Sequence[str]) -> tuple[str, int, bool]:
    """The separator, the header's line, and whether a space follows each separator."""
    names, candidates = set(map(squeeze, expected)), []
    for separator in _SEPARATORS:
        file.seek(0)
        reader = csv.reader(
            (line.replace("\0", "") for line in file), delimiter=separator, skipinitialspace=True
        )
        rows, line = {}, 1
        for row in itertools.islice(reader, _ROWS_SEARCHED):
            if any(map(str.strip, row)):
                rows[line] = row
            line = reader.line_num + 1
        for width, agreeing in Counter(map(len, rows.values())).most_common(1):
            for line, row in rows.items():
                named = len(names.intersection(map(squeeze, row)))
                full = 2 * sum(map(bool, row)) > width
                regular = agreeing if len(row) == width > 1 else 0
                candidates.append(((named, full, regular, -line), separator, line))
    if not candidates:
        raise ValueError(f"The input has no header in its first {_ROWS_SEARCHED} lines.")
    _, separator, line = max(candidates, key=lambda candidate: candidate[0])
    file.seek(0)
    header = next(itertools.islice(file, line - 1, None))
    return separator, line, header.count(separator + " ") == header.count(separator) > 0

"""Formats that are only read: those of Excel, SAS and SPSS."""

import csv
import io
import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat

from repad._checks import shortlist, suggest
from repad._cli.files.csv import CsvFile
from repad._cli.files.layout import ROWS_SEARCHED
from repad._cli.files.source import Reading, Source
from repad._cli.messages import note
from repad._cli.names import squeeze

_SAS_DAYS = (
    r"DATE|(DDMMYY|MMDDYY|YYMMDD|YYMM|MMYY|YYQR?)[BCDNPS]?|MONYY|YYMON|YEAR|WORDDAT[EX]|WEEKDAT[EX]"
    r"|JULIAN|(E|B|IS)8601DA|NLDATE\w*|QTRR?|MONTH|MONNAME|DAY|DOWNAME|WEEKDAY|WEEK[UVW]"
)
_SAS_SECONDS = r"DATETIME|DT\w+|DATEAMPM|MDYAMPM|(E|B|IS)8601D[NTXZ]|NLDATM\w*"
_DATES = {
    "SAS": [(_SAS_DAYS, "1960-01-01", 86_400), (_SAS_SECONDS, "1960-01-01", 1)],
    "SPSS": [(r"[AEJS]?DATE|QYR|MOYR|WKYR|DATETIME|YMDHMS", "1582-10-14", 1)],
}
"""Display formats, the day from which they count, and the seconds in their unit."""
_DURATIONS = r"[DM]?TIME|HHMM|MMSS|HOUR|TOD|(E|B|IS)8601TM"


def read_workbook(content: bytes, reading: Reading) -> Source:
    """A sheet is read as its CSV would be, with its title, empty rows and totals."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        for sheet in sheets.values():
            sheet.reset_dimensions()
        name = reading.sheet or max(sheets, key=lambda x: _has_names(sheets[x], reading.expected))
        if name in sheets:
            rows = list(sheets[name].values)
            unsaved = _without_value(content, name, rows)
    except Exception as error:  # it raises whatever the damage happens to cause
        raise ValueError(
            f"The input is a zip archive, but not a whole Excel workbook ({error}). Unpack it, or "
            "save it as .xlsx."
        ) from None
    if name not in sheets:
        raise ValueError(f"The workbook has no sheet {name!r}. {suggest(name, sheets)}")
    if unsaved:
        raise ValueError(
            f"Cell {unsaved} has a formula whose value was never saved. Open the workbook in a "
            "spreadsheet, and save it."
        )
    if len(sheets) > 1 and reading.sheet is None:
        note(f"Of the sheets {shortlist(sheets)}, {name!r} was read. --sheet names another.")
    width, text, mark = max(map(len, rows), default=0), io.StringIO(), reading.decimal or "."

    def spelled(value: Any) -> Any:
        if isinstance(value, float):
            return repr(value).replace(".", mark)
        return str(value).removesuffix(" 00:00:00") if hasattr(value, "year") else value

    padded = ([*map(spelled, row), *[None] * (width - len(row))] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(padded)
    return CsvFile(text.getvalue().encode(), reading._replace(encoding="utf-8", decimal=mark))


def _has_names(sheet: Any, names: Sequence[str]) -> bool:
    top = sheet.iter_rows(max_row=ROWS_SEARCHED, values_only=True)
    return {*map(squeeze, names)} <= {squeeze(str(value)) for row in top for value in row}


def _without_value(content: bytes, name: str, rows: list[Any]) -> str | None:
    """The first formula that no spreadsheet has computed. One that gave no text has a type."""
    if not any(None in row for row in rows):
        return None
    books = (openpyxl.load_workbook(io.BytesIO(content), True, data_only=x) for x in (False, True))
    for formulas, values in zip(*(book[name].rows for book in books), strict=True):
        for cell, own in zip(formulas, values, strict=True):
            if cell.data_type == "f" and own.value is None and own.data_type == "n":
                return cell.coordinate
    return None


def read_statistical(content: bytes, reading: Reading, package: str, suffix: str) -> Source:
    options = {"encoding": reading.encoding, "disable_datetime_conversion": True}
    options |= {} if suffix == "xport" else {"user_missing": True}
    try:
        frame, about = getattr(pyreadstat, f"read_{suffix}")(io.BytesIO(content), **options)
    except Exception as error:  # as above
        raise ValueError(
            f"The input is not a whole {package} file ({error}). Save it again, or pass its "
            "--encoding."
        ) from None
    losses = []
    for name, column in frame.items():
        special = column.isin(about.missing_user_values.get(name, []))
        for span in about.missing_ranges.get(name, []):
            special |= column.between(span["lo"], span["hi"])
        if special.any():
            column = column.mask(special).infer_objects()
            losses.append(f"What {package} marks as missing in {name!r} becomes plain missing.")
        form = (about.original_variable_types.get(name) or "").upper()
        frame[name] = _shown(column, package, form) if column.dtype.kind == "f" else column
        if re.match(_DURATIONS, form):
            losses.append(f"{name!r} is a time, and is written in seconds.")
    labels = {
        name: {
            int(x) if isinstance(x, float) and x % 1 == 0 else x: text for x, text in own.items()
        }
        for name, own in about.variable_value_labels.items()
    }
    source = Source(frame, reading, labels)
    source.descriptions = {x: text or "" for x, text in about.column_names_to_labels.items()}
    source.losses = losses
    return source


def _shown(column: pd.Series, package: str, form: str) -> pd.Series:
    """Dates, whole numbers or floats. pyreadstat knows few date formats, and wraps durations."""
    for formats, origin, seconds in _DATES[package]:
        if re.fullmatch(rf"({formats})[\d.]*", form):
            # Seconds since 1582 leave a float too few digits for single microseconds.
            elapsed = (column * seconds * 1e5).round().to_numpy().astype("timedelta64[10us]")
            return pd.Series(np.datetime64(origin, "us") + elapsed, column.index)
    is_whole = ((known := column.dropna()) % 1 == 0).all() and known.abs().max() < 2**53
    return column.astype("Int64") if is_whole else column

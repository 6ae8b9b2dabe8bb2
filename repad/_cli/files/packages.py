"""Formats that are only read: those of Excel, SAS and SPSS."""

import csv
import io
import warnings
from typing import Any

import pyreadstat

from repad._checks import shortlist, suggest
from repad._cli.files.csv import CsvFile
from repad._cli.files.source import Reading, Source
from repad._cli.messages import note


def read_workbook(content: bytes, reading: Reading) -> Source:
    """A sheet is read as its CSV would be, with its title, empty rows and totals."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        if (name := reading.sheet or next(iter(sheets))) in sheets:
            sheets[name].reset_dimensions()
            rows = list(sheets[name].values)
    except Exception as error:  # it raises whatever the damage happens to cause
        raise ValueError(
            f"The input is a zip archive, but not a whole Excel workbook ({error}). Unpack it, or "
            "save it as .xlsx."
        ) from None
    if name not in sheets:
        raise ValueError(f"The workbook has no sheet {name!r}. {suggest(name, sheets)}")
    if len(sheets) > 1 and reading.sheet is None:
        note(f"Of the sheets {shortlist(sheets)}, the first was read. --sheet names another.")
    width, text = max(map(len, rows), default=0), io.StringIO()
    cells = (
        [str(x).removesuffix(" 00:00:00") if hasattr(x, "year") else x for x in row] for row in rows
    )
    csv.writer(text, lineterminator="\n").writerows(
        row + [None] * (width - len(row)) for row in cells
    )
    return CsvFile(text.getvalue().encode(), reading._replace(encoding="utf-8"))


def read_statistical(content: bytes, reading: Reading, package: str, suffix: str) -> Source:
    options: dict[str, Any] = {"encoding": reading.encoding} | (
        {} if suffix == "xport" else {"user_missing": True}
    )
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
            losses.append(
                f"The values that {package} marks as missing in {name!r} become plain missing."
            )
        is_whole = (
            column.dtype.kind == "f"
            and ((known := column.dropna()) % 1 == 0).all()
            and known.abs().max() < 2**53
        )
        frame[name] = column.astype("Int64") if is_whole else column
    labels = {
        name: {
            int(x) if isinstance(x, float) and x.is_integer() else x: text
            for x, text in own.items()
        }
        for name, own in about.variable_value_labels.items()
    }
    source = Source(frame, reading, labels)
    source.descriptions, source.losses = (
        {x: text or "" for x, text in about.column_names_to_labels.items()},
        losses,
    )
    return source

"""CSV and its relatives."""

import codecs
import contextlib
import gzip
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from repad._checks import shortlist
from repad._cli.cells import TEXT, Cells
from repad._cli.files.decoding import decode
from repad._cli.files.layout import split_table
from repad._cli.files.source import Reading, Source
from repad._cli.messages import note
from repad._cli.names import tidy
from repad._cli.numerals import NUMERAL, fitting_marks, has_match
from repad._threads import thread_map

_ROWS_SAMPLED, _ROWS_AT_ONCE = 1000, 20_000
_ANY_NUMBER, _join = "|".join(NUMERAL.values()), pc.binary_join_element_wise


class CsvFile(Source):
    """Every cell is kept as the text that it was."""

    has_types = False

    def __init__(self, content: bytes, reading: Reading) -> None:
        content, self.encoding = decode(content, reading.encoding)
        self.line_end = "\r\n" if b"\r" in content else "\n"
        table, self.separator, self._locate = split_table(content, reading.expected)
        columns = [pd.Series(pd.arrays.ArrowExtensionArray(own)) for own in table.columns]
        super().__init__(pd.concat(columns, axis=1).set_axis(table.column_names, axis=1), reading)

    def locate(self, row: int) -> str:
        return self._locate(row)

    def usual_mark(self) -> str | None:
        sample = set(self.frame.head(_ROWS_SAMPLED).to_numpy().ravel())
        telling = {marks[0] for cell in sample if len(marks := fitting_marks(tidy(cell))) == 1}
        if telling == {","} and self.separator == ",":
            note(
                "Other columns have decimal commas, so 1.234 is read as 1234. If not, pass "
                "--decimal."
            )
        if len(telling) == 1:
            return telling.pop()
        return "." if self.separator == "," else None

    def portable(self) -> pd.DataFrame:
        """Numbers where no digit is lost by it, and otherwise the text."""

        def typed(text: pd.Series) -> pd.Series:
            numbers = self.numerals.read_exactly(Cells(text, self.locate))
            pa.default_memory_pool().release_unused()  # each thread would keep its own scraps
            return (text.mask(text == "") if numbers is None else numbers).rename(tidy(text.name))

        pa.default_memory_pool().release_unused()
        with thread_map(2) as run:
            return pd.concat(run(typed, [text for _, text in self.frame.items()]), axis=1)


def write(source: Source, labels: pd.Series, path: Path, escapes: bool) -> None:
    """With `escapes`, an apostrophe goes before text that a spreadsheet would run."""
    frame = source.frame if isinstance(source, CsvFile) else source.portable()
    names = [*map(str, frame.columns), str(labels.name)]
    columns = [*(_as_text(own) for _, own in frame.items()), _as_text(labels)]
    separator, encoding, end = ",", "utf-8", "\n"
    if isinstance(source, CsvFile):
        separator, encoding, end = source.separator, source.encoding, source.line_end
    elif any(has_match(own, "\r") for own in columns):
        end = "\r\n"
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix == ".tsv" or (suffix == ".csv" and separator.isspace()):
        separator = "\t" if suffix == ".tsv" else ","
    formulas: dict[str, str] = {}
    encode, special = codecs.getincrementalencoder(encoding)().encode, rf'["\r\n{separator}]'

    def field(text: Any, column: str) -> Any:
        if not has_match(text, rf"{special}|^\s*([=+@]|-.*[^\d.])"):
            return text
        is_number = pc.match_substring_regex(pc.ascii_trim_whitespace(text), _ANY_NUMBER)
        runs = pc.and_not(pc.match_substring_regex(text, r"(?s)^\s*[-=+@]."), is_number)
        if pc.any(runs).as_py():
            formulas.setdefault(column, text.filter(runs)[0].as_py())
            text = pc.if_else(runs, _join("'", text, ""), text) if escapes else text
        quoted = _join('"', pc.replace_substring(text, '"', '""'), '"', "")
        return pc.if_else(pc.match_substring_regex(text, special), quoted, text)

    with contextlib.ExitStack() as stack:
        file: Any = stack.enter_context(open(path, "wb"))
        if path.name.lower().endswith(".gz"):
            # No name or time in the header: the name is a scratch one, and reruns should agree.
            file = stack.enter_context(gzip.GzipFile("", "wb", 6, file, mtime=0))
        starts = range(0, len(frame), _ROWS_AT_ONCE)
        batches = ([own[i : i + _ROWS_AT_ONCE] for own in columns] for i in starts)
        for batch in ([pa.array([one]) for one in names], *batches):
            rows = _join(*map(field, batch, names), separator)
            file.write(encode(end.join([*rows.to_pylist(), ""])))
    if formulas and not escapes:
        note(
            f"A spreadsheet would run text in {shortlist(formulas)}, such as "
            f"{next(iter(formulas.values()))!r}, as a formula. --escape-formulas makes it plain "
            "text."
        )


def _as_text(column: pd.Series) -> Any:
    if column.dtype != TEXT:
        column = column.astype(str).mask(column.isna(), "").astype(TEXT)
    return pa.array(column).fill_null("")

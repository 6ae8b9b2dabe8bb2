"""CSV and its relatives, gzipped or not."""

import contextlib
import gzip
import io
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from repad._cli.cells import Cells
from repad._cli.files.decoding import decode
from repad._cli.files.layout import split_table
from repad._cli.files.source import Source
from repad._cli.names import tidy
from repad._cli.numerals import fitting_marks

_ROWS_SAMPLED = 1000


class CsvFile(Source):
    """Every cell is kept as the text that it was."""

    has_types = False

    def __init__(
        self, content: bytes, expected: Sequence[str], encoding: str | None, decimal: str | None
    ) -> None:
        text, self._encoding = decode(content, encoding)
        self._line_end = "\r\n" if "\r" in text else "\n"
        layout = split_table(text, expected)
        self._separator, self._lines = layout.separator, layout.lines
        super().__init__(pd.DataFrame(layout.rows, columns=layout.header, dtype=object), decimal)

    def locate(self, row: int) -> str:
        return f"line {self._lines[row]}"

    def usual_mark(self) -> str | None:
        sample = set(self.frame.head(_ROWS_SAMPLED).to_numpy().ravel())
        telling = {marks[0] for cell in sample if len(marks := fitting_marks(tidy(cell))) == 1}
        if len(telling) == 1:
            return telling.pop()
        return "." if self._separator == "," else None

    def portable(self) -> pd.DataFrame:
        """Numbers where no digit is lost by it, and otherwise the text."""
        columns = []
        for name, text in self.frame.items():
            numbers = self.numerals.read_exactly(Cells(text, self.locate))
            columns.append((text.mask(text == "") if numbers is None else numbers).rename(name))
        return pd.concat(columns, axis=1).rename(columns=tidy)

    def write_back(self, labels: pd.Series, path: Path) -> None:
        frame = pd.concat([self.frame, labels], axis=1)
        _write(frame, path, self._separator, self._encoding, self._line_end)


def export(source: Source, labels: pd.Series, path: Path) -> None:
    frame = pd.concat([source.portable(), labels], axis=1)
    # Older Pythons put a carriage return in quotes only if the lines end in one.
    texts = (column.astype(str) for _, column in frame.items() if column.dtype.kind == "O")
    has_returns = any(text.str.contains("\r", regex=False).any() for text in texts)
    _write(frame, path, ",", "utf-8", "\r\n" if has_returns else "\n")


def _write(frame: pd.DataFrame, path: Path, separator: str, encoding: str, line_end: str) -> None:
    name = path.name.lower()
    suffix = Path(name.removesuffix(".gz")).suffix
    if suffix == ".tsv":
        separator = "\t"
    elif suffix == ".csv" and separator == "\t":
        separator = ","
    with contextlib.ExitStack() as stack:
        file: io.BufferedIOBase = stack.enter_context(open(path, "wb"))
        if name.endswith(".gz"):
            # No name or time in the header: the name is a scratch one, and reruns should agree.
            file = stack.enter_context(gzip.GzipFile("", "wb", 6, file, mtime=0))
        text = stack.enter_context(io.TextIOWrapper(file, encoding, newline=""))  # type: ignore[type-var]
        frame.to_csv(text, sep=separator, index=False, lineterminator=line_end)

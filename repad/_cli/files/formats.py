"""Which format a file is in: an input by its first bytes, an output by its name."""

import gzip
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

from repad._cli.files import csv, parquet, stata
from repad._cli.files.source import Source

Writer = Callable[[Source, pd.Series, Path], None]

_TEXT = tuple(suffix + gz for suffix in (".csv", ".tsv", ".txt") for gz in ("", ".gz"))
_OUTPUTS: dict[tuple[str, ...], tuple[type[Source], Writer]] = {
    _TEXT: (csv.CsvFile, csv.export),
    (".parquet",): (parquet.ParquetFile, parquet.export),
    (".dta",): (stata.StataFile, stata.export),
}
_OTHER_FORMATS = {
    b"PK\x03\x04": "an Excel workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"MATLAB": "a Matlab file",
    b"RDX": "an R file",
    b"X\n\0\0": "an R file",
    b"$FL": "an SPSS file",
    b"ARROW1": "a Feather file",
}


def read(path: Path, expected: Sequence[str], encoding: str | None, decimal: str | None) -> Source:
    """Read an input. The `expected` column names help to find the header of a text file."""
    content = path.read_bytes()
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.decompress(content)
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"{path} is not a whole gzip file ({error}). Make it again.") from None
    for start, kind in _OTHER_FORMATS.items():
        if content.startswith(start) and b"\0" in content[:1000]:
            raise ValueError(f"{path} is {kind}. Save the table as CSV, Parquet or Stata.")
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if content.startswith(b"PAR1\x15") or suffix == ".parquet":
        return parquet.ParquetFile(content, decimal)
    if content.startswith(b"<stata_dta>") or suffix == ".dta":
        return stata.StataFile(content, decimal)
    return csv.CsvFile(content, expected, encoding, decimal)


def writer_for(path: Path) -> Writer:
    """The function that writes a source and its labels in the format that `path` names."""
    suffixes = next((known for known in _OUTPUTS if path.name.lower().endswith(known)), None)
    if suffixes is None:
        raise ValueError(
            f"The format of {path} is not clear from its name. End it in .csv, .tsv, .csv.gz, "
            ".parquet or .dta."
        )
    kind, export = _OUTPUTS[suffixes]
    if kind is parquet.ParquetFile:
        parquet.load_pyarrow()

    def write(source: Source, labels: pd.Series, scratch: Path) -> None:
        if isinstance(source, kind):
            source.write_back(labels, scratch)
        else:
            export(source, labels, scratch)

    return write

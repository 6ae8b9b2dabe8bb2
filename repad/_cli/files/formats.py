"""Which format a file is in: an input by its first bytes, an output by its name."""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from repad._cli.files import csv, parquet, stata
from repad._cli.files.source import Reading, Source

Writer = Callable[[Source, pd.Series, Path, bool], None]

_TEXT = tuple(suffix + gz for suffix in (".csv", ".tsv", ".txt") for gz in ("", ".gz"))
_WRITERS: dict[tuple[str, ...], Writer] = {
    _TEXT: csv.write,
    (".parquet",): parquet.write,
    (".dta",): stata.write,
}
_COMPRESSED: dict[bytes, tuple[str, Callable[[bytes], bytes]]] = {
    rb"\x1f\x8b": ("gzip", gzip.decompress),
    rb"BZh\d1AY&SY": ("bzip2", bz2.decompress),
    rb"\xfd7zXZ\0": ("xz", lzma.decompress),
}
_STATISTICAL = {
    rb"\0{12}\xc2\xea\x81\x60": ("SAS", "sas7bdat"),
    rb"HEADER RECORD\*{7}LIB": ("SAS", "xport"),
    rb"\$FL[23]@": ("SPSS", "sav"),
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an Excel workbook from before 2007, or one with a password",
    b"\x28\xb5\x2f\xfd": "compressed by Zstandard",
    b"MATLAB": "a Matlab file",
    b"RDX": "an R file",
    b"X\n\0\0": "an R file",
    b"ARROW1": "a Feather file",
}


def read(path: Path, reading: Reading) -> Source:
    if path.is_dir():
        return parquet.ParquetFile(path, reading)
    content = path.read_bytes()
    for start, (kind, decompress) in _COMPRESSED.items():
        try:
            content = decompress(content) if re.match(start, content) else content
        except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
            raise ValueError(
                f"{path} is not a whole {kind} file ({error}). Make it again."
            ) from None
    if content.startswith(b"PK\x03\x04"):
        from repad._cli.files.packages import read_workbook  # openpyxl is slow to import

        return read_workbook(content, reading)
    if reading.sheet is not None:
        raise ValueError(f"--sheet is for an Excel workbook, and {path} is none. Leave it out.")
    for start, (package, suffix) in _STATISTICAL.items():
        if re.match(start, content):
            from repad._cli.files.packages import read_statistical

            return read_statistical(content, reading, package, suffix)
    for start, kind in _OTHER_FORMATS.items():
        if content.startswith(start) and b"\0" in content[:1000]:
            raise ValueError(f"{path} is {kind}. Save the table as CSV, .xlsx, Parquet or Stata.")
    if re.match(rb'\s*{\s*"format":\s*"repad', content):
        raise ValueError(f"{path} holds rules, not a table. Use `repad apply {path} INPUT`.")
    suffix = Path(re.sub(r"\.(gz|bz2|xz)$", "", path.name.lower())).suffix
    if content.startswith(b"PAR1\x15") or suffix == ".parquet":
        return parquet.ParquetFile(content, reading)
    if content.startswith(b"<stata_dta>") or suffix == ".dta":
        return stata.StataFile(content, reading)
    return csv.CsvFile(content, reading)


def writer_for(path: Path) -> Writer:
    """The function that writes a source and its labels in the format that `path` names."""
    for suffixes, write in _WRITERS.items():
        if path.name.lower().endswith(suffixes):
            return write
    raise ValueError(
        f"The format of {path} is not clear from its name. End it in .csv, .tsv, .csv.gz, "
        ".parquet or .dta."
    )

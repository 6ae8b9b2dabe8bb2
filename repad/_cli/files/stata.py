"""Stata's .dta, through pandas.

pandas has no public way to learn a variable's storage type, display format or label set, nor to
write formats and the missing values .a to .z. `_Raw` and `StataFile.write_back` reach in for them.
"""

import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.errors import InvalidColumnName
from pandas.io.stata import StataReader, StataWriterUTF8

from repad._cli.files.source import Source
from repad._cli.messages import note

_EPOCH = np.datetime64("1960-01-01", "ms")
_MILLISECONDS = {"d": 86_400_000, "td": 86_400_000, "tc": 1}
_PERIODS_A_YEAR = {"tw": 52, "tm": 12, "tq": 4, "th": 2}
_LONGEST_STR, _LONGEST_LABEL = 2045, 80
_DOT = {
    "int8": 101,
    "int16": 32_741,
    "int32": 2**31 - 27,
    "float32": 2.0**127,
    "float64": 2.0**1023,
}
"""The number that stands for "." in each storage type. Those for .a to .z are above it."""
_OLD_VERSIONS = range(102, 112)
"""The first byte of files from before Stata 8, which code missing values in other ways."""


class _Raw(StataReader):
    """Leaves missing values as the large numbers that stand for them."""

    def _do_convert_missing(self, data: pd.DataFrame, convert_missing: bool) -> pd.DataFrame:
        return data


class StataFile(Source):
    """`frame` has what Stata shows: dates, and the labels of a variable that is all labelled."""

    def __init__(self, content: bytes, decimal: str | None) -> None:
        if content and content[0] in _OLD_VERSIONS and content[1:2] < b"\3":
            raise ValueError("The input is from Stata 7 or earlier. Save it with a later Stata.")
        try:
            with _Raw(io.BytesIO(content), convert_dates=False, convert_categoricals=False) as file:
                self._raw = file.read()
                label_sets, descriptions = file.value_labels(), file.variable_labels()
                self._title = file.data_label
                self._formats = dict(zip(self._raw, file._fmtlist, strict=True))
                set_names = dict(zip(self._raw, file._lbllist, strict=True))
        except Exception as error:  # pandas raises whatever the damage happens to cause
            raise ValueError(
                f"The input is not a whole Stata file ({error}). Save it again from Stata."
            ) from None
        self._values = pd.DataFrame({name: _mask(raw) for name, raw in self._raw.items()})
        value_labels = {
            name: {int(code): label for code, label in label_sets[set_name].items()}
            for name, set_name in set_names.items()
            if label_sets.get(set_name)
        }
        shown = {
            name: _show(values, self._formats[name], value_labels.get(name, {}))
            for name, values in self._values.items()
        }
        super().__init__(pd.DataFrame(shown), decimal)
        self.descriptions = {name: text for name, text in descriptions.items() if text}
        self.value_labels = value_labels

    def unlabelled(self, name: str) -> pd.Series:
        return self.frame[name] if self.frame[name].dtype.kind == "M" else self._values[name]

    def portable(self) -> pd.DataFrame:
        for name, raw in self._raw.items():
            if raw.dtype.kind in "if" and (raw > _DOT[raw.dtype.name]).any():
                note(f"Only Stata has the missing values .a to .z. In {name!r} they become plain.")
        return self.frame

    def write_back(self, labels: pd.Series, path: Path) -> None:
        frame = pd.concat([self._values, labels], axis=1)
        writer = _writer(frame, self, path, data_label=self._title)
        for i, (name, raw) in enumerate(self._raw.items()):
            if raw.dtype.kind in "if":
                writer.data.isetitem(i, raw)
                writer.fmtlist[i] = self._formats[name]
        writer.write_file()


def export(source: Source, labels: pd.Series, path: Path) -> None:
    frame = pd.concat([source.portable(), labels], axis=1)
    frame = pd.concat([_storable(column) for _, column in frame.items()], axis=1)
    dates = {
        name: "td" if column.dt.normalize().equals(column) else "tc"
        for name, column in frame.items()
        if column.dtype.kind == "M"
    }
    _writer(frame, source, path, convert_dates=dates).write_file()


def _writer(frame: pd.DataFrame, source: Source, path: Path, **options: Any) -> StataWriterUTF8:
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise ValueError(f"Stata cannot hold several columns called {twice!r}. Rename them.")
    frame = frame.rename(columns={"": "unnamed"})
    texts = [name for name, column in frame.items() if column.dtype == object]
    frame[texts] = frame[texts].fillna("")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InvalidColumnName)
        writer = StataWriterUTF8(
            path,
            frame,
            write_index=False,
            variable_labels={
                name: text[:_LONGEST_LABEL] for name, text in source.descriptions.items()
            },
            value_labels=source.value_labels,
            convert_strl=[
                name
                for name in texts
                if frame[name].str.encode("utf-8").str.len().max() > _LONGEST_STR
            ],
            **options,
        )
    for old, new in zip(frame.columns, writer.varlist, strict=True):
        if old != new:
            note(f"Stata does not allow the name {old!r}, so that column is called {new!r}.")
    return writer


def _mask(raw: pd.Series) -> pd.Series:
    if raw.dtype.kind not in "if":
        return raw.astype(object)
    missing = raw >= _DOT[raw.dtype.name]
    if raw.dtype.kind == "i" and missing.any():
        raw = raw.astype(raw.dtype.name.capitalize())
    return raw.mask(missing)


def _show(values: pd.Series, form: str, labels: dict[int, str]) -> pd.Series:
    """A variable as Stata displays it, where that loses nothing."""
    unit = match[1].lower() if (match := re.match(r"%-?(d|t[a-zC])", form)) else ""
    if unit in _MILLISECONDS:
        elapsed = values.to_numpy(dtype=float, na_value=np.nan) * _MILLISECONDS[unit]
        return pd.Series(_EPOCH + elapsed.astype("timedelta64[ms]"))
    if not labels and unit not in _PERIODS_A_YEAR:
        return values
    codes = sorted(values.dropna().unique())
    if unit in _PERIODS_A_YEAR:
        parts = {code: divmod(int(code), _PERIODS_A_YEAR[unit]) for code in codes}
        labels = {code: f"{1960 + year}{unit[1]}{part + 1}" for code, (year, part) in parts.items()}
    shown = {code: labels[code] for code in codes if labels.get(code)}
    if not 0 < len(codes) == len(set(shown.values())):
        return values
    return values.map(shown).astype(pd.CategoricalDtype(list(shown.values())))


def _storable(column: pd.Series) -> pd.Series:
    """A column in a type that Stata has. What no such type holds exactly becomes text."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        if pd.api.types.infer_dtype(column.cat.categories) == "string":
            return column
        column = column.astype(object).convert_dtypes()
    content = pd.api.types.infer_dtype(column, skipna=True)
    if content == "date":
        return pd.to_datetime(column)
    known = column.dropna()
    if column.dtype.kind in "iu":
        if known.between(-(2**31) + 1, _DOT["int32"] - 1).all():
            return column.astype("Int32")
        if known.between(-(2**53), 2**53).all():
            return column.astype("float64")
    elif column.dtype.kind == "M":
        if column.dt.tz is None and known.dt.floor("ms").equals(known):
            return column
    elif column.dtype.kind == "b" or (column.dtype.kind == "f" and np.isfinite(known).all()):
        return column
    if content not in ("string", "empty"):
        note(f"No type in Stata holds the values of {column.name!r} exactly, so they are text.")
    return column.astype(object).map(str, na_action="ignore").astype(object)

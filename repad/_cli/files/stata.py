"""Stata's files. pyreadstat reads types and formats, and pandas the values: it trims no text."""

import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.io.stata import StataReader

from repad._cli.cells import is_text
from repad._cli.files import dta
from repad._cli.files.decoding import decode
from repad._cli.files.source import Reading, Source
from repad._cli.messages import note
from repad._cli.names import tidy

_EPOCH, _DAY = np.datetime64("1960-01-01", "ms"), 86_400_000
_MILLISECONDS = {"d": _DAY, "td": _DAY, "tc": 1, "tC": 1}
_PERIODS_A_YEAR = {"tw": 52, "tm": 12, "tq": 4, "th": 2}
_AFTER_LEAP_SECONDS = [
    f"{year}-07" for year in (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)
]
_AFTER_LEAP_SECONDS += [
    f"{year}-01" for year in (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)
]
_DOT = {
    "int8": 101,
    "int16": 32_741,
    "int32": 2**31 - 27,
    "float32": 2.0**127,
    "float64": 2.0**1023,
}
"""The number that stands for "." in each storage type. Those for .a to .z are above it."""
_RESERVED = (
    r"\d.*|byte|double|float|if|in|int|long|str\d+|strL|using|with"
    r"|_(all|b|coef|cons|[nN]|pi|pred|r[ce]|se|skip)"
)


class StataFile(Source):
    """`frame` has what Stata shows, and `variables` what it stores."""

    def __init__(self, content: bytes, reading: Reading) -> None:
        import pyreadstat  # which is slow to import

        if content and content[0] in range(102, 112) and content[1:2] < b"\3":
            raise ValueError("The input is from Stata 7 or earlier. Save it with a later Stata.")
        is_unicode = re.match(rb"<stata_dta><header><release>1(1[89]|2)", content) is not None
        try:
            with warnings.catch_warnings(), StataReader(io.BytesIO(content)) as file:
                warnings.simplefilter("error", UnicodeWarning)
                raw = file.read(
                    convert_dates=False, convert_categoricals=False, convert_missing=True
                )
                sets, descriptions, title = (
                    file.value_labels(),
                    file.variable_labels(),
                    file.data_label,
                )
            about = pyreadstat.read_dta(
                io.BytesIO(content), metadataonly=True, encoding=None if is_unicode else "latin1"
            )[1]
        except UnicodeWarning:
            raise ValueError(
                "The input has text that is not UTF-8. Run `unicode translate` on it in Stata."
            ) from None
        except Exception as error:  # they raise whatever the damage happens to cause
            raise ValueError(
                f"The input is not a whole Stata file ({error}). Save it again from Stata."
            ) from None
        kinds = about.readstat_variable_types
        texts = {title, *descriptions.values(), *(x for own in sets.values() for x in own.values())}
        texts.update(*(raw[name].unique() for name in raw if kinds[name] == "string"))
        meant = {} if is_unicode else _decoded(sorted(x for x in texts if not x.isascii()), reading)
        self.title = meant.get(title, title)
        self.label_sets = {
            name: {int(code): meant.get(x, x) for code, x in own.items()}
            for name, own in sets.items()
        }
        self.variables = [
            dta.Variable(
                name,
                _as_stored(column, kinds[name], meant),
                about.original_variable_types[name] or "",
                about.variable_to_label.get(name, ""),
                meant.get(descriptions[name], descriptions[name]),
            )
            for name, column in raw.items()
        ]
        labels = {
            x.name: self.label_sets[x.label_set]
            for x in self.variables
            if self.label_sets.get(x.label_set)
        }
        frame = pd.DataFrame({x.name: _value(x) for x in self.variables})
        periods = {
            x.name: own for x in self.variables if (own := _periods(frame[x.name], _unit(x)))
        }
        super().__init__(frame, reading, labels | periods)
        self.value_labels, self.descriptions = (
            labels,
            {x.name: x.description for x in self.variables},
        )
        self.losses = [
            f"Only Stata has the missing values .a to .z. In {x.name!r} they become plain."
            for x in self.variables
            if x.values.dtype != object and (x.values > _DOT[x.values.dtype.name]).any()
        ]


def _decoded(texts: list[str], reading: Reading) -> dict[str, str]:
    """Before Stata 14 a file does not say its encoding, and pandas takes it for Latin-1."""
    raw = [text.encode("latin1") for text in texts]
    encoding = decode(b"  ".join(raw), reading.encoding, has_lines=False)[1]
    return {text: own.decode(encoding) for text, own in zip(texts, raw, strict=True)}


def _as_stored(column: pd.Series, kind: str, meant: dict[str, str]) -> Any:
    if kind == "string":
        return np.array([meant.get(text, text) for text in column.tolist()], dtype=object)
    values = [getattr(x, "value", x) for x in column.tolist()] if column.dtype == object else column
    return np.array(values, dtype={"float": "float32", "double": "float64"}.get(kind, kind))


def _unit(variable: dta.Variable) -> str:
    return match[1] if (match := re.match(r"%-?(d|t[a-zC])", variable.form)) else ""


def _value(variable: dta.Variable) -> pd.Series:
    raw, unit = pd.Series(variable.values, dtype=variable.values.dtype), _unit(variable)
    if raw.dtype == object:
        return raw
    missing = raw >= _DOT[raw.dtype.name]
    if unit not in _MILLISECONDS:
        has_gaps = raw.dtype.kind == "i" and missing.any()
        return (raw.astype(raw.dtype.name.capitalize()) if has_gaps else raw).mask(missing)
    elapsed = raw.astype(float).mask(missing).to_numpy() * _MILLISECONDS[unit]
    if unit == "tC":
        ends = np.sort(np.array(_AFTER_LEAP_SECONDS, "datetime64[ms]") - _EPOCH).astype(float)
        elapsed = elapsed - 1000 * (ends + 1000 * np.arange(len(ends))).searchsorted(
            elapsed, "right"
        )
    return pd.Series(_EPOCH + elapsed.astype("timedelta64[ms]"))


def _periods(values: pd.Series, unit: str) -> dict[Any, str]:
    codes = values.dropna().unique() if unit in _PERIODS_A_YEAR else ()
    parts = {code: divmod(int(code), _PERIODS_A_YEAR[unit]) for code in codes}
    return {code: f"{1960 + year}{unit[1]}{part + 1}" for code, (year, part) in parts.items()}


def write(source: Source, labels: pd.Series, path: Path, _: bool) -> None:
    variables, sets, title, columns = [], {}, "", [labels]
    if isinstance(source, StataFile):
        variables, sets, title = list(source.variables), source.label_sets, source.title
    else:
        columns[:0] = [column for _, column in source.portable().items()]
    olds = [*(one.name for one in variables), *(str(column.name) for column in columns)]
    if len({*olds}) < len(olds):
        twice = next(name for name in olds if olds.count(name) > 1)
        raise ValueError(f"Stata cannot hold several columns called {twice!r}. Rename them.")
    written = {} if source.has_types else {tidy(x): own for x, own in source.frame.items()}
    for column in columns:
        old = str(column.name)
        name, own = _legal(old, olds), source.value_labels.get(old, {})
        if own and all(isinstance(code, int) and abs(code) < _DOT["int32"] for code in own):
            column, sets[name] = source.codes[old], own
        elif own:
            column = source.codes[old]
            note(
                f"Stata labels only whole numbers, so {old!r} keeps its codes but not their labels."
            )
        elif isinstance(column.dtype, pd.CategoricalDtype) and is_text(column.cat.categories):
            codes, sets[name] = (
                column.cat.codes.astype("Int32"),
                dict(enumerate(column.cat.categories)),
            )
            column = codes.mask(codes < 0)
        variables.append(
            dta.Variable(
                name,
                *_storable(column, written.get(old)),
                name * (name in sets),
                source.descriptions.get(old, ""),
            )
        )
    dta.write(path, variables, sets, title)


def _legal(old: str, taken: list[str]) -> str:
    stem = re.sub(r"\W", "_", old) or "unnamed"
    name = stem = (f"_{stem}" if re.fullmatch(_RESERVED, stem) else stem)[:32]
    for n in range(1, len(taken) + 1):
        name = name if name == old or name not in taken else f"{stem[: 31 - len(str(n))]}_{n}"
    if old and name != old:
        note(f"Stata does not allow the name {old!r}, so that column is called {name!r}.")
    taken.append(name)
    return name


def _storable(column: pd.Series, written: pd.Series | None) -> tuple[Any, str]:
    """As Stata stores it, with any format. What none of its types holds is text, as `written`."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object).convert_dtypes()
    if pd.api.types.infer_dtype(column, skipna=True) == "date":
        column = pd.Series(
            np.array(column.mask(column.isna(), None), "datetime64[ms]"), name=column.name
        )
    known, kind, stored, form = column.dropna(), column.dtype.kind, "", ""
    if kind == "M" and column.dt.tz is None and known.dt.floor("ms").equals(known):
        elapsed = (column.to_numpy("datetime64[ms]") - _EPOCH) / np.timedelta64(1, "ms")
        form, stored = "%td" if known.dt.normalize().equals(known) else "%tc", "float64"
        column = pd.Series(elapsed / _MILLISECONDS[form[1:]])
    elif kind in "iu" and known.between(-(2**53), 2**53).all():
        stored = "int32" if known.between(1 - 2**31, _DOT["int32"] - 1).all() else "float64"
    elif kind == "f":
        fitting = ("float32", "float64")[column.dtype.itemsize > 4 :]
        stored = next((one for one in fitting if (known.astype(float).abs() < _DOT[one]).all()), "")
    if stored := "int8" if kind == "b" else stored:
        return np.where(column.isna(), _DOT[stored], column.to_numpy(float, na_value=0)).astype(
            stored
        ), form
    if len(known) and not is_text(column):
        note(f"No type in Stata holds the values of {column.name!r} exactly, so they are text.")
    shown = (column if written is None else written).astype(object).mask(column.isna(), "")
    texts = np.array([*map(str, shown)], dtype=object)
    if any("\0" in text for text in texts):
        raise ValueError(
            f"{column.name!r} has a zero byte, at which Stata ends a text. Write Parquet."
        )
    return texts, form

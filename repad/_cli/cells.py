"""A column as the distinct pieces of text in it."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from repad._cli.messages import Locate
from repad._cli.names import tidy

TEXT = pd.ArrowDtype(pa.string())
BLANK = frozenset(["", ".", *(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz")])
"""Missing in any column: an empty cell, and Stata's codes."""
MISSING = BLANK | {"NA", "N/A", "n/a", "na", "#N/A", "<NA>", "NaN", "nan", "NaT", "NULL", "null"}
"""Missing among numbers. Among words, some of these may be meant: NA is also Namibia."""


class Cells:
    """Each distinct value is interpreted once, and the outcome spread over the rows."""

    def __init__(self, column: pd.Series, locate: Locate) -> None:
        self.name, self.column, self._locate = column.name, column, locate

    @cached_property
    def _coded(self) -> tuple[Any, list[str]]:
        codes, distinct = pd.factorize(self.column)
        texts = [tidy(str(value)) for value in distinct.tolist()] + [""] * bool((codes < 0).any())
        return np.where(codes < 0, len(distinct), codes), texts

    @property
    def texts(self) -> list[str]:
        return self._coded[1]

    @cached_property
    def known(self) -> list[str]:
        """The texts that do not stand for a missing value."""
        return [text for text in self.texts if text not in MISSING]

    def spread(self, values: Any, dtype: Any = None) -> pd.Series:
        """The column that has ``values[i]`` wherever this one has ``texts[i]``."""
        return pd.Series(values, dtype=dtype).take(self._coded[0]).reset_index(drop=True)

    def count(self, texts: Iterable[str]) -> int:
        """The number of rows that hold any of `texts`."""
        return int(self.spread(self.texts, object).isin(list(texts)).sum())

    def describe(self, text: str) -> str:
        """The start of a message about one of the texts."""
        row = int(np.argmax(self._coded[0] == self.texts.index(text)))
        return f"Column {self.name!r} has {text!r} in {self._locate(row)}"


def is_text(column: pd.Series) -> bool:
    return column.dtype == TEXT or pd.api.types.infer_dtype(column, skipna=True) == "string"

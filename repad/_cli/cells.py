"""A column as the distinct pieces of text in it."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from repad._cli.messages import Locate
from repad._cli.names import tidy

BLANK = frozenset(["", ".", *(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz")])
"""Missing in any column: an empty cell, and Stata's codes."""
MISSING = BLANK | {"NA", "N/A", "n/a", "na", "#N/A", "<NA>", "NaN", "nan", "NaT", "NULL", "null"}
"""Missing among numbers. Among words, some of these may be meant: NA is also Namibia."""


class Cells:
    """Each distinct value is interpreted once, and the outcome spread over the rows."""

    def __init__(self, column: pd.Series, locate: Locate) -> None:
        self.name = column.name
        self._locate = locate
        self._codes, distinct = pd.factorize(column)
        self.texts = [tidy(str(value)) for value in distinct.tolist()]
        if (self._codes < 0).any():
            self._codes = np.where(self._codes < 0, len(self.texts), self._codes)
            self.texts.append("")

    @cached_property
    def known(self) -> list[str]:
        """The texts that do not stand for a missing value."""
        return [text for text in self.texts if text not in MISSING]

    def spread(self, values: Any, dtype: Any = None) -> pd.Series:
        """The column that has ``values[i]`` wherever this one has ``texts[i]``."""
        return pd.Series(values, dtype=dtype).take(self._codes).reset_index(drop=True)

    def count(self, texts: Iterable[str]) -> int:
        """The number of rows that hold any of `texts`."""
        return int(self.spread(self.texts, object).isin(list(texts)).sum())

    def describe(self, text: str) -> str:
        """The start of a message about one of the texts."""
        row = int(np.argmax(self._codes == self.texts.index(text)))
        return f"Column {self.name!r} has {text!r} in {self._locate(row)}"

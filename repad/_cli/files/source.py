"""What every format offers once it is read."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from repad._cli.cells import Cells
from repad._cli.messages import note
from repad._cli.numerals import Numerals


class Reading(NamedTuple):
    """What the user said about an input."""

    expected: Sequence[str]
    """Column names, which help to find the header."""
    encoding: str | None
    decimal: str | None
    sheet: str | None


class Source:
    """An input file. A subclass keeps what only its format can hold, for an output in the same."""

    has_types = True
    """Whether the format tells the text "1" from the number 1."""

    def __init__(
        self, frame: pd.DataFrame, reading: Reading, labels: dict[str, dict[Any, str]] | None = None
    ) -> None:
        self.codes, self.value_labels = frame, labels or {}
        self.frame = frame.copy(deep=False)
        """With the labels of each variable that has a distinct one for every value."""
        for name, own in self.value_labels.items():
            seen = sorted(frame[name].dropna().unique())
            shown = {code: own[code] for code in seen if own.get(code)}
            if 0 < len(seen) == len(set(shown.values())):
                self.frame[name] = (
                    frame[name].map(shown).astype(pd.CategoricalDtype([*shown.values()]))
                )
        self.names: list[str] = list(frame.columns)
        self.numerals = Numerals(reading.decimal, self.usual_mark)
        self.descriptions: dict[str, str] = {}
        """Variable labels."""
        self.losses: list[str] = []
        """Notes on what `frame` has in another form than the file does."""

    def portable(self) -> pd.DataFrame:
        """The table to write in another format."""
        for loss in self.losses:
            note(loss)
        return self.frame

    def cells(self, name: str, labelled: bool | None = None) -> Cells:
        """By default as in `frame`. Otherwise with every label that there is, or with none."""
        column = self.frame[name] if labelled is None else self.codes[name]
        if labelled and (own := self.value_labels.get(name)):
            column = column.astype(object).map(lambda code: own.get(code) or code, "ignore")
        return Cells(self.frame[name] if labelled and not own else column, self.locate)

    def locate(self, row: int) -> str:
        """Where a row of `frame` is, as the user would look for it."""
        return f"row {row + 1}"

    def usual_mark(self) -> str | None:
        """The decimal mark that the file as a whole points to."""
        return "."

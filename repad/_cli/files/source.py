"""What every format offers once it is read."""

from abc import ABC, abstractmethod
from pathlib import Path

import pandas as pd

from repad._cli.cells import Cells
from repad._cli.numerals import Numerals


class Source(ABC):
    """An input file. It keeps what only its own format can hold, for when that is the output's."""

    has_types = True
    """Whether the format tells the text "1" from the number 1."""

    def __init__(self, frame: pd.DataFrame, decimal: str | None) -> None:
        self.frame = frame
        self.names: list[str] = list(frame.columns)
        self.numerals = Numerals(decimal, self.usual_mark)
        self.descriptions: dict[str, str] = {}
        """Stata's variable labels."""
        self.value_labels: dict[str, dict[int, str]] = {}

    @abstractmethod
    def write_back(self, labels: pd.Series, path: Path) -> None:
        """Write the file in its own format, with `labels` as a last column."""

    def portable(self) -> pd.DataFrame:
        """The table to write in another format."""
        return self.frame

    def unlabelled(self, name: str) -> pd.Series:
        """A column of `frame`, but with the numbers behind any value labels."""
        return self.frame[name]

    def cells(self, name: str, unlabelled: bool = False) -> Cells:
        return Cells(self.unlabelled(name) if unlabelled else self.frame[name], self.locate)

    def locate(self, row: int) -> str:
        """Where a row of `frame` is, as the user would look for it."""
        return f"row {row + 1}"

    def usual_mark(self) -> str | None:
        """The decimal mark that the file as a whole points to."""
        return "."

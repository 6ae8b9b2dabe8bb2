"""One worker's share of the agents, read as the whole table would be."""

import contextlib
import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from repad._data.clock import Clock
from repad._data.coded import Coded
from repad._data.encode import Dropped, encode, read_clock
from repad._data.roles import Roles
from repad._data.table import Table
from repad._data.times import Ticks

# Rows have no numbers once they are shuffled, and the clock is the sample's.
_ROW_NUMBERS = {
    r"Rows \d+ and \d+ \(counting from 0\)": "Two rows",
    r"([\d,]+ rows, first in )?row \d+ \(counting from 0\)": "some rows",
    "The model was fitted on": "The Panel's sample has",
    "crowd one step of the agent and time": "of an agent are less than a step apart",
    "For ISO weeks, fit with": "For ISO weeks, pass",
}


@contextlib.contextmanager
def without_row_numbers() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        message = str(error)
        for pattern, words in _ROW_NUMBERS.items():
            message = re.sub(pattern, words, message)
        raise ValueError(message) from None


@dataclass(frozen=True)
class Reader:
    """What the sample has settled about the table."""

    roles: Roles
    drop_missing: bool
    clock: Clock
    """Of the time column."""
    horizon_clock: Clock

    def with_q(self, q: tuple[Hashable, ...]) -> "Reader":
        """For only these of the q columns."""
        old, lags = self.roles, {}
        for name in (*old.x, *q):
            while name in old.lags:
                lags[name] = old.lags[name]
                name = lags[name]
        return replace(self, roles=replace(old, q=q, lags=lags))

    @property
    def columns(self) -> list[Hashable]:
        """Those of the table that are read."""
        return columns_of(self.roles)

    def read(self, part: pd.DataFrame) -> tuple[Coded | None, Dropped]:
        """Its agents must be whole. Periods go by time, also where a horizon counts by age."""
        if not len(part):
            return None, {}
        with without_row_numbers():
            roles = replace(self.roles, age=None)
            coded, dropped = encode(Table(part), roles, self.clock, self.drop_missing)
        return (coded if len(coded) else None), dropped

    def check_clock(self, part: pd.DataFrame) -> None:
        """Times may be calendar codes, though the sample had too few to show it."""
        if self.clock.undecided and (own := read_clock(Table(part), self.roles, None)).code:
            raise ValueError(
                f"{self.roles.time!r} looks like a calendar code, which the sample was too small "
                f'to show. Pass time_step="{own.step}", or an integer if these are plain numbers.'
            )

    def ticks(self, part: pd.DataFrame) -> Ticks:
        """Of the column by which a horizon counts, in the part's own order."""
        column = Table(part).column(self.roles.horizon_column)
        if column.isna().any():
            raise ValueError(f"Column {column.name!r} is missing in some rows. Fill it in.")
        return self.horizon_clock.count(column).astype(np.int64, copy=False)


def columns_of(roles: Roles) -> list[Hashable]:
    names = *roles.keys, *roles.choices, *roles.rivals, *roles.x, *roles.q
    return list(dict.fromkeys(roles.origin(name)[0] for name in names))

"""The first pass over all rows: it checks them, and finds the values that they take."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._data.coded import Coded, joint_codes, representatives
from repad._data.distributed.parts import Reader
from repad._data.distributed.tasks import compute, each, folded
from repad._data.encode import check_fineness, join_x
from repad._data.extras import unit_of_weight
from repad._data.table import Table, factorize
from repad._data.times import Ticks

MOST_DISTINCT = 20_000_000
"""Rows or moves that the client will hold."""


class _Found(NamedTuple):
    counts: Counter[str]
    dropped: Counter[str]
    ticks: Ticks
    states: pd.DataFrame
    """The distinct combinations of x, the choice and the rivals' choices."""


class Survey(NamedTuple):
    n_rows: int
    n_agents: int
    n_transitions: int
    dropped: dict[str, int]
    ticks: Ticks
    """The distinct ones by which a horizon counts, sorted."""
    weight_unit: float
    x_table: pd.DataFrame
    choices: list[pd.Index]
    """The values of the choice, and then of each rival's."""

    @classmethod
    def of(cls, frame: Any, reader: Reader) -> "Survey":
        reader, roles = reader.with_q(()), reader.roles
        by_agent = frame[reader.columns].shuffle(on=[roles.agent])
        ((counts, dropped, ticks, states),) = compute(
            folded(_merged, each(_look, by_agent, reader))
        )
        table = Table(states)
        x = {name: factorize(table.column(name)) for name in roles.x}
        x_table = join_x(x, np.ones(len(states), dtype=bool))[1]
        check_fineness(x_table, counts["rows"], ())
        choices = [factorize(table.column(name))[1] for name in (roles.choice, *roles.rivals)]
        mean = counts["weight"] / counts["weighted"] if counts["weighted"] else 1.0
        size = counts["rows"], counts["agents"], counts["moves"]
        unit = unit_of_weight(mean, not counts["fractional"])
        return cls(*size, dict(dropped), ticks, unit, x_table, choices)

    def recoded(self, coded: Coded) -> Coded:
        """A part, with the codes and the unit of weight of the whole."""
        x = coded.x
        if len(self.x_table.columns):
            known, own = (pd.MultiIndex.from_frame(one.x_table) for one in (self, coded))
            x = _positions(known, own)[x]
        columns = zip(self.choices, _choices(coded), strict=True)
        choice, *rivals = (_positions(known, own)[codes] for known, (codes, own) in columns)
        return replace(
            coded,
            x=x,
            x_table=self.x_table,
            choice=choice,
            rivals=np.column_stack(rivals) if rivals else coded.rivals,
            weight=None if coded.weight is None else coded.weight / self.weight_unit,
        )


def _choices(coded: Coded) -> list[tuple[NDArray[np.int32], pd.Index]]:
    values = (pd.Index(list(own)) for own in (coded.actions, *coded.rival_actions))
    return list(zip([coded.choice, *coded.rivals.T], values, strict=True))


def _positions(known: pd.Index, values: pd.Index) -> NDArray[np.int32]:
    if (found := known.get_indexer(values)).min() < 0:
        raise ValueError("The table has changed since the Panel was made. Make it again.")
    return found.astype(np.int32)


def _look(part: pd.DataFrame, reader: Reader) -> _Found:
    (coded, dropped), roles = reader.read(part), reader.roles
    ticks = np.unique(pd.unique(reader.ticks(part))) if len(part) else np.zeros(0, np.int64)
    counts: Any = Counter()
    if roles.weights is not None:
        weights = part[roles.weights].to_numpy(np.float64)
        counts.update(
            weight=weights.sum(), weighted=(weights > 0).sum(), fractional=(weights % 1 > 0).sum()
        )
    if coded is None:
        return _Found(counts, Counter(dropped), ticks, pd.DataFrame())
    reader.check_clock(part)
    counts.update(rows=len(coded), agents=len(coded.starts), moves=int(coded.linked.sum()))
    rows = representatives(joint_codes(coded.x, coded.choice, *coded.rivals.T))
    states: dict[Hashable, Any] = {}
    for name, values in coded.x_table.items():
        if isinstance(values.dtype, pd.CategoricalDtype):  # with the levels that it lacks
            values = values.astype(object).astype(part[roles.origin(name)[0]].dtype)
        states[name] = values.array.take(coded.x[rows])
    for name, (codes, own) in zip((roles.choice, *roles.rivals), _choices(coded), strict=True):
        dtype = part[name].dtype
        states[name] = own.astype(dtype if dtype == "category" else own.dtype).take(codes[rows])
    return _Found(counts, Counter(dropped), ticks, pd.DataFrame(states))


def _merged(found: list[Any]) -> _Found:
    counts, dropped, ticks, tables = zip(*found, strict=True)
    tables = tuple(table for table in tables if len(table)) or tables
    for name, dtype in tables[0].dtypes.items():
        if dtype == "category" and any(table[name].dtype != dtype for table in tables):
            raise ValueError(
                f"The parts of the table differ in the categories of {name!r}. Give it one list, "
                "with astype(pandas.CategoricalDtype([...])), or make it text."
            )
    states = pd.concat(tables).drop_duplicates(ignore_index=True)
    check_distinct(len(states))
    totals: Any = sum(counts, Counter()), sum(dropped, Counter())
    return _Found(totals[0], totals[1], np.unique(np.concatenate(ticks)), states)


def check_distinct(n_distinct: int) -> None:
    if n_distinct > MOST_DISTINCT:
        raise ValueError(
            f"The table has more than {MOST_DISTINCT:,} distinct moves between states, which are "
            "too many to gather. Use a coarser x, or fewer partitions."
        )

"""The Panel: a table whose columns have roles."""

import html
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._checks import check_option, shortlist
from repad._data.coded import Coded
from repad._data.encode import Roles, encode
from repad._data.table import Table
from repad._pickles import VERSION, State, as_state, is_first_version, panel_from_v1

Names = str | int | Iterable[str | int] | None


class Panel:
    """Choices of agents over time, with the state variables behind them.

    Parameters
    ----------
    data
        A pandas, polars or pyarrow table, or a dict of arrays, with rows in any order. It is never
        changed. Numeric q columns are not copied, so do not write into them while in use.
    agent, time, choice
        Column names. Time is an integer, a date, a period or a calendar code such as 200112.
    x
        The discrete state variables that the model has a theory for.
    q
        The other state variables: numbers, strings, categoricals or booleans, missing or not.
    time_step
        The time between periods: an integer, or for dates and calendar codes a timedelta or text
        such as ``"1 month"``. By default it is the smallest step within an agent.
    missing
        ``"drop"`` leaves out rows with a missing choice or x. Each leaves a gap.
    rivals
        In a game, the columns that hold the rivals' choices in the same period.
    market
        The column by which folds, bootstrap draws and clustered errors go, instead of the agent.
    """

    __module__ = "repad"

    def __init__(
        self,
        data: Any,
        agent: str | int,
        time: str | int,
        choice: str | int,
        x: Names = None,
        q: Names = None,
        *,
        time_step: Any = None,
        missing: str = "raise",
        rivals: Names = None,
        market: str | int | None = None,
    ) -> None:
        check_option("missing", missing, ("raise", "drop"))
        self._roles = Roles(agent, time, choice, _names(x), _names(q), _names(rivals), market)
        table = Table(data)
        self._coded = encode(table, self._roles, time_step, missing == "drop")
        self._source_index = table.index
        self._n_dropped = self._coded.n_source_rows - len(self._coded)

    @property
    def x(self) -> list[Hashable]:
        """The names of the x columns."""
        return list(self._roles.x)

    @property
    def q(self) -> list[Hashable]:
        """The names of the q columns."""
        return list(self._roles.q)

    @property
    def actions(self) -> list[Any]:
        """The distinct choices, sorted."""
        return list(self._coded.actions)

    @property
    def n_rows(self) -> int:
        return len(self._coded)

    @property
    def n_agents(self) -> int:
        return int(np.count_nonzero(np.diff(self._coded.agent))) + 1

    @property
    def n_transitions(self) -> int:
        """Pairs of rows of one agent that are one step apart."""
        return int(np.count_nonzero(self._coded.linked))

    @property
    def n_gaps(self) -> int:
        """Pairs of successive rows of one agent that are more than one step apart."""
        return self.n_rows - self.n_agents - self.n_transitions

    @property
    def time_step(self) -> int | str:
        """An integer for plain integer time, and otherwise text such as ``"1 month"``."""
        return self._coded.clock.step

    @property
    def groups(self) -> NDArray[np.int32]:
        """A number for each row's agent, or market. Pass it to scikit-learn's GroupKFold."""
        return self._coded.in_own_order(self._coded.group)

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and q columns."""
        return self.n_rows, len(self._roles.q)

    @property
    def _index(self) -> pd.Index:
        """The label, or else the number, that each row had in the caller's table."""
        coded, labels = self._coded, self._source_index
        if labels is None:
            labels = pd.RangeIndex(coded.n_source_rows)
        if len(coded) == len(labels) and np.array_equal(coded.source, coded.position):
            return labels.copy()
        return labels.take(coded.in_own_order(coded.source))

    def __len__(self) -> int:
        return self.n_rows

    def __getitem__(self, rows: Any) -> "Panel":
        """The panel of some rows, chosen by positions, a slice or a mask."""
        if isinstance(rows, tuple) and len(rows) == 2 and rows[1] is Ellipsis:
            rows = rows[0]  # as scikit-learn asks
        if not isinstance(rows, slice) and np.ndim(rows) != 1:
            raise TypeError("Index a Panel with an array of row positions, a slice or a mask.")
        chosen = np.arange(self.n_rows)[rows]
        place = np.full(self.n_rows, -1)
        place[chosen] = np.arange(len(chosen))
        place = place[self._coded.position]
        keep = place >= 0
        if not 0 < len(chosen) == keep.sum():
            raise ValueError("Choose at least one row of the Panel, and no row twice.")
        return self._with(
            replace(self._coded.subset(keep), position=place[keep]).compact().restarted()
        )

    def _with(self, coded: Coded) -> "Panel":
        """This panel with other rows: a subset or a resample of its own."""
        panel = object.__new__(type(self))
        vars(panel).update(vars(self), _coded=coded, _n_dropped=0)
        return panel

    def __getstate__(self) -> State:
        return {
            "version": VERSION,
            "roles": as_state(self._roles),
            "rows": self._coded.to_state(),
            "n_dropped": self._n_dropped,
            "index": self._source_index,
        }

    def __setstate__(self, state: State) -> None:
        if is_first_version(state, "panel"):
            state = panel_from_v1(state)
        self._roles, self._coded = Roles(**state["roles"]), Coded.from_state(state["rows"])
        self._n_dropped, self._source_index = state["n_dropped"], state["index"]

    def _facts(self) -> tuple[str, dict[str, str]]:
        size = (
            f"{self.n_agents:,} agents, {self.n_rows:,} rows, {self.n_transitions:,} transitions, "
            f"{self.n_gaps:,} gaps, time step {self.time_step}"
        )
        if self._n_dropped:
            size += f", {self._n_dropped:,} rows dropped for missing values"
        roles = self._roles
        facts = {"choice": f"{roles.choice!r} in {shortlist(self.actions)}"}
        for role in ("x", "q", "rivals"):
            if names := getattr(roles, role):
                facts[role] = shortlist(names)
        if roles.market is not None:
            facts["market"] = repr(roles.market)
        return size, facts

    def __repr__(self) -> str:
        size, facts = self._facts()
        return "\n".join([f"Panel: {size}", *(f"  {role}: {text}" for role, text in facts.items())])

    def _repr_html_(self) -> str:
        size, facts = self._facts()
        rows = "".join(
            f'<tr><th>{role}</th><td style="text-align: left">{html.escape(text)}</td></tr>'
            for role, text in facts.items()
        )
        return f"<div><p><b>Panel</b>: {html.escape(size)}</p><table>{rows}</table></div>"


def check_panel(panel: Any) -> Panel:
    """Return `panel`, or explain how to make one."""
    if not isinstance(panel, Panel):
        raise TypeError(
            f"Expected a repad.Panel, not {type(panel).__name__}. Make one with "
            "repad.Panel(data, agent=..., time=..., choice=..., x=..., q=...)."
        )
    return panel


def _names(names: Names) -> tuple[Hashable, ...]:
    if names is None:
        return ()
    listed = [names] if isinstance(names, str) or not isinstance(names, Iterable) else names
    return tuple(name.item() if isinstance(name, np.generic) else name for name in listed)

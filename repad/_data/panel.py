"""The Panel: a table whose columns have roles."""

import html
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._checks import check_mapping, check_option, shortlist
from repad._data.census import Census
from repad._data.coded import Coded
from repad._data.distributed.tasks import is_dask
from repad._data.encode import encode
from repad._data.long import widen
from repad._data.roles import Roles, origin
from repad._data.table import Table
from repad._pickles import VERSION, State, as_state, is_first_version, panel_from_v1

Names = str | int | Iterable[str | int] | None


class Panel:
    """Choices of agents over time, with the state variables behind them.

    Parameters
    ----------
    data
        A pandas, polars or pyarrow table, a dict of arrays, or a Dask DataFrame, with rows in any
        order. It is never changed. Numeric q columns are not copied, so do not write into them
        while in use.
    agent, time, choice
        Column names. Time is an integer, a date, a period or a calendar code such as 200112. For
        a `Game` the agent is the market, and `choice` lists a column for each player.
    x
        The state variables that the model has a theory for: discrete, or else named in `bins`.
    q
        The other state variables: numbers, strings, categoricals or booleans, missing or not.
    time_step
        The time between periods: an integer, or for dates and calendar codes a timedelta or text
        such as ``"1 month"``. By default it is the smallest step within an agent.
    missing
        ``"drop"`` leaves out rows with a missing choice or x. Each leaves a gap.
    rivals
        To fit one player of a game with a `Model`, the columns of the rivals' choices.
    market
        The column by which folds, bootstrap draws and clustered errors go, instead of the agent.
    lags
        ``{new column: column}``: the agent's value one step before, for use in x or q. A row whose
        lag in x is unknown, such as an agent's first, is left out and counted.
    bins
        ``{continuous x: number of grid points, or the points}``. Utility is evaluated at each row's
        exact value, and only the future is read from the grid.
    age
        The column by which a horizon counts, from its smallest value. `time` still links rows.
    weights
        The column of sampling weights. Errors are then clustered by agent, or market.
    sample_size, random_state
        For a Dask DataFrame: how many whole agents, or markets, the partition is learned on, and
        the seed that draws them. The default is as many as have about 500,000 rows.

    Examples
    --------
    >>> import repad
    >>> data = {"id": [1, 1, 1, 2, 2], "year": [1, 2, 4, 1, 2], "buy": [0, 1, 0, 0, 0]}
    >>> panel = repad.Panel(data, agent="id", time="year", choice="buy")
    >>> panel.n_transitions, panel.n_gaps
    (2, 1)
    """

    __module__ = "repad"

    _census: Census | None = None

    def __init__(
        self,
        data: Any,
        agent: str | int,
        time: str | int,
        choice: str | int | Sequence[str | int],
        x: Names = None,
        q: Names = None,
        *,
        time_step: Any = None,
        missing: str = "raise",
        rivals: Names = None,
        market: str | int | None = None,
        lags: Mapping[Any, Any] | None = None,
        bins: Mapping[Any, Any] | None = None,
        age: str | int | None = None,
        weights: str | int | None = None,
        sample_size: int | None = None,
        random_state: int = 0,
    ) -> None:
        check_option("missing", missing, ("raise", "drop"))
        several = _names(x), _names(q), _names(rivals)
        derived = check_mapping("lags", lags), check_mapping("bins", bins)
        chosen: Any = _names(choice) if isinstance(choice, list | tuple | pd.Index) else choice
        self._roles = Roles(agent, time, chosen, *several, market, *derived, age, weights)
        if is_dask(data):
            from repad._data.distributed.panel import DaskPanel

            self.__class__ = DaskPanel
        self._read(data, time_step, missing == "drop", sample_size, random_state)

    def _read(self, data: Any, time_step: Any, drop_missing: bool, size: Any, seed: Any) -> None:
        if size is not None:
            raise ValueError(
                "sample_size is for a Dask DataFrame. In memory the partition is learned on all "
                "rows, or on those of panel[rows]."
            )
        table = Table(data)
        self._coded, self._dropped = encode(table, self._roles, time_step, drop_missing)
        self._source_index = table.index

    @classmethod
    def from_long(
        cls,
        data: Any,
        agent: str | int,
        time: str | int,
        alternative: str | int,
        chosen: str | int,
        x: Names = None,
        q: Names = None,
        **options: Any,
    ) -> "Panel":
        """Make a panel from a table with a row for each agent, time and alternative.

        A column that differs between alternatives becomes one for each, as ``price`` becomes
        ``price_a`` and ``price_b``. Its name stands for all of them in `x`, `q`, `bins` and `lags`.

        Parameters
        ----------
        data, agent, time, x, q, options
            As for `Panel`.
        alternative
            The column that names each row's alternative. It becomes the choice column, which
            `lags` may also call ``"choice"``.
        chosen
            The column that is 1 or True in the chosen row, and 0 or False in the others.

        Returns
        -------
        Panel
            With a row for each agent and time.
        """
        table, lags = Table(data), check_mapping("lags", options.pop("lags", None))
        aliases = {chosen, *(() if "choice" in table else ["choice"])}
        lags = {new: alternative if old in aliases else old for new, old in lags.items()}
        single = [options[r] for r in ("market", "age", "weights") if options.get(r) is not None]
        wanted = [*_names(x), *_names(q), *_names(options.get("rivals")), *lags.values(), *single]
        own = [name for name in wanted if name not in lags]
        wide, became = widen(table, agent, time, alternative, chosen, own)
        for name in single:
            if len(became.get(name, ())) > 1:
                raise ValueError(
                    f"Column {name!r} must be the same for all alternatives of a choice."
                )
        spread: dict[Hashable, Hashable] = {}
        for new, old in sorted(lags.items(), key=lambda lag: origin(lags, lag[0])[1]):
            olds = became.get(old, [old])
            became[new] = (
                [new] if olds == [old] else [f"{new}{str(o)[len(str(old)) :]}" for o in olds]
            )
            spread |= dict(zip(became[new], olds, strict=True))

        def expand(names: Any) -> list[Any]:
            return [new for name in _names(names) for new in became.get(name, [name])]

        given = check_mapping("bins", options.pop("bins", None))
        bins = {new: points for name, points in given.items() for new in expand(name)}
        return cls(
            wide, agent, time, alternative, expand(x), expand(q), lags=spread, bins=bins, **options
        )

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
        """The distinct choices, sorted. In a game each is a tuple of all players' choices."""
        return list(self._coded.actions)

    @property
    def n_rows(self) -> int:
        """The rows, without any that were dropped."""
        return len(self._coded)

    @property
    def n_agents(self) -> int:
        """The distinct agents."""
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
        return self._coded.time_step or self._coded.clock.step

    @property
    def groups(self) -> NDArray[np.int32]:
        """A number for each row's agent, or market. Pass it to scikit-learn's GroupKFold."""
        return self._coded.in_own_order(self._coded.group)

    @property
    def sample(self) -> "Panel":
        """What a partition is learned on: this panel, or some agents of a Dask DataFrame."""
        return self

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
        vars(panel).update(vars(self), _coded=coded, _dropped={})
        return panel

    def __getstate__(self) -> State:
        return {
            "version": VERSION,
            "roles": as_state(self._roles),
            "rows": self._coded.to_state(),
            "dropped": self._dropped,
            "index": self._source_index,
        }

    def __setstate__(self, state: State) -> None:
        if is_first_version(state, "panel"):
            state = panel_from_v1(state)
        self._roles, self._coded = Roles(**state["roles"]), Coded.from_state(state["rows"])
        self._dropped, self._source_index = state["dropped"], state["index"]

    def _facts(self) -> tuple[str, dict[str, str]]:
        size = (
            f"{self.n_agents:,} agents, {self.n_rows:,} rows, {self.n_transitions:,} transitions, "
            f"{self.n_gaps:,} gaps, time step {self.time_step}"
        )
        for reason, n_rows in self._dropped.items():
            size += f", {n_rows:,} rows dropped for {reason}"
        roles = self._roles
        facts = {"choice": f"{roles.choice!r} in {shortlist(self.actions)}"}
        for role in ("x", "q", "rivals"):
            if names := getattr(roles, role):
                facts[role] = shortlist(names)
        if points := self.sample._coded.points:
            facts["bins"] = ", ".join(f"{len(own)} for {name!r}" for name, own in points.items())
        for role in ("market", "age", "weights"):
            if getattr(roles, role) is not None:
                facts[role] = repr(getattr(roles, role))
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


def index_of(data: Any) -> pd.Index | None:
    """The labels of the rows of a Panel or a table, if they have any."""
    if isinstance(data, Panel):
        return data._index
    return data.index if isinstance(data, pd.DataFrame) else None


def _names(names: Names) -> tuple[Hashable, ...]:
    if names is None:
        return ()
    listed = [names] if isinstance(names, str) or not isinstance(names, Iterable) else names
    return tuple(name.item() if isinstance(name, np.generic) else name for name in listed)

"""A file's rows as the flags describe them: a Panel to learn from, and lags to label by."""

from argparse import Namespace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from repad._cli import columns
from repad._cli.cells import BLANK, MISSING
from repad._cli.files.source import Source
from repad._cli.names import expand, find, matches, tidy
from repad._data.extras import earlier_rows
from repad._data.panel import Panel
from repad._data.roles import origin
from repad._partition.partition import Partition
from repad._threads import thread_map


class Rows:
    def __init__(self, source: Source, args: Namespace) -> None:
        self._source, self._args = source, args
        for new, _ in args.lag:
            if matches(new, source.names):
                raise ValueError(f"The lag {new!r} is already a column of the input. Rename one.")
        self._header = [*source.names, *dict(args.lag)]
        self.lags: dict[Any, Any] = {new: find(old, self._header) for new, old in args.lag}
        step = args.time_step
        self._step = int(step) if (step or "").isdecimal() else step

    def origin(self, name: str) -> Any:
        return origin(self.lags, name)[0]

    @cached_property
    def _keys(self) -> tuple[pd.Series, pd.Series]:
        """The agent and the time."""
        source, args = self._source, self._args
        if args.agent is None or args.time is None:
            raise ValueError("--lag needs --agent and --time, to find each row's earlier one.")
        agent, time = (find(name, source.names) for name in (args.agent, args.time))
        try:
            times = columns.read_times(source, time, args.date_order)
        except ValueError as error:
            if not source.cells(time).texts[0][:1].isalpha():
                raise
            raise ValueError(f"{error} Or are --agent and --time swapped?") from None
        return columns.read_agents(source, agent).rename(agent), times.rename(time)

    def panel(self) -> tuple[pd.DataFrame, Panel]:
        """The q columns, with lags yet to be shifted, and the Panel."""
        source, args, header = self._source, self._args, self._header
        agent, time, choice = (find(x, source.names) for x in (args.agent, args.time, args.choice))
        x = expand(args.x, header, taken=[agent, time, choice])
        q = expand(args.q, header, taken=[agent, time, choice, *x])
        categorical = {*map(self.origin, expand(args.categorical, header))}
        data = dict(zip((agent, time), self._keys, strict=True))

        def read(name: str) -> pd.Series:
            if name in categorical:
                return columns.read_categories(source, name)
            # In q, NA can stay a level like any other. As a choice it would pass for an action.
            is_state = name in (choice, *map(self.origin, x))
            return columns.read_state(source, name, MISSING if is_state else BLANK)

        origins = dict.fromkeys(map(self.origin, [choice, *x, *q]))
        names = [name for name in origins if name in categorical or name not in data]
        with thread_map(2) as run:
            data |= zip(names, run(read, names), strict=True)
        shown = {name: name if tidy(name) in data else tidy(name) for name in data}
        shown |= {name: name for name in self.lags}
        for name, count in args.bins:
            if not count.isdecimal() or int(count) < 2:
                raise ValueError(f"--bins {name}={count} needs a whole number of at least 2.")
        panel = Panel(
            {shown[name]: column.rename(shown[name]) for name, column in data.items()},
            shown[agent],
            shown[time],
            shown[choice],
            x=[shown[name] for name in x],
            q=[shown[name] for name in q],
            time_step=self._step,
            missing="drop" if args.drop_missing else "raise",
            lags={new: shown.get(old, old) for new, old in self.lags.items()},
            bins={shown.get(own := find(name, header), own): int(n) for name, n in args.bins},
        )
        return pd.DataFrame({shown[x]: data[self.origin(x)] for x in q}, copy=False), panel

    def shifted(self, data: pd.DataFrame, partition: Partition) -> pd.DataFrame:
        """With each lag that the rules use taken from the agent's earlier row, or missing."""
        if not (lags := [name for name in partition.variables if name in self.lags]):
            return data
        (agent, time), data = self._keys, data.copy(deep=False)
        keys = {agent.name: agent, time.name: time, 0: np.zeros(len(data), dtype=np.int8)}
        coded = Panel(keys, agent.name, time.name, 0, time_step=self._step)._coded
        for name in lags:
            earlier = earlier_rows(coded.linked[:-1], origin(self.lags, name)[1])
            rows = coded.in_own_order(np.append(coded.source, -1)[earlier])
            data[name] = data[name].reindex(rows).set_axis(data.index)
        return data

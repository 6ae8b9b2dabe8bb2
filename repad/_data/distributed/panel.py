"""The Panel of a Dask DataFrame."""

import contextlib
import functools
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from repad._checks import check_integer
from repad._data.coded import Coded
from repad._data.distributed.counting import Job, condense
from repad._data.distributed.parts import Reader, columns_of, without_row_numbers
from repad._data.distributed.sampling import draw
from repad._data.distributed.survey import Survey
from repad._data.distributed.tasks import is_dask
from repad._data.encode import encode, read_clock
from repad._data.independence import Indices
from repad._data.panel import Panel
from repad._data.roles import Roles
from repad._data.table import Table

_LABEL = "__repad_label__"


def refusal(what: str, otherwise: str = "") -> ValueError:
    return ValueError(
        f"{what} needs all rows in memory, and this Panel is on a Dask DataFrame. {otherwise}"
        f"{' Or use' if otherwise else 'Use'} panel.sample, which holds whole agents in memory."
    )


class DaskPanel(Panel):
    """What `Panel` returns for a Dask DataFrame."""

    def _read(self, data: Any, time_step: Any, drop_missing: bool, size: Any, seed: Any) -> None:
        roles = self._roles
        if roles.bins:
            raise ValueError(
                "bins keeps each row's exact value, which a Panel on a Dask DataFrame cannot. "
                "Round that x to a few values, or compute() some agents and use those."
            )
        if roles.players:
            raise ValueError(
                "A Game cannot be fitted on a Dask DataFrame. Fit one player with a Model and "
                "rivals, or compute() some markets and use those."
            )
        example = Table(data._meta)
        for name in columns_of(roles):
            example.column(name)
        roles.check_lags_are_new(example)
        size = size if size is None else check_integer("sample_size", size, 1)
        seed = check_integer("random_state", seed, 0)
        self._frame = data[columns_of(roles)]
        rows = draw(self._frame, roles, size, seed)
        with contextlib.suppress(TypeError):  # which encode explains
            rows = rows.sort_values([roles.agent, roles.time])
        with without_row_numbers():
            coded, dropped = encode(Table(rows), roles, time_step, drop_missing)
        self._sample = _panel(roles, coded, dropped, rows.index)
        clock = read_clock(Table(rows), roles, time_step)
        self._reader = Reader(roles, drop_missing, clock, coded.clock)
        self._survey = Survey.of(self._frame, self._reader)
        self._dropped = self._survey.dropped

    @property
    def sample(self) -> Panel:
        return self._sample

    @property
    def time_step(self) -> int | str:
        return self.sample.time_step

    @property
    def _coded(self) -> Coded:  # type: ignore[override]
        raise refusal("This")

    @property
    def actions(self) -> list[Any]:
        return self._survey.choices[0].tolist()

    @property
    def n_rows(self) -> int:
        return self._survey.n_rows

    @property
    def n_agents(self) -> int:
        return self._survey.n_agents

    @property
    def n_transitions(self) -> int:
        return self._survey.n_transitions

    def __getstate__(self) -> Any:
        raise TypeError(
            "A Panel on a Dask DataFrame cannot be pickled, since its rows are elsewhere. Save the "
            "Result, which opens without them, or panel.sample."
        )

    def _facts(self) -> tuple[str, dict[str, str]]:
        size, facts = super()._facts()
        sample = f"{self.sample.n_agents:,} agents, {self.sample.n_rows:,} rows"
        return size, facts | {"parts": f"{self._frame.npartitions:,}", "sample": sample}

    def _condensed(self, rule: Any, name: Hashable, keeps_time: bool) -> tuple[Panel, Indices]:
        """All rows as their distinct moves, with labels by a Partition or a Dask Series of codes.

        Where it can, a worker labels its rows first, so that q need not be shuffled.
        """
        frame, q = self._frame, ()
        label: Callable[[pd.DataFrame, Coded], Indices] = _given_labels
        if is_dask(rule):
            frame = frame.assign(**{_LABEL: rule})
        elif self._has_lags(rule.variables):
            q, label = tuple(rule.variables), functools.partial(_ruled_labels, rule)
        else:
            wanted = [*dict.fromkeys([*self._reader.with_q(()).columns, *rule.variables])]
            frame = frame[wanted].map_partitions(
                _with_labels, rule, meta=frame._meta[wanted].assign(**{_LABEL: np.int32(0)})
            )
        reader = self._reader.with_q(q)
        by_agent = frame[reader.columns + [_LABEL] * (not q)].shuffle(on=[self._roles.agent])
        job = Job(reader, self._survey, label, name, keeps_time)
        coded, labels, census = condense(by_agent, job, self.sample._coded)
        panel = _panel(self._roles, coded, {}, None)
        panel._census = census
        return panel, labels

    def _lazily(
        self, function: Callable[[Any], Any], x: Sequence[Any], q: Sequence[Any], by_agent: bool
    ) -> Any:
        """A function of a table or a Panel that reads these columns, and gives a pandas object.

        Where it needs an agent's other rows, the result is shuffled, and so names agent and time.
        """
        example = function(self.sample[:1])
        if not (self._has_lags([*x, *q]) or by_agent or self._dropped):
            return lazily(self._frame, function, example)
        reader, keys = self._reader.with_q(tuple(q)), [self._roles.agent, self._roles.time]
        example = _with_keys(self._frame._meta[keys], example.iloc[:0])
        shuffled = self._frame[reader.columns].shuffle(on=keys[:1])
        work = functools.partial(_of_agents, function=function, reader=reader, example=example)
        return shuffled.map_partitions(work, meta=example)

    def _has_lags(self, names: Sequence[Hashable]) -> bool:
        for name in names:
            if name not in (*self._roles.x, *self._roles.q):
                raise ValueError(f"The model uses {name!r}. Add it to the Panel's x or q.")
        return any(name in self._roles.lags for name in names)


def lazily(data: Any, function: Callable[[Any], Any], example: Any) -> Any:
    """`function` of each part of a Dask DataFrame. `example` is like its results."""
    example = example.iloc[:0].set_axis(data._meta.index)
    work = functools.partial(_of_rows, function=function, example=example)
    return data.map_partitions(work, meta=example)


def _panel(roles: Roles, coded: Coded, dropped: dict[str, int], index: pd.Index | None) -> Panel:
    panel = object.__new__(Panel)
    panel._roles, panel._coded, panel._dropped, panel._source_index = roles, coded, dropped, index
    return panel


def _with_labels(part: pd.DataFrame, partition: Any) -> pd.DataFrame:
    with without_row_numbers():
        return part.assign(**{_LABEL: partition.apply(part).astype(np.int32)})


def _given_labels(part: pd.DataFrame, coded: Coded) -> Indices:
    return part[_LABEL].to_numpy(np.intp)[coded.source]


def _ruled_labels(partition: Any, _: pd.DataFrame, coded: Coded) -> Indices:
    return partition._label(coded)


def _of_rows(part: pd.DataFrame, function: Callable[[Any], Any], example: Any) -> Any:
    return function(part) if len(part) else example


def _of_agents(
    part: pd.DataFrame, function: Callable[[Any], Any], reader: Reader, example: pd.DataFrame
) -> pd.DataFrame:
    if (coded := reader.read(part)[0]) is None:
        return example
    roles, clock = reader.roles, reader.horizon_clock
    period, phase = clock.moments(reader.ticks(part)[coded.source])
    found = function(
        _panel(roles, replace(coded, period=period, phase=phase, clock=clock), {}, None)
    )
    return _with_keys(part[[roles.agent, roles.time]].take(found.index), found)


def _with_keys(keys: pd.DataFrame, values: Any) -> pd.DataFrame:
    return pd.concat([keys, values.set_axis(keys.index)], axis=1)

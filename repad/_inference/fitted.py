"""A solved model in use: probabilities and values for new rows, and simulated panels."""

from typing import Any

import numpy as np
import pandas as pd

from repad._checks import check_integer
from repad._data.clock import measure, read_times
from repad._data.panel import Panel, check_panel
from repad._data.table import Table, describe_rows
from repad._errors import ConvergenceError
from repad._inference.paths import draw_rows
from repad._model.estimate import Estimate
from repad._model.labels import number_labels, read_labels
from repad._model.sample import read_actions
from repad._model.states import PARTITION, Indices
from repad._partition.partition import Partition
from repad._report.summary import Setting


class Fitted:
    """The half of a Result that applies the model."""

    _estimate: Estimate
    _setting: Setting
    _partition: Partition | None

    def predict(self, data: Any, partition: Any = None) -> pd.DataFrame:
        """The probability of each action (a column) in each row of a Panel or a table.

        The table needs x, the q columns that the partition uses, and under a horizon the time.
        In place of q it may have a ``partition`` column, or `partition` may give its labels.
        """
        estimate = self._solved()
        probabilities = np.exp(estimate.log_probabilities[self._locate(data, partition)])
        actions = pd.Index(estimate.actions, tupleize_cols=False)
        return pd.DataFrame(probabilities, index=_index(data), columns=actions)

    def value(self, data: Any, partition: Any = None) -> pd.Series:
        """The value of each row's state: the log of the sum of exp of its choice values."""
        values = self._solved().value[self._locate(data, partition)]
        return pd.Series(values, index=_index(data), name="value")

    def score(self, panel: Panel, partition: Any = None) -> float:
        """The log-likelihood of another panel's choices, summed over its rows."""
        estimate, coded = self._solved(), check_panel(panel)._coded
        action = coded.in_own_order(read_actions(coded, estimate.actions))
        return float(estimate.log_probabilities[(*self._locate(panel, partition), action)].sum())

    def simulate(
        self,
        n_agents: int | None = None,
        n_periods: int | None = None,
        random_state: int | np.random.Generator | None = None,
    ) -> pd.DataFrame:
        """Draw a panel, with a ``partition`` column in place of q.

        Agents start where those of the fitted panel did. By default there are as many, followed
        to the horizon, or without one for as long as the fitted panel's agents were on average.
        """
        estimate, setting = self._single_agent("simulated"), self._setting
        space, entries = estimate.space, estimate.sample.entries
        if n_periods is None:
            n_periods = space.horizon or round(estimate.sample.counts.sum() / entries.sum())
        if check_integer("n_periods", n_periods, 1) > (space.horizon or n_periods):
            raise ValueError(f"n_periods is {n_periods}, past the horizon of {space.horizon}.")
        size = int(entries.sum()) if n_agents is None else check_integer("n_agents", n_agents, 1)
        rng = np.random.default_rng(random_state)
        early = entries[:n_periods].ravel()
        starts = np.divmod(rng.choice(len(early), size, p=early / early.sum()), space.n_states)
        agent, period, state, action = draw_rows(
            estimate.transitions, np.exp(estimate.log_probabilities), *starts, n_periods, rng
        )
        columns = space.columns(state)
        if setting.label_values is not None:
            columns[PARTITION] = pd.Index(setting.label_values).take(columns[PARTITION])
        time = period if space.times is None else space.times[period]
        choice = pd.Index(estimate.actions, tupleize_cols=False).take(action)
        return pd.DataFrame(
            {setting.agent: agent, space.time: time, **columns, setting.choice: choice}
        )

    def _solved(self) -> Estimate:
        if not self._estimate.converged:
            raise ConvergenceError(
                f"The fit did not converge ({self._estimate.failure}), so it predicts nothing."
            )
        return self._estimate

    def _single_agent(self, verb: str) -> Estimate:
        if self._estimate.sample.profiles:
            raise ValueError(
                f"A game cannot be {verb}: that needs an equilibrium, and the two-step estimator "
                "only takes the rivals' behaviour as given."
            )
        return self._solved()

    def _locate(self, data: Any, partition: Any) -> tuple[Indices, Indices]:
        """The period and the state of each row, in the caller's order."""
        space = self._estimate.space
        rows = data if isinstance(data, Panel) else Table(data)
        if isinstance(rows, Table):
            cells = space.locate({name: rows.column(name) for name in space.levels}, rows.n_rows)
            rules = self._partition
            has_q = rules is not None and all(name in rows for name in rules.variables)
            if partition is None and not has_q and PARTITION in rows:
                partition = rows.column(PARTITION)
        else:
            coded = rows._coded
            if absent := [name for name in space.levels if name not in rows.x]:
                raise ValueError(f"The model has the state {absent[0]!r}. Add it to the Panel's x.")
            used, x = np.unique(coded.x, return_inverse=True)
            cells = coded.in_own_order(space.locate(coded.x_table.iloc[used], len(used))[x])
        period = np.zeros_like(cells) if space.horizon is None else self._periods(rows)
        return period, cells + self._labels(data, len(cells), partition)

    def _labels(self, data: Any, n_rows: int, partition: Any) -> Indices:
        if partition is None:
            if self._partition is None:
                raise ValueError(
                    "The model was fitted on an array of labels, so it cannot label new rows. "
                    "Pass their labels as partition=."
                )
            return self._partition.apply(data)
        values = self._setting.label_values or list(range(self._estimate.space.n_partitions))
        if not isinstance(data, Panel):
            return number_labels(read_labels(partition, n_rows), values)
        return data._coded.in_own_order(number_labels(read_labels(partition, data), values))

    def _periods(self, data: Panel | Table) -> Indices:
        """Each row's period, counted from the earliest time of the fitted panel."""
        space, step = self._estimate.space, self._setting.time_step
        assert space.times is not None
        if isinstance(data, Table):
            times, column = read_times(data.column(space.time))
            if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
                stated = step if column.dtype.kind == "M" else int(str(step).split()[0])
                rows = np.arange(len(times))
                ticks, size, clock = measure(column, times, rows, rows[1:] < 0, stated)
                times = self._count_from_start(ticks // size, clock.step)
        else:
            coded, clock = data._coded, data._coded.clock
            period = coded.in_own_order(coded.period)
            if clock.origin is None:
                times = self._count_from_start(period + clock.first, clock.step)
            else:
                times = clock.origin + int(clock.step) * period
        period = pd.Index(space.times).get_indexer(times)
        if (period < 0).any():
            raise ValueError(
                f"Column {space.time!r} lies outside the model's {space.horizon} periods in "
                f"{describe_rows(period < 0)}. They start at the fitted panel's earliest time."
            )
        return period

    def _count_from_start(self, periods: Indices, step: int | str) -> Indices:
        if step != self._setting.time_step:
            raise ValueError(
                f"These rows have the time step {step}, but the model was fitted with "
                f"{self._setting.time_step}. Give them the same kind of time, and time_step."
            )
        return periods - self._setting.first_period


def _index(data: Any) -> pd.Index | None:
    return data.index if isinstance(data, pd.DataFrame) else None

"""A solved model in use: probabilities and values for new rows, and simulated panels."""

from typing import Any

import numpy as np
import pandas as pd

from repad._checks import check_integer
from repad._data.clock import Clock
from repad._data.encode import MAX_ROWS
from repad._data.panel import Panel, check_panel
from repad._data.table import Table, describe_rows
from repad._errors import ConvergenceError
from repad._estimators.estimate import Estimate
from repad._partition.partition import Partition
from repad._report.summary import Setting
from repad._results.paths import draw_rows
from repad._sample.counts import read_actions
from repad._sample.labels import number_labels, read_labels
from repad._sample.states import PARTITION, Indices


class Predictions:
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
        if size * n_periods > MAX_ROWS and all(m is not None for m in estimate.law.matrices):
            raise ValueError(
                f"{size:,} agents over {n_periods:,} periods are past the limit of {MAX_ROWS:,} "
                "rows. Simulate fewer at a time."
            )
        n_times = n_periods * space.n_phases
        early = entries[:n_times].ravel()
        if not early.any():
            raise ValueError(f"No agent enters within {n_periods} periods. Raise n_periods.")
        starts = np.divmod(rng.choice(len(early), size, p=early / early.sum()), space.n_states)
        agent, period, state, action = draw_rows(
            estimate.law.matrices,
            np.exp(estimate.log_probabilities),
            *starts,
            n_times,
            space.n_phases,
            rng,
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
        period = np.zeros_like(cells) if space.horizon is None else self._times(rows)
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

    def _times(self, data: Panel | Table) -> Indices:
        """Each row's place among the model's times, which start at the fitted panel's earliest."""
        space, clock = self._estimate.space, Clock(**self._setting.clock)
        if isinstance(data, Table):
            moments = space.moments(*clock.place(data.column(space.time)))
        else:
            coded = data._coded
            moment = clock.convert(coded.clock, coded.period, coded.phase)
            moments = coded.in_own_order(space.moments(*moment))
        if (moments < 0).any():
            raise ValueError(
                f"Column {space.time!r} lies outside the model's {space.horizon} periods in "
                f"{describe_rows(moments < 0)}. They start at the fitted panel's earliest time, "
                "and fall at the points of a step at which its agents were seen."
            )
        return moments


def _index(data: Any) -> pd.Index | None:
    if isinstance(data, Panel):
        return data._index
    return data.index if isinstance(data, pd.DataFrame) else None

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
from repad._results.paths import World, draw_rows
from repad._results.widening import at_rows, closed
from repad._sample.labels import number_labels, read_labels
from repad._sample.rows import read_actions
from repad._sample.states import PARTITION, Columns, Floats, Indices


class Predictions:
    """The half of a Result that applies the model."""

    _estimate: Estimate
    _setting: Setting
    _partition: Partition | None

    @property
    def model(self) -> Any:
        raise NotImplementedError

    def predict(self, data: Any, partition: Any = None) -> pd.DataFrame:
        """The probability of each action (a column) in each row of a Panel or a table.

        The table needs x, the q columns that the partition uses, and under a horizon the time.
        In place of q it may have a ``partition`` column, or `partition` may give its labels.
        """
        estimate = self._solved()
        probabilities = np.exp(self._read(data, partition)[1])
        actions = pd.Index(estimate.actions, tupleize_cols=False)
        return pd.DataFrame(probabilities, index=_index(data), columns=actions)

    def value(self, data: Any, partition: Any = None) -> pd.Series:
        """The value of each row's state: the log of the sum of exp of its choice values."""
        values = self._read(data, partition)[0]
        return pd.Series(values, index=_index(data), name="value")

    def score(self, panel: Panel, partition: Any = None) -> float:
        """The log-likelihood of another panel's choices, summed over its weighted rows."""
        estimate, coded = self._solved(), check_panel(panel)._coded
        action = coded.in_own_order(read_actions(coded, estimate.actions))
        logs = self._read(panel, partition)[1][np.arange(len(action)), action]
        return float(
            logs.sum() if coded.weight is None else logs @ coded.in_own_order(coded.weight)
        )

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
        estimate = estimate if estimate.law.is_closed else closed(estimate, self.model)
        world = World.of(estimate)
        space, entries, (matrices, _, network, _) = world.space, world.entries, world.law
        if n_periods is None:
            n_periods = space.horizon or round(estimate.sample.counts.sum() / entries.sum())
        if check_integer("n_periods", n_periods, 1) > (space.horizon or n_periods):
            raise ValueError(f"n_periods is {n_periods}, past the horizon of {space.horizon}.")
        size = (
            estimate.sample.size[1] if n_agents is None else check_integer("n_agents", n_agents, 1)
        )
        rng = np.random.default_rng(random_state)
        n_ongoing = len(network.ongoing) if network else sum(m is not None for m in matrices or ())
        if size * n_periods > MAX_ROWS and n_ongoing == len(estimate.actions):
            raise ValueError(
                f"{size:,} agents over {n_periods:,} periods are past the limit of {MAX_ROWS:,} "
                "rows. Simulate fewer at a time."
            )
        n_times = n_periods * space.n_phases
        early = entries.ravel() * (space.moments_at(np.arange(entries.size)) < n_times)
        if not early.any():
            raise ValueError(f"No agent enters within {n_periods} periods. Raise n_periods.")
        first = rng.choice(len(early), size, p=early / early.sum())
        agent, period, state, action = draw_rows(world, first, n_times, rng)
        columns = space.columns(state)
        if setting.label_values is not None:
            columns[PARTITION] = pd.Index(setting.label_values).take(columns[PARTITION])
        time = period if space.times is None else space.times[period]
        choice = pd.Index(estimate.actions, tupleize_cols=False).take(action)
        times = {setting.time: period // space.n_phases} if setting.time is not None else {}
        times |= {space.time: time} if space.horizon or setting.time is None else {}
        return pd.DataFrame({setting.agent: agent, **times, **columns, setting.choice: choice})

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

    def _read(self, data: Any, partition: Any) -> tuple[Floats, Floats]:
        """The value and the log-probabilities of each row, in the caller's order."""
        estimate = self._solved()
        space = estimate.space
        rows = data if isinstance(data, Panel) else Table(data)
        n_rows, x = rows.n_rows, self._x(rows)
        if isinstance(rows, Table):
            rules = self._partition
            has_q = rules is not None and all(name in rows for name in rules.variables)
            if partition is None and not has_q and PARTITION in rows:
                partition = rows.column(PARTITION)
        cells = space.cells(x, n_rows)
        moments = np.zeros_like(cells) if space.horizon is None else self._times(rows)
        places, labels = space.places(moments, cells), self._labels(data, n_rows, partition)
        if n_rows == 0 or (not space.continuous and places.min() >= 0):
            logs = estimate.log_probabilities.reshape(estimate.value.size, -1)
            return estimate.value.take(places + labels), logs[places + labels]
        columns = {
            name: x[name].astype(np.float64)
            if name in space.continuous
            else grid[space.code(name, x[name])]
            for name, grid in space.levels.items()
        }
        columns |= {PARTITION: labels} | (
            {} if space.times is None else {space.time: space.times[moments]}
        )
        return at_rows(estimate, self.model, columns, moments)

    def _x(self, rows: Panel | Table) -> Columns:
        names = self._estimate.space.levels
        if isinstance(rows, Table):
            for name in (name for name in self._setting.lags if name in names and name not in rows):
                raise ValueError(
                    f"The data has no column {name!r}, which is a lag. Add it, or pass a Panel "
                    "with the same lags."
                )
            return {name: np.asarray(rows.column(name)) for name in names}
        coded, exact = rows._coded, rows._coded.continuous()
        if absent := [name for name in names if name not in rows.x]:
            raise ValueError(f"The model has the state {absent[0]!r}. Add it to the Panel's x.")
        return {
            name: coded.in_own_order(
                exact[name] if name in exact else np.asarray(coded.x_table[name])[coded.x]
            )
            for name in names
        }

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
            if (data._roles.age in (None, data._roles.time)) != (
                self._setting.time is None
            ) and space.time != data._roles.horizon_column:
                raise ValueError(
                    f"The model's horizon counts by {space.time!r}, but this Panel's by "
                    f"{data._roles.horizon_column!r}. Give it the same age= as the fitted one."
                )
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

"""A solved model in use: probabilities and values for new rows, and simulated panels."""

import functools
from typing import Any

import numpy as np
import pandas as pd

from repad._checks import check_integer
from repad._data.clock import Clock
from repad._data.distributed.panel import DaskPanel, lazily, refusal
from repad._data.distributed.tasks import is_dask
from repad._data.panel import Panel, check_panel, index_of
from repad._data.table import Table, describe_rows
from repad._errors import ConvergenceError
from repad._estimators.estimate import Estimate
from repad._partition.partition import Partition
from repad._report.summary import Setting
from repad._results.experiment import Inputs
from repad._results.kept import Kept
from repad._results.paths import World
from repad._results.posterior import mixed, type_chances
from repad._results.simulation import Names, check_rows, simulated
from repad._results.widening import closed, read_rows
from repad._sample.labels import number_labels, read_labels
from repad._sample.rows import read_actions
from repad._sample.states import PARTITION, TYPE, Columns, Floats, Indices


class Predictions:
    """The part of a Result that applies the model."""

    _estimate: Estimate
    _setting: Setting
    _partition: Partition | None

    @property
    def model(self) -> Any:
        raise NotImplementedError

    def predict(self, data: Any, partition: Any = None, *, type: int | None = None) -> Any:
        """The probability of each action in each row.

        Parameters
        ----------
        data
            A Panel, or a table with x, the q columns that the partition uses, and under a horizon
            the time. In place of q it may have a ``partition`` column.
        partition
            Each row's label, in place of q.
        type
            One hidden type. By default the types are averaged: in a Panel by what each agent's
            earlier rows say of its type, and in a table by their shares.

        Returns
        -------
        pandas.DataFrame
            A column for each action, or in a game for each player and action. It is a lazy Dask
            DataFrame if the rows are in one.
        """
        if is_dask(data) or isinstance(data, DaskPanel):
            return self._lazily(self.predict, data, partition, type)
        actions = pd.Index(self._solved().actions, tupleize_cols=False)
        probabilities = np.exp(self._read(data, partition, type)[1])
        return pd.DataFrame(probabilities, index=index_of(data), columns=actions)

    def value(self, data: Any, partition: Any = None, *, type: int | None = None) -> Any:
        """The value of each row's state: the log of the sum of exp of its choice values.

        Parameters
        ----------
        data, partition, type
            As in `predict`.

        Returns
        -------
        pandas.Series
            In units of utility. A game gives a DataFrame, with a column for each player.
        """
        if is_dask(data) or isinstance(data, DaskPanel):
            return self._lazily(self.value, data, partition, type)
        values = self._read(data, partition, type)[0]
        return pd.Series(values, index=index_of(data), name="value")

    def score(self, panel: Panel, partition: Any = None) -> float:
        """The log-likelihood of another panel's choices.

        Parameters
        ----------
        panel
            With the same x and q.
        partition
            Each row's label, in place of q.

        Returns
        -------
        float
            The sum over its weighted rows. A choice that the fit rules out, since it never saw it
            in such a state, counts as about -1e6 and not as minus infinity.
        """
        if isinstance(panel, DaskPanel):
            raise refusal("score", "Add up the logarithms of predict's chances of the choices.")
        estimate, coded = self._solved(), check_panel(panel)._coded
        action = coded.in_own_order(read_actions(coded, estimate.actions))
        logs = self._read(panel, partition, None)[1][np.arange(len(action)), action]
        return float(
            logs.sum() if coded.weight is None else logs @ coded.in_own_order(coded.weight)
        )

    def posterior(self, panel: Panel | None = None, partition: Any = None) -> pd.DataFrame:
        """The chance that each agent is of each hidden type, given all its rows.

        Parameters
        ----------
        panel
            By default the one that was fitted.
        partition
            Each row's label, in place of q.

        Returns
        -------
        pandas.DataFrame
            A row an agent, and a column a type. It is NaN for a type that is not identified.
        """
        estimate, known = self._solved(), self.type_shares.notna()
        if panel is None:
            if self._setting.sampled:
                raise refusal("posterior")
            panel, labelling, _ = self._inputs
            labels = panel._coded.in_own_order(labelling.labels)
            partition = pd.Index(labelling.values or range(labelling.n_partitions)).take(labels)
        coded = check_panel(panel)._coded
        agents = pd.Index(np.unique(coded.agent))
        chances = np.ones((len(agents), 1))
        if estimate.mixture is not None:
            columns, moments = self._rows(panel, partition)
            logs = read_rows(estimate, lambda: self.model, columns, moments)[1]
            chances = self._type_chances(panel, columns, logs)[1]
        agents = agents if coded.agent_ids is None else coded.agent_ids.take(agents)
        table = pd.DataFrame(chances, agents.rename(panel._roles.agent), known.index)
        return table * known.where(known).astype(float)

    @property
    def type_shares(self) -> pd.Series:
        """The share of agents of each hidden type. `params` has them too, with their errors."""
        estimate, n_types = self._estimate, self._setting.n_types
        if n_types is None:
            raise ValueError("The model has no hidden types. Fit one with types=2.")
        shares = estimate.params[-n_types:] if n_types > 1 else [1.0]
        return pd.Series(shares, pd.RangeIndex(n_types, name=TYPE), name="share")

    def simulate(
        self,
        n_agents: int | None = None,
        n_periods: int | None = None,
        random_state: int | np.random.Generator | None = None,
        *,
        type: int | None = None,
    ) -> pd.DataFrame:
        """Draw a panel, whose agents start where those of the fitted panel did.

        Parameters
        ----------
        n_agents
            By default as many as were fitted. In a game they are markets.
        n_periods
            By default the horizon, or without one as many as the fitted agents had on average.
        random_state
            A seed or a NumPy generator.
        type
            Draw only agents of this hidden type.

        Returns
        -------
        pandas.DataFrame
            With a ``partition`` column in place of q, and a ``type`` column if there are types.
        """
        estimate, setting = self._single_agent("simulated"), self._setting
        kinds = dict(enumerate(estimate.by_type()))
        kinds = kinds if type is None else {type: kinds[self._check_type(type)]}
        worlds = {
            j: World.of(one if one.law.is_closed else closed(one, self.model))
            for j, one in kinds.items()
            if one.sample.entries.any() or type is not None
        }
        matrices, _, network, _ = estimate.law
        n_ongoing = len(network.ongoing) if network else sum(m is not None for m in matrices or ())
        size, n_periods = self._size(n_agents, n_periods, n_ongoing == len(estimate.actions))
        rows = simulated(
            worlds, size, n_periods, np.random.default_rng(random_state), self._names()
        )
        choice = pd.Index(estimate.actions, tupleize_cols=False).take(rows.action)
        types = {TYPE: rows.kind} if setting.n_types else {}
        return pd.DataFrame({**rows.columns, **types, setting.choice: choice})

    def _lazily(self, method: Any, data: Any, partition: Any, type: int | None) -> Any:
        estimate, rules = self._solved(), self._partition
        if partition is not None or (rules is None and isinstance(data, Panel)):
            raise ValueError(
                "For rows in a Dask DataFrame, put their labels in its column 'partition', and "
                "pass that frame alone."
            )
        light = object.__new__(self.__class__)  # a worker has no use for the fitted panel
        vars(light).update(vars(self), _kept_inputs=Kept("panel", saved=(b"", None)))
        function = functools.partial(getattr(light, method.__name__), type=type)
        if isinstance(data, DaskPanel) and rules is not None:
            by_agent = estimate.mixture is not None and type is None
            return data._lazily(function, [*estimate.space.levels], rules.variables, by_agent)
        return lazily(data, function, function(data.head(1, npartitions=-1)))

    def _names(self) -> Names:
        return Names(self._setting.agent, self._setting.time, self._setting.label_values)

    def _size(self, n_agents: int | None, n_periods: int | None, all_stay: bool) -> tuple[int, int]:
        horizon, sample = self._estimate.space.horizon, self._estimate.sample
        if n_periods is None:
            n_periods = horizon or round(sample.counts.sum() / sample.entries.sum())
        if check_integer("n_periods", n_periods, 1) > (horizon or n_periods):
            raise ValueError(f"n_periods is {n_periods}, past the horizon of {horizon}.")
        size = sample.size[1] if n_agents is None else check_integer("n_agents", n_agents, 1)
        check_rows(size, n_periods * all_stay)
        return size, n_periods

    @property
    def _inputs(self) -> Inputs:
        raise NotImplementedError

    def _solved(self) -> Estimate:
        if not self._estimate.converged:
            raise ConvergenceError(
                f"The fit did not converge ({self._estimate.failure}), so it predicts nothing."
            )
        return self._estimate

    def _single_agent(self, verb: str) -> Estimate:
        if self._estimate.sample.profiles:
            raise ValueError(
                f"A game cannot be {verb} from a fit that takes the rivals' behaviour as given: "
                "that needs an equilibrium. Fit a repad.Game."
            )
        return self._solved()

    def _check_type(self, type: Any) -> int:
        shares = self.type_shares
        if check_integer("type", type, 0) >= len(shares):
            raise ValueError(f"There is no type {type}. They count from 0 to {len(shares) - 1}.")
        if np.isnan(shares[type]):
            raise ValueError(f"Type {type} is not identified. Fit fewer types, or leave type out.")
        return int(type)

    def _read(self, data: Any, partition: Any, type: int | None) -> tuple[Floats, Floats]:
        """The value and the log-probabilities of each row, in the caller's order."""
        estimate, own = self._solved(), 0 if type is None else self._check_type(type)
        columns, moments = self._rows(data, partition)
        values, logs = read_rows(estimate, lambda: self.model, columns, moments)
        if estimate.mixture is None or type is not None:
            return values[own], logs[own]
        chances = estimate.mixture.shares[None]
        if isinstance(data, Panel):
            chances = data._coded.in_own_order(self._type_chances(data, columns, logs)[0])
        return (chances.T * values).sum(axis=0), mixed(logs, chances)

    def _type_chances(self, panel: Panel, columns: Columns, logs: Floats) -> tuple[Floats, Floats]:
        coded, estimate = panel._coded, self._estimate
        assert estimate.mixture is not None
        columns = {name: column[coded.position] for name, column in columns.items()}
        action = read_actions(coded, estimate.actions)
        return type_chances(estimate.mixture, coded, columns, logs[:, coded.position], action)

    def _rows(self, data: Any, partition: Any) -> tuple[Columns, Indices]:
        """As a table of states would have them, with their moments, in the caller's order."""
        space, rows = self._estimate.space, data if isinstance(data, Panel) else Table(data)
        x = self._x(rows)
        if isinstance(rows, Table):
            rules = self._partition
            has_q = rules is not None and all(name in rows for name in rules.variables)
            if partition is None and not has_q and PARTITION in rows:
                partition = rows.column(PARTITION)
        codes = {name: space.code(name, x[name]) for name in space.levels}
        moments = np.zeros(rows.n_rows, np.intp) if space.horizon is None else self._times(rows)
        columns = {
            name: x[name].astype(np.float64) if name in space.continuous else grid[codes[name]]
            for name, grid in space.levels.items()
        }
        columns[PARTITION] = self._labels(data, rows.n_rows, partition)
        return columns | (
            {} if space.times is None else {space.time: space.times[moments]}
        ), moments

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

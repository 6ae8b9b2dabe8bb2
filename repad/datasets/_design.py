"""Drawing panels from a two-action problem in which x moves by a known step in each region."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._checks import check_integer
from repad._data.panel import Panel
from repad._fit import Model
from repad._pickles import VERSION, State, Unlisted, as_state, design_from_v1, is_first_version
from repad._solver.solve import solve
from repad.datasets._regions import N_VALUES, Regions
from repad.datasets._simulation import Seed, Simulation

DISCOUNT = 0.9


@dataclass(frozen=True)
class Size:
    """How much to draw. The first `n_persistent` irrelevant variables are fixed for an agent."""

    n_agents: int
    n_periods: int
    n_irrelevant: int
    n_persistent: int

    def __post_init__(self) -> None:
        check_integer("n_agents", self.n_agents, 1)
        check_integer("n_periods", self.n_periods, 1)
        check_integer("n_irrelevant", self.n_irrelevant, 0)
        if check_integer("n_persistent", self.n_persistent, 0) > self.n_irrelevant:
            raise ValueError(
                f"n_persistent={self.n_persistent} counts irrelevant variables, so it cannot "
                f"exceed n_irrelevant={self.n_irrelevant}."
            )


@dataclass(frozen=True, eq=False)
class Design(Unlisted):
    """A problem whose state is a region and a level of x. Agents start at level 0."""

    columns: tuple[str, str, str, str]
    """The names of the agent, time, choice and x."""
    size: Size
    regions: Regions
    moves: NDArray[np.float64]
    """(regions, regions): the chance of next period's region."""
    x: NDArray[np.int64]
    """The value of x at each level."""
    utility: tuple[NDArray[np.floating], NDArray[np.floating]]
    """For each action, an array that broadcasts to (regions, levels)."""
    next_level: tuple[NDArray[np.int64], NDArray[np.int64] | None]
    """The same for next period's level. None says that the second action ends the problem."""
    horizon: int | None
    model: Model
    params: pd.Series

    def draw(self, random_state: Seed) -> Simulation:
        rng = np.random.default_rng(random_state)
        agent, period, choice, region, level = self._draw_histories(rng)
        q = draw_q(self.size, self.regions, agent, region, rng)
        roles = dict(zip(self.columns, (agent, period, choice, self.x[level]), strict=True))
        data = pd.concat([pd.DataFrame(roles), q, pd.Series(region, name="true_partition")], axis=1)
        return Simulation(
            data,
            Panel(data, *self.columns, q=q.columns),
            self.model,
            self.params.copy(),
            self.regions.partition,
            pd.DataFrame(self._probabilities[period, region, level]),
            self.draw,
        )

    def __getstate__(self) -> State:
        nested = {"size": as_state(self.size), "regions": as_state(self.regions)}
        return as_state(self) | nested | {"version": VERSION}

    def __setstate__(self, state: State) -> None:
        if is_first_version(state, "simulation"):
            state = design_from_v1(state)
        nested = {"size": Size(**state["size"]), "regions": Regions(**state["regions"])}
        super().__setstate__(state | nested)

    @property
    def _shape(self) -> tuple[int, int]:
        return len(self.regions), len(self.x)

    @cached_property
    def _probabilities(self) -> NDArray[np.float64]:
        """The true choice probabilities, as (periods, regions, levels, actions)."""
        utility = [np.broadcast_to(one, self._shape).ravel() for one in self.utility]
        transitions = [None if to is None else self._transition(to) for to in self.next_level]
        solution = solve(
            np.column_stack(utility), transitions, discount=DISCOUNT, horizon=self.horizon
        )
        by_period = solution.choice_probabilities.reshape(-1, *self._shape, 2)
        return np.broadcast_to(by_period, (self.size.n_periods, *self._shape, 2))

    def _transition(self, next_level: NDArray[np.int64]) -> Any:
        from scipy import sparse

        n_regions, n_levels = self._shape
        origin, destination = np.nonzero(self.moves)
        rows = origin[:, None] * n_levels + np.arange(n_levels)
        columns = destination[:, None] * n_levels + np.broadcast_to(next_level, self._shape)[origin]
        chances = np.repeat(self.moves[origin, destination], n_levels)
        shape = (n_regions * n_levels,) * 2
        return sparse.csr_array((chances, (rows.ravel(), columns.ravel())), shape=shape)

    def _draw_histories(self, rng: np.random.Generator) -> tuple[NDArray[np.int64], ...]:
        """The agent, period, choice, region and level of each row, by agent and then period."""
        exits = self.next_level[1] is None
        next_level = np.array(
            [np.broadcast_to(to, self._shape) for to in self.next_level if to is not None]
        )
        boundaries = self.moves.cumsum(axis=1)[:, :-1].T.copy()
        agent = np.arange(self.size.n_agents)
        region, level = rng.integers(len(self.regions), size=len(agent)), np.zeros_like(agent)
        rows = []
        for period, probabilities in enumerate(self._probabilities[..., 1]):
            choice = (rng.random(len(agent)) < probabilities[region, level]).astype(np.int64)
            rows.append((agent, np.full(len(agent), period), choice, region, level))
            if exits:
                stay = np.flatnonzero(choice == 0)
                agent, choice, region, level = agent[stay], choice[stay], region[stay], level[stay]
            level = next_level[choice, region, level]
            region = (rng.random(len(agent)) >= boundaries.take(region, axis=1)).sum(axis=0)
        columns = [np.concatenate(column) for column in zip(*rows, strict=True)]
        lengths, order = np.bincount(columns[0]), np.empty_like(columns[0])
        order[(lengths.cumsum() - lengths).take(columns[0]) + columns[1]] = np.arange(len(order))
        return tuple(column.take(order) for column in columns)


def draw_q(
    size: Size,
    regions: Regions,
    agent: NDArray[np.int64],
    region: NDArray[np.int64],
    rng: np.random.Generator,
) -> pd.DataFrame:
    """The relevant variables, uniform within each row's region, and then the irrelevant."""
    low, high = (bound.T.take(region, axis=1) for bound in (regions.low, regions.high))
    relevant = rng.integers(low, high, dtype=np.int8)
    fixed = rng.integers(N_VALUES, size=(size.n_persistent, size.n_agents), dtype=np.int8)
    n_fresh = size.n_irrelevant - size.n_persistent
    fresh = rng.integers(N_VALUES, size=(n_fresh, len(agent)), dtype=np.int8)
    q = np.vstack([relevant, fixed.take(agent, axis=1), fresh])
    return pd.DataFrame(q.T, columns=[f"q{j}" for j in range(len(q))], copy=False)


def true_params(slope_name: str, slope: float, f: NDArray[np.float64]) -> pd.Series:
    """A slope and one f for each region, named as a fit names them."""
    return pd.Series({slope_name: slope, **{f"f[{k}]": value for k, value in enumerate(f)}})

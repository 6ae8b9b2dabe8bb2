"""Designs in which q acts smoothly, so that no partition is perfect.

Each variable is a function of a normal one that follows an AR(1), all with the same persistence.
So a linear index of those is an AR(1) too, and the model's state is x and one or two indices. The
value function is found on an even grid of them. The trapezoidal rule integrates a normal density
on such a grid to many digits, and gives the expected value at any other point as exactly.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._checks import check_integer, check_option
from repad._data.panel import Panel
from repad._fit import Model
from repad._pickles import VERSION, State, Unlisted, as_state
from repad.datasets._design import DISCOUNT
from repad.datasets._simulation import Seed, Simulation

Floats = NDArray[np.float64]

DESIGNS = ("index", "two indices", "curves", "xor", "durable")
_N_RELEVANT, _PERSISTENCE, _CORRELATION = 10, 0.95, 0.4
_NODES = np.linspace(-6.5, 6.5, 53)
_LEVELS = np.arange(20)
_ITERATIONS = 200
"""Of the Bellman equation, which leave an error of about 1e-9."""
_SLOPE, _ALPHA = -0.2, -0.3
_UTILITY_WEIGHTS = np.array([1, -1, 1, 0.8, -0.8, 0.8, 0.6, -0.6, 0.6, 0.6])


def smooth(
    design: str = "index",
    *,
    n_agents: int = 1000,
    n_periods: int = 40,
    n_variables: int = 30,
    random_state: Seed = 0,
) -> Simulation:
    """Simulate a panel in which many variables each matter a little.

    All but the last design replace a bus's engine. Keeping it is worth ``c_m * mileage`` with
    c_m = -0.2, and the worth of replacing it depends on q. Mileage stops at 19. The variables
    persist, neighbours are correlated, and every third is skewed.

    Parameters
    ----------
    design
        ``"index"``: q0 to q9 drift, and act through one index. ``"two indices"``: q0 to q4 make the
        index of utility, and q5 to q9 that of how fast mileage grows. ``"curves"``: q0 to q4 are
        fixed for a bus, and each has a curve of its own. ``"xor"``: all that matters is whether
        one of q0 and q7, but not both, is above its median. ``"durable"``: a consumer waits for a
        falling price, and buying is worth ``alpha * price``, with alpha = -0.3, plus the index.
    n_agents, n_periods
        The size of the panel. For the durable good, the periods are its horizon.
    n_variables
        The number of q variables, at least ten.
    random_state
        A seed or a NumPy generator.

    Returns
    -------
    Simulation
        Its `params` has only the slope, and its `partition` is None. The columns ``true_index``
        and ``true_wear`` of its `data` are no part of its `panel`.
    """
    check_option("design", design, DESIGNS)
    sizes = check_integer("n_agents", n_agents, 1), check_integer("n_periods", n_periods, 1)
    n_variables = check_integer("n_variables", n_variables, _N_RELEVANT)
    return SmoothDesign(design, *sizes, n_variables).draw(random_state)


@dataclass(frozen=True, eq=False)
class SmoothDesign(Unlisted):
    name: str
    n_agents: int
    n_periods: int
    n_variables: int

    def __getstate__(self) -> State:
        return as_state(self) | {"version": VERSION}

    def draw(self, random_state: Seed) -> Simulation:
        rng = np.random.default_rng(random_state)
        latent = self._latent(rng)
        index, wear = self._indices(latent)
        is_durable, n = self.name == "durable", self.n_agents
        fixed = _fixed_future(index[0]) if self.name in ("curves", "xor") else None
        level, present = rng.integers(8, size=n), np.ones(n, dtype=bool)
        history = []
        for t in range(self.n_periods):
            ahead = self._future(t, index[t], wear[t]) if fixed is None else fixed
            odds = self._odds(ahead, index[t], wear[t], level)
            chance = 1 / (1 + np.exp(-odds))
            choice = rng.random(n) < chance
            history.append((present, level, choice, chance))
            present = present & ~(choice & is_durable)
            step = (rng.random((n, 1)) > self._steps(wear[t]).cumsum(axis=1)[:, :-1]).sum(axis=1)
            level = np.minimum(np.where(choice, 0, level) + step, _LEVELS[-1])

        present, level, choice, chance = (np.transpose(own) for own in zip(*history, strict=True))
        agent, period = np.nonzero(present)
        names = (
            ("consumer", "month", "buy", "price")
            if is_durable
            else ("bus", "month", "replace", "mileage")
        )
        x = _price(level) if is_durable else level
        roles = dict(zip(names, (agent, period, 1 * choice[present], x[present]), strict=True))
        values = latent[period, agent]
        values[:, 2::3] = np.exp(values[:, 2::3])
        q = pd.DataFrame(values, columns=[f"q{j}" for j in range(self.n_variables)])
        truth = pd.DataFrame({"true_index": index.T[present], "true_wear": wear.T[present]})
        data = pd.concat([pd.DataFrame(roles), q, truth], axis=1)
        params = pd.Series({"alpha": _ALPHA} if is_durable else {"c_m": _SLOPE})
        chances = pd.DataFrame({0: 1 - chance[present], 1: chance[present]})
        return Simulation(
            data, Panel(data, *names, q=q.columns), self._model(), params, None, chances, self.draw
        )

    def _model(self) -> Model:
        if self.name != "durable":
            return Model(
                {0: {"c_m": "mileage"}, 1: {"f": "partition"}},
                DISCOUNT,
                grid={"mileage": range(20)},
            )
        utility = {0: {}, 1: {"alpha": "price", "f": "partition"}}
        return Model(
            utility, DISCOUNT, self.n_periods, [1], grid={"price": _price(_LEVELS).tolist()}
        )

    def _latent(self, rng: np.random.Generator) -> Floats:
        """(periods, agents, variables). Blocks of five are independent."""
        shocks = rng.standard_normal((self.n_periods, self.n_agents, self.n_variables))
        for j in (j for j in range(self.n_variables) if j % 5):
            shocks[..., j] = (
                _CORRELATION * shocks[..., j - 1] + np.sqrt(1 - _CORRELATION**2) * shocks[..., j]
            )
        persistence = np.full(self.n_variables, _PERSISTENCE)
        persistence[: _N_RELEVANT * (self.name in ("curves", "xor"))] = 1
        for t in range(1, self.n_periods):
            shocks[t] = persistence * shocks[t - 1] + np.sqrt(1 - persistence**2) * shocks[t]
        return shocks

    def _indices(self, latent: Floats) -> tuple[Floats, Floats]:
        """Of utility and of wear, (periods, agents), with a spread of about one."""
        z, none = latent.transpose(2, 0, 1), np.zeros(latent.shape[:2])
        if self.name == "xor":
            return np.where((z[0] > 0) != (z[7] > 0), 1.0, -1.0), none
        if self.name == "curves":
            curves = (
                np.abs(z[0]) - 0.8,
                np.tanh(2 * z[1]) / 2,
                z[2] / 2,
                np.maximum(z[3], 0) - 0.4,
                -np.cos(1.5 * z[4]) / 2,
            )
            return 0.7 * np.sum(curves, axis=0), none
        block, place = np.divmod(np.arange(_N_RELEVANT), 5)
        covariance = (block[:, None] == block) * _CORRELATION ** np.abs(place[:, None] - place)

        def index(weights: Floats) -> Floats:
            return latent[..., :_N_RELEVANT] @ weights / np.sqrt(weights @ covariance @ weights)

        if self.name == "two indices":
            return index(_UTILITY_WEIGHTS * (block == 0)), index(_UTILITY_WEIGHTS * (block == 1))
        return index(_UTILITY_WEIGHTS), none

    def _steps(self, wear: Floats) -> Floats:
        """The chances of the steps 0 to 3."""
        if self.name == "durable":
            return np.tile([0.6, 0.4, 0, 0], (len(wear), 1))
        return _bus_steps(wear)

    def _odds(self, ahead: Floats, index: Floats, wear: Floats, level: NDArray[np.int64]) -> Floats:
        """Of the second action. `ahead` (agents, levels) is the value of each next level."""
        after, agent = _after_steps(ahead, self._steps(wear)), np.arange(len(level))
        if self.name == "durable":
            return _buying(index, level) - DISCOUNT * after[agent, level]
        return _replacing(index) - _SLOPE * level + DISCOUNT * (after[:, 0] - after[agent, level])

    def _future(self, period: int, index: Floats, wear: Floats) -> Floats:
        values = self._values[period + 1 if self.name == "durable" else 0]
        by_wear = (_weights(index) @ values.reshape(len(_NODES), -1)).reshape(
            len(index), -1, len(_LEVELS)
        )
        return (
            np.einsum("aw,awx->ax", _weights(wear), by_wear)
            if by_wear.shape[1] > 1
            else by_wear[:, 0]
        )

    @cached_property
    def _values(self) -> list[Floats]:
        """(index, wear, level), for each period of a horizon and the one after it."""
        wear = _NODES if self.name == "two indices" else np.zeros(1)
        drift, value = _weights(_NODES), np.zeros((len(_NODES), len(wear), len(_LEVELS)))
        wearing, index = drift if len(wear) > 1 else np.ones((1, 1)), _NODES[:, None, None]

        def after(value: Floats) -> Floats:
            return DISCOUNT * _after_steps(
                wearing @ np.tensordot(drift, value, 1), self._steps(wear)
            )

        if self.name != "durable":
            for _ in range(_ITERATIONS):
                value = _bus_value(after(value), index)
            return [value]
        values = [value]
        for _ in range(self.n_periods):
            values.insert(0, np.logaddexp(after(values[0]), _buying(index, _LEVELS)))
        return values


def _price(level: NDArray[np.int64]) -> NDArray[np.int64]:
    return 30 - level


def _buying(index: Floats, level: NDArray[np.int64]) -> Floats:
    return 4.0 + 1.6 * index + _ALPHA * _price(level)


def _replacing(index: Floats) -> Floats:
    return -4.5 + 1.6 * index


def _bus_steps(wear: Floats) -> Floats:
    chance = 1 / (1 + np.exp(-1.2 * wear[:, None]))
    return np.array([1, 3, 3, 1]) * chance ** np.arange(4) * (1 - chance) ** np.arange(4)[::-1]


def _bus_value(after: Floats, index: Floats) -> Floats:
    return np.logaddexp(_SLOPE * _LEVELS + after, _replacing(index) + after[..., :1])


def _after_steps(value: Floats, steps: Floats) -> Floats:
    """From the value of each next level to that of each level from which the step starts."""
    reached = (value[..., np.minimum(_LEVELS + step, _LEVELS[-1])] for step in range(4))
    return np.sum([steps[:, [step]] * own for step, own in enumerate(reached)], axis=0)


def _weights(index: Floats) -> Floats:
    """The chance of each node in the next period."""
    density = np.exp(-((_NODES - _PERSISTENCE * index[:, None]) ** 2) / (2 - 2 * _PERSISTENCE**2))
    return density / density.sum(axis=1, keepdims=True)


def _fixed_future(index: Floats) -> Floats:
    """(agents, levels), where each bus keeps its index."""
    value, steps = np.zeros((len(index), len(_LEVELS))), _bus_steps(0 * index)
    for _ in range(_ITERATIONS):
        value = _bus_value(DISCOUNT * _after_steps(value, steps), index[:, None])
    return value

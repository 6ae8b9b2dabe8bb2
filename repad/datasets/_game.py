"""A two-firm game of entry and exit, in markets that many variables describe."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._checks import check_integer
from repad._data.panel import Panel
from repad._errors import ConvergenceError
from repad._fit import Model
from repad._pickles import State, Unlisted, as_state
from repad._solver.solve import solve
from repad.datasets._design import DISCOUNT, Size, draw_q
from repad.datasets._regions import quadrants, ring_moves
from repad.datasets._simulation import Seed, Simulation

_PROFIT = np.array([-0.75, 0.0, 0.75, 1.5])
_COMPETITION, _ENTRY = -1.0, -2.0
_MOVES = 0.6 * np.eye(4) + 0.4 * ring_moves(np.arange(4), 1)


def entry_game(
    *,
    n_markets: int = 500,
    n_periods: int = 40,
    n_irrelevant: int = 8,
    n_persistent: int = 0,
    random_state: Seed = 0,
) -> Simulation:
    """Simulate two firms in each market, who choose at the same time whether to be active.

    An active firm gets ``f[k] + competition * rival_active + entry * (1 - incumbent)`` in
    partition k, and an inactive one 0. f is -0.75, 0, 0.75, 1.5; competition is -1, entry is -2
    and the discount is 0.9. q0 and q1, each below 5 or not, make the four partitions. A market
    moves on to the next one in a fifth of the years. Firms play a symmetric Markov equilibrium.

    Parameters
    ----------
    n_markets, n_periods
        The number of markets, which start empty, and of years.
    n_irrelevant
        The number of q variables after q0 and q1. They affect nothing.
    n_persistent
        How many of those are fixed for each market. The others are drawn afresh each year.
    random_state
        A seed or a NumPy generator.

    Returns
    -------
    Simulation
        The data, its model, and the truth.
    """
    size = Size(check_integer("n_markets", n_markets, 1), n_periods, n_irrelevant, n_persistent)
    return GameDesign(size, _equilibrium()).draw(random_state)


@dataclass(frozen=True, eq=False)
class GameDesign(Unlisted):
    size: Size
    chance: NDArray[np.float64]
    """Of being active, in equilibrium."""

    def draw(self, random_state: Seed) -> Simulation:
        return _simulate(self, random_state)

    def __getstate__(self) -> State:
        return super().__getstate__() | {"size": as_state(self.size)}

    def __setstate__(self, state: State) -> None:
        super().__setstate__(state | {"size": Size(**state["size"])})


def _equilibrium() -> NDArray[np.float64]:
    """The chance of being active, by (own incumbency, the rival's, partition)."""
    shape = (2, 2, len(_PROFIT))
    incumbent, _, region = np.indices(shape).reshape(3, -1)
    active = np.full(shape, 0.5)
    for _ in range(500):
        rival = active.swapaxes(0, 1).ravel()
        profit = _PROFIT[region] + _COMPETITION * rival + _ENTRY * (1 - incumbent)
        others = np.einsum("rs,sk->srk", [1 - rival, rival], _MOVES[region])
        transitions = [np.kron(own, others.reshape(len(rival), -1)) for own in np.eye(2)]
        solution = solve(np.outer(profit, [0, 1]), transitions, discount=DISCOUNT)
        response = solution.choice_probabilities[:, 1].reshape(shape)
        if np.abs(response - active).max() < 1e-12:
            return response
        active = (active + response) / 2
    raise ConvergenceError("The firms' best responses did not settle on an equilibrium.")


def _simulate(design: GameDesign, random_state: Seed) -> Simulation:
    size, chance, rng = design.size, design.chance, np.random.default_rng(random_state)
    n_markets, n_periods = size.n_agents, size.n_periods
    regions = quadrants()
    status = np.zeros((n_markets, 2, n_periods + 1), dtype=np.int64)
    region = np.zeros((n_markets, n_periods + 1), dtype=np.int64)
    region[:, 0] = rng.integers(len(regions), size=n_markets)
    boundaries = _MOVES.cumsum(axis=1)[:, :-1]
    for t in range(n_periods):
        now = status[:, :, t]
        status[:, :, t + 1] = rng.random(now.shape) < chance[now, now[:, ::-1], region[:, t, None]]
        region[:, t + 1] = (rng.random((n_markets, 1)) >= boundaries[region[:, t]]).sum(axis=1)

    market, firm, year = np.indices((n_markets, 2, n_periods)).reshape(3, -1)
    columns = {
        "market": market,
        "firm": 2 * market + firm,
        "year": year,
        "active": status[market, firm, year + 1],
        "rival_active": status[market, 1 - firm, year + 1],
        "incumbent": status[market, firm, year],
        "rival_incumbent": status[market, 1 - firm, year],
    }
    q = draw_q(size, regions, np.arange(n_markets).repeat(n_periods), region[:, :-1].ravel(), rng)
    q = q.take(market * n_periods + year).reset_index(drop=True)
    truth = pd.Series(region[market, year], name="true_partition")
    data = pd.concat([pd.DataFrame(columns), q, truth], axis=1)
    x = ["incumbent", "rival_incumbent"]
    panel = Panel(
        data, "firm", "year", "active", x, q.columns, rivals="rival_active", market="market"
    )
    terms = {"competition": "rival_active", "entry": "I(1 - incumbent)", "f": "partition"}
    params = {"competition": _COMPETITION, "entry": _ENTRY}
    params |= {f"f[{k}]": profit for k, profit in enumerate(_PROFIT)}
    active = chance[columns["incumbent"], columns["rival_incumbent"], truth]
    return Simulation(
        data,
        panel,
        Model({0: {}, 1: terms}, DISCOUNT),
        pd.Series(params),
        regions.partition,
        pd.DataFrame({0: 1 - active, 1: active}),
        design.draw,
    )

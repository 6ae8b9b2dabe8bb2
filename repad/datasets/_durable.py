"""The paper's durable goods design."""

import numpy as np

from repad._fit import Model
from repad.datasets._cases import read_case
from repad.datasets._design import DISCOUNT, Design, Size, true_params
from repad.datasets._regions import quadrants
from repad.datasets._simulation import Seed, Simulation

_ALPHA = -0.5
_FIRST_PRICE = 400


def durable(
    case: int = 3,
    *,
    n_agents: int = 10_000,
    n_periods: int = 30,
    n_irrelevant: int = 8,
    n_persistent: int = 0,
    random_state: Seed = 0,
) -> Simulation:
    """Simulate the paper's durable goods study, which has a finite horizon.

    Waiting is worth 0. Buying is worth ``alpha * price + f[k] / (1 - discount)`` in partition k,
    with alpha = -0.5 and a discount of 0.9, and ends a consumer's rows. The price starts at 400
    and falls by the partition's step. q0 and q1, each below 5 or not, make four partitions.

    Parameters
    ----------
    case
        From 1 to 12. f is 19.4, 19.6, 19.8, 20 in cases 1 to 6, and otherwise 20. The steps are
        3, 2, 1, 0 in cases 1 to 3 and 7 to 9, and otherwise 1. Within each three cases a consumer
        stays in a partition, moves to any at random, or moves to the next half of the time.
    n_agents, n_periods
        The number of consumers, and the horizon in months.
    n_irrelevant
        The number of q variables after q0 and q1. They affect nothing.
    n_persistent
        How many of those are fixed for each consumer. The others are drawn afresh each month.
    random_state
        A seed or a NumPy generator.

    Returns
    -------
    Simulation
        The data, its model, and the truth.
    """
    affects_utility, affects_x, moves = read_case(case)
    f = np.array([19.4, 19.6, 19.8, 20.0]) if affects_utility else np.full(4, 20.0)
    steps = np.array([3, 2, 1, 0]) if affects_x else np.full(4, 1)
    size = Size(n_agents, n_periods, n_irrelevant, n_persistent)
    largest_cut = int(steps.max()) * (n_periods - 1)
    cut = np.arange(largest_cut + 1)
    price = _FIRST_PRICE - cut
    design = Design(
        columns=("consumer", "month", "buy", "price"),
        size=size,
        regions=quadrants(),
        moves=moves,
        x=price,
        utility=(np.zeros(1), _ALPHA * price + f[:, None] / (1 - DISCOUNT)),
        next_level=(np.minimum(cut + steps[:, None], largest_cut), None),
        horizon=n_periods,
        model=Model(
            # f is a flow of one a month for ever, in the partition of the purchase.
            utility={0: {}, 1: {"alpha": "price", "f": f"I(1 / (1 - {DISCOUNT})):partition"}},
            discount=DISCOUNT,
            horizon=n_periods,
            terminal=[1],
            grid={"price": range(_FIRST_PRICE - largest_cut, _FIRST_PRICE + 1)},
        ),
        params=true_params("alpha", _ALPHA, f),
    )
    return design.draw(random_state)

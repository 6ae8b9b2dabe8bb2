"""The paper's engine replacement designs."""

import numpy as np
from numpy.typing import NDArray

from repad._checks import check_integer, check_option
from repad._fit import Model
from repad.datasets._cases import read_case
from repad.datasets._design import DISCOUNT, Design, Size, true_params
from repad.datasets._regions import Regions, quadrants, random_regions, ring_moves
from repad.datasets._simulation import Seed, Simulation

_MAINTENANCE = -0.2
_MAX_MILEAGE = 19


def bus(
    case: int = 3,
    *,
    n_agents: int = 400,
    n_periods: int = 100,
    n_irrelevant: int = 8,
    n_persistent: int = 0,
    random_state: Seed = 0,
) -> Simulation:
    """Simulate the paper's engine replacement study.

    Keeping the engine is worth ``c_m * mileage``, with c_m = -0.2, and replacing it ``f[k]`` in
    partition k. Mileage starts at 0, grows by the partition's step (from 0 after a replacement)
    and stops at 19. The discount is 0.9. q0 and q1, each below 5 or not, make four partitions.

    Parameters
    ----------
    case
        From 1 to 12. f is -7, -6, -5, -4 in cases 1 to 6, and otherwise -5. The steps are
        0, 1, 2, 3 in cases 1 to 3 and 7 to 9, and otherwise 1. Within each three cases a bus
        stays in its partition, moves to any at random, or moves to the next half of the time.
    n_agents, n_periods
        The number of buses, and of months for each.
    n_irrelevant
        The number of q variables after q0 and q1. They affect nothing.
    n_persistent
        How many of those are fixed for each bus. The others are drawn afresh each month.
    random_state
        A seed or a NumPy generator.

    Returns
    -------
    Simulation
        The data, its model, and the truth.
    """
    affects_utility, affects_x, moves = read_case(case)
    f = np.array([-7.0, -6.0, -5.0, -4.0]) if affects_utility else np.full(4, -5.0)
    steps = np.arange(4) if affects_x else np.full(4, 1)
    size = Size(n_agents, n_periods, n_irrelevant, n_persistent)
    return _design(size, quadrants(), moves, f, steps).draw(random_state)


def random_partition(
    *,
    n_partitions: int = 15,
    moves: str = "sparse",
    affects_mileage: bool = True,
    n_agents: int = 100,
    n_periods: int = 400,
    random_state: Seed = 0,
) -> Simulation:
    """Simulate engine replacement on a random partition, as in the paper's Web Appendix.

    The model is that of `bus`. Random halvings of q0 to q9 make the partition, and q10 to q29 are
    irrelevant. A partition's ``f[k]`` is 5 less a tenth of the sum of its bounds, which are 0 and
    10 for a variable that it does not restrict.

    Parameters
    ----------
    n_partitions
        The number of true partitions.
    moves
        ``"sparse"``: a bus stays, or moves to one of the next two partitions of a random order,
        with equal chances. ``"random"``: it moves to any partition.
    affects_mileage
        Whether each partition has its own step, drawn from 0 to 3. Otherwise every step is 1.
    n_agents, n_periods
        The number of buses, and of months for each.
    random_state
        A seed or a NumPy generator. One seed gives one partition, whatever `moves`,
        `affects_mileage` and the size. `Simulation.redraw` keeps it.

    Returns
    -------
    Simulation
        The data, its model, and the truth.
    """
    check_integer("n_partitions", n_partitions, 1)
    check_option("moves", moves, ("sparse", "random"))
    check_option("affects_mileage", affects_mileage, (True, False))
    size = Size(n_agents, n_periods, n_irrelevant=20, n_persistent=0)
    # The design has a stream of its own, so that no panel shares random numbers with it.
    rng = np.random.default_rng(np.random.default_rng(random_state).integers(2**63))
    regions = random_regions(n_partitions, 10, rng)
    ring = ring_moves(rng.permutation(n_partitions), 2 if moves == "sparse" else n_partitions - 1)
    steps = rng.integers(4, size=n_partitions) if affects_mileage else np.full(n_partitions, 1)
    f = 5 - (regions.low + regions.high).sum(axis=1) / 10
    return _design(size, regions, ring, f, steps).draw(random_state)


def _design(
    size: Size,
    regions: Regions,
    moves: NDArray[np.float64],
    f: NDArray[np.float64],
    steps: NDArray[np.int64],
) -> Design:
    mileage = np.arange(_MAX_MILEAGE + 1)
    return Design(
        columns=("bus", "month", "replace", "mileage"),
        size=size,
        regions=regions,
        moves=moves,
        x=mileage,
        utility=(_MAINTENANCE * mileage, f[:, None]),
        next_level=(np.minimum(mileage + steps[:, None], _MAX_MILEAGE), steps[:, None]),
        horizon=None,
        model=Model(
            utility={0: {"c_m": "mileage"}, 1: {"f": "partition"}},
            discount=DISCOUNT,
            grid={"mileage": range(_MAX_MILEAGE + 1)},
        ),
        params=true_params("c_m", _MAINTENANCE, f),
    )

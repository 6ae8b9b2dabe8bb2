"""A bus design in which q acts smoothly, so that no partition is perfect."""

import numpy as np
import pandas as pd

import repad

_LEVELS, _MILEAGES, _STAY = 40, 20, 0.5


def smooth_bus(n_agents: int, random_state: int) -> tuple[repad.Panel, repad.Model]:
    """100 months of buses whose replacement cost falls linearly from 7 to 4 in q0.

    q0 takes 40 values. Each month it stays put or is drawn afresh, with equal chances. Mileage
    grows by one, or with a chance that rises with q0 from 0 to 1, by two. The slope is -0.2.
    """
    level, mileage = np.divmod(np.arange(_LEVELS * _MILEAGES), _MILEAGES)
    share = level / (_LEVELS - 1)
    moves = _STAY * np.eye(_LEVELS) + (1 - _STAY) / _LEVELS

    def law(start: np.ndarray) -> np.ndarray:
        reached = (mileage == np.minimum(start + step, _MILEAGES - 1)[:, None] for step in (1, 2))
        steps = (1 - share)[:, None] * next(reached) + share[:, None] * next(reached)
        return steps * moves[level][:, level]

    utility = np.column_stack([-0.2 * mileage, -7 + 3 * share])
    solution = repad.solve(utility, [law(mileage), law(0 * mileage)], discount=0.9)

    rng = np.random.default_rng(random_state)
    q0, x, months = rng.integers(_LEVELS, size=n_agents), np.zeros(n_agents, dtype=int), []
    for month in range(100):
        replace = rng.random(n_agents) < solution.choice_probabilities[q0 * _MILEAGES + x, 1]
        columns = {"bus": range(n_agents), "month": month, "mileage": x, "q0": q0}
        months.append(pd.DataFrame(columns | {"replace": replace.astype(int)}))
        step = 1 + (rng.random(n_agents) < q0 / (_LEVELS - 1))
        x = np.minimum(np.where(replace, 0, x) + step, _MILEAGES - 1)
        q0 = np.where(rng.random(n_agents) < _STAY, q0, rng.integers(_LEVELS, size=n_agents))
    data = pd.concat(months)
    q = [f"q{j}" for j in range(10)]
    data[q[1:]] = rng.integers(10, size=(len(data), 9))
    model = repad.Model({0: {"c_m": "mileage"}, 1: {"f": "partition"}}, discount=0.9)
    return repad.Panel(data, "bus", "month", "replace", "mileage", q), model

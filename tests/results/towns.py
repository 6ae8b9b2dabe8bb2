"""A panel of two towns, whose folds and draws are so few that each can be fitted by hand.

Folds and draws go by town. So a fold is one town, and a draw is both, or either of them twice. The
three grades of q differ in both, but the small town has too few rows of the top grade to split off.
Next period's x owes nothing to the choice, so the model is a static logit at any discount.
"""

import numpy as np
import pandas as pd
from scipy.special import expit

import repad

N_X = 4
SAMPLES = [("small", "small"), ("small", "large"), ("large", "large")]


def _town(name, agents_by_grade, chances_of_x, slope, rng):
    grade = np.repeat([0, 1, 2], 4 * np.array(agents_by_grade))
    agent, t = np.divmod(np.arange(len(grade)), 4)
    x = rng.choice(N_X, len(grade), p=chances_of_x)
    buys = rng.random(len(grade)) < expit(slope * x + 1.5 * grade - 1)
    columns = {"id": [f"{name} {i}" for i in agent], "t": t, "x": x, "grade": grade}
    return pd.DataFrame(columns | {"town": name, "buys": buys.astype(int)})


def _towns():
    rng = np.random.default_rng(0)
    small = _town("small", [150, 150, 30], [0.4, 0.3, 0.2, 0.1], -0.3, rng)
    large = _town("large", [200, 150, 250], [0.1, 0.2, 0.3, 0.4], -0.6, rng)
    return pd.concat([small, large], ignore_index=True)


DATA = _towns()


def fresh_x(states):
    k = len(states) // N_X
    return [np.kron(np.full((N_X, N_X), 1 / N_X), np.eye(k))] * 2


def model_of(terms):
    return repad.Model({0: {}, 1: terms}, 0.9, transitions=fresh_x)


def panel_of(data=DATA):
    return repad.Panel(data, "id", "t", "buys", "x", ["grade"], market="town")


def tree():
    return repad.RePaD(3, min_observations=400)


def rows_of(towns, data=DATA):
    return pd.concat([data[data.town == town] for town in towns], ignore_index=True)


def leaves(towns):
    """The leaf of each grade in the partition that these towns give."""
    return np.array([0, 1, 2 if "large" in towns else 1])


def assert_draws_are(draws, candidates):
    """Each draw is one of the candidates, and each candidate is drawn."""
    alike = np.isclose(np.array(draws)[:, None], np.array(candidates), rtol=1e-5, atol=1e-6)
    alike = alike.all(axis=2)
    assert alike.any(axis=1).all() and alike.any(axis=0).all(), (draws, candidates)

"""Panels whose variables follow known laws, and whose choices are tosses of a coin."""

import re
from types import SimpleNamespace

import numpy as np
import pandas as pd

import repad

STICKY = np.array([[0.7, 0.2, 0.1], [0.15, 0.6, 0.25], [0.1, 0.3, 0.6]])
RESTLESS = STICKY[[2, 0, 1]]
THREE = range(3)


def draw(chances, rng):
    return (rng.random((len(chances), 1)) > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)


def walk(seed=0, n_agents=500, n_periods=9, **variables):
    """Each variable is (first values, law), and a law maps the state and a generator to its next
    values. The state has the variables, the choice `d`, the time `t` and the values drawn so far,
    `next`.
    """
    rng, waves = np.random.default_rng(seed), []
    now = {name: rng.choice(first, n_agents) for name, (first, _) in variables.items()}
    for t in range(n_periods):
        now |= {"id": np.arange(n_agents), "t": t, "d": rng.integers(2, size=n_agents)}
        waves.append(pd.DataFrame(now))
        state = SimpleNamespace(**now, next={})
        for name, (_, law) in variables.items():
            state.next[name] = law(state, rng)
        now = state.next
    return pd.concat(waves, ignore_index=True)


def chain(name, matrix=STICKY):
    return range(len(matrix)), lambda s, rng: draw(matrix[getattr(s, name)], rng)


def switched(switch):
    """The variable x, which is sticky where `switch` of the state is 0, and else restless."""
    return THREE, lambda s, rng: draw(np.stack([STICKY, RESTLESS])[1 * switch(s), s.x], rng)


def fit(data, x="x", partition=None, panel=None, **model):
    model = {"utility": {0: {}, 1: {"k": 1}}, "discount": 0.9} | model
    labels = None if partition is None else data[partition].to_numpy()
    return repad.Model(**model).fit(repad.Panel(data, "id", "t", "d", x, **panel or {}), labels)


def kinds(result):
    """What the summary says of each variable."""
    text = " ".join(str(result.summary()).split())
    return dict(re.findall(r"Law of (.+?): (.+?)\.(?: |$)", text))


def with_next(data):
    """The rows that have a successor, with its columns as `next ...`."""
    later = data.assign(t=data.t - 1).set_index(["id", "t"]).add_prefix("next ")
    return data.join(later, on=["id", "t"], how="inner")

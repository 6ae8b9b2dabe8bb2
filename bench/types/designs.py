"""Panels with a hidden type, drawn by code that shares nothing with repad."""

import functools
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit

import repad

AM_TRUTH = {"t0": 2.0, "t1": -0.15, "t2": 1.0, "discount": 0.9}
_MILES, _ROUTES = np.arange(201) / 8, np.arange(25, 126) / 100


@functools.cache
def _wear() -> np.ndarray:
    """(route, mileage, next mileage) under keeping."""
    ahead = _MILES - _MILES[:, None]
    tail = np.exp(-_ROUTES[:, None, None] * np.maximum(ahead, 0)) * (ahead >= 0)
    chances = tail * (1 - np.exp(-_ROUTES / 8))[:, None, None]
    chances[..., -1] = tail[..., -1]
    return chances


def _am_law(states: pd.DataFrame) -> dict[int, Any]:
    mile = np.rint(8 * states["x1"]).to_numpy(int)
    route = np.rint(100 * states["x2"]).to_numpy(int) - 25
    place = np.zeros((len(_ROUTES), len(_MILES)), dtype=int)
    place[route, mile] = np.arange(len(states))
    laws = {}
    for action, start in enumerate([0 * mile, mile]):
        row, end = np.nonzero(chances := _wear()[route, start])
        parts = chances[row, end], (row, place[route[row], end])
        laws[action] = sparse.csr_array(parts, shape=(len(states),) * 2)
    return laws


def arcidiacono_miller(seed: int, n_buses: int = 1000) -> tuple[repad.Model, repad.Panel]:
    """The bus design of Arcidiacono and Miller (2011): the last 20 of 30 periods are seen."""
    t0, t1, t2, discount = AM_TRUTH.values()
    value, keeps = np.zeros((len(_ROUTES), len(_MILES), 2)), []
    for _ in range(30):
        ahead = discount * _wear() @ value
        keep = t0 + t1 * _MILES[:, None] + t2 * np.arange(2) + ahead
        value = np.logaddexp(keep, ahead[:, :1])
        keeps.insert(0, np.exp(keep - value))
    rng = np.random.default_rng(seed)
    route, kind = rng.integers(len(_ROUTES), size=n_buses), rng.integers(2, size=n_buses)
    mile, frames = np.zeros(n_buses, dtype=int), []
    for t, chances in enumerate(keeps):
        keep = (rng.random(n_buses) < chances[route, mile, kind]).astype(int)
        columns = {"t": t, "keep": keep, "x1": _MILES[mile], "x2": _ROUTES[route]}
        frames.append(pd.DataFrame({"bus": np.arange(n_buses), **columns}))
        ladder = _wear()[route, mile * keep].cumsum(axis=1)[:, :-1]
        mile = (ladder < rng.random((n_buses, 1))).sum(axis=1)
    model = repad.Model(
        {0: {}, 1: {"t0": 1, "t1": "x1", "t2": "I(type == 1)"}},
        discount=0.5,
        horizon=20,
        transitions=_am_law,
        grid={"x1": _MILES, "x2": _ROUTES},
        types=2,
    )
    return model, repad.Panel(pd.concat(frames[10:]), "bus", "t", "keep", ["x1", "x2"])


def buses(
    seed: int, n_buses: int = 1000, n_periods: int = 40, n_q: int = 30, gap: float = 2.0
) -> pd.DataFrame:
    """Mileage costs -0.2 and replacing -4, plus `gap` for one type, plus an index of ten q."""
    rng, levels = np.random.default_rng(seed), np.arange(20)
    q, kind = rng.normal(size=(n_buses, n_q)).round(3), rng.integers(2, size=n_buses)
    cost = (-5 + gap * kind + q[:, :10].sum(axis=1) / 4)[:, None]
    value = np.zeros((n_buses, len(levels)))
    for _ in range(300):
        ahead = 0.9 * (0.3 * value + 0.7 * value[:, np.minimum(levels + 1, levels[-1])])
        keep, replace = -0.2 * levels + ahead, cost + ahead[:, :1]
        value = np.logaddexp(keep, replace)
    bus, mileage, frames = np.arange(n_buses), np.zeros(n_buses, dtype=int), []
    columns = {"bus": bus, "kind": kind} | {f"q{j}": q[:, j] for j in range(n_q)}
    for t in range(n_periods):
        choice = (rng.random(n_buses) < expit(replace - keep)[bus, mileage]).astype(int)
        frames.append(pd.DataFrame(columns | {"t": t, "mileage": mileage, "replace": choice}))
        mileage = np.minimum(mileage * (1 - choice) + (rng.random(n_buses) < 0.7), levels[-1])
    return pd.concat(frames, ignore_index=True)


def bus_panel(data: pd.DataFrame) -> repad.Panel:
    q = [name for name in data if name.startswith("q")]
    return repad.Panel(data, "bus", "t", "replace", "mileage", q)


def bus_model(types: int = 2) -> repad.Model:
    return repad.Model({0: {"c": "mileage"}, 1: {"f": "partition + type"}}, 0.9, types=types)

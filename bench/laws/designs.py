"""Panels from models with several x. Nothing here uses repad's solver."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit, logsumexp, ndtr, softmax

import repad

Floats = NDArray[np.float64]


class Study(NamedTuple):
    """A panel, the model with nothing declared, the true parameters and the true laws."""

    data: pd.DataFrame
    panel: repad.Panel
    model: repad.Model
    truth: pd.Series
    laws: Any = None


def tauchen(n_points: int, slope: float, constant: float = 0.0) -> tuple[Floats, Floats]:
    """A grid of two stationary standard deviations a side, and the matrix of an AR(1) on it."""
    grid = constant / (1 - slope) + np.linspace(-2, 2, n_points) / np.sqrt(1 - slope**2)
    edges = np.r_[-np.inf, (grid[1:] + grid[:-1]) / 2, np.inf]
    return grid, np.diff(ndtr(edges - constant - slope * grid[:, None]), axis=1)


def draw(chances: Floats, rng: np.random.Generator) -> NDArray[np.intp]:
    return (rng.random((len(chances), 1)) > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)


def fixed_point(update: Callable[[Floats], Floats], value: Floats) -> Floats:
    """Value iteration, up to a constant."""
    for _ in range(5000):
        previous, value = value, update(value)
        value = value - value.flat[0]
        if np.abs(value - previous).max() < 1e-12:
            return value
    raise RuntimeError("Value iteration did not settle.")


SHOCKS = ["z1", "z2", "z3", "z4", "w"]
ENTRY = pd.Series({"V0": 0.5, "V1": 1, "V2": -1, "F0": 1.5, "F1": 1, "E0": 1, "E1": 1})


@cache
def _entry_solution(n_points: int) -> tuple[list[Any], Floats, Floats]:
    """The chains, the chance of being active by (lag, shocks), and the steady state."""
    chains = [tauchen(n_points, 0.6, 0.2 * (name == "w")) for name in SHOCKS]
    lag, z1, z2, z3, z4, w = np.meshgrid([0, 1], *(grid for grid, _ in chains), indexing="ij")
    v0, v1, v2, f0, f1, e0, e1 = ENTRY
    profit = (v0 + v1 * z1 + v2 * z2) * np.exp(w) - (f0 + f1 * z3) - (e0 + e1 * z4) * (1 - lag)

    def along(values: Floats, transposed: bool = False) -> Floats:
        for _, matrix in chains:
            values = np.tensordot(values, matrix if transposed else matrix.T, (1, 0))
        return values

    def update(value: Floats) -> Floats:
        out, active = 0.95 * along(value)
        return np.logaddexp(out, profit + active)

    out, active = 0.95 * along(fixed_point(update, 0 * profit))
    chance, mass = expit(profit + active - out), np.full(profit.shape, 1 / profit.size)
    for _ in range(100):
        mass = along(np.stack([mass * (1 - chance), mass * chance]).sum(axis=1), True)
    return chains, chance, mass


def firm_entry(seed: int, n_points: int = 6, n_firms: int = 3000) -> Study:
    """Aguirregabiria and Magesan's model, as Adusumilli and Eckardt state it, in two waves."""
    chains, chance, mass = _entry_solution(n_points)
    rng, waves = np.random.default_rng(seed), []
    lag, *codes = np.unravel_index(rng.choice(mass.size, n_firms, p=mass.ravel()), mass.shape)
    for year in range(2):
        active = (rng.random(n_firms) < chance[(lag, *codes)]).astype(int)
        shocks = {x: grid[code] for x, (grid, _), code in zip(SHOCKS, chains, codes, strict=True)}
        waves.append({"firm": range(n_firms), "year": year, "active": active, "lag": lag, **shocks})
        lag, codes = (
            active,
            [draw(m[code], rng) for (_, m), code in zip(chains, codes, strict=True)],
        )
    data = pd.concat(map(pd.DataFrame, waves), ignore_index=True)
    profit = {"V0": "exp(w)", "V1": "z1:exp(w)", "V2": "z2:exp(w)", "F0": -1, "F1": "I(-z3)"}
    profit |= {"E0": "I(lag - 1)", "E1": "I(z4 * (lag - 1))"}
    laws = {x: repad.Exogenous(matrix) for x, (_, matrix) in zip(SHOCKS, chains, strict=True)}
    return Study(
        data,
        repad.Panel(data, "firm", "year", "active", ["lag", *SHOCKS]),
        repad.Model({0: {}, 1: profit}, 0.95),
        ENTRY,
        laws | {"lag": repad.Rule("active")},
    )


PRICES = np.linspace(1, 3, 5)
BRANDS = pd.Series({"price": -1.0, "loyalty": 1.5, "b1": 0.3, "b2": -0.3})


@cache
def _brand_solution(prices: str) -> tuple[Floats, Floats]:
    """The prices' law by (brand, prices), and the choice probabilities by (last brand, prices)."""
    codes = np.indices((5, 5, 5)).reshape(3, -1).T - 2.0
    correlation = 0.7 * (prices == "together")
    precision = np.linalg.inv(np.full((3, 3), correlation) + (1 - correlation) * np.eye(3))
    push = np.eye(3) * 0.6 * (prices == "moved")  # a brand is dearer for one who has just bought it
    surprise = codes - (0.7 * codes + push[:, None])[:, :, None]
    law = softmax(-((surprise @ precision) * surprise).sum(axis=-1) / (2 * 0.8**2), axis=-1)
    price, loyalty, b1, b2 = BRANDS
    flow = price * PRICES[codes.astype(int) + 2] + [0, b1, b2] + loyalty * np.eye(3)[:, None]

    def values(value: Floats) -> Floats:
        return flow + 0.95 * np.einsum("apq,aq->pa", law, value)

    value = fixed_point(lambda value: logsumexp(values(value), axis=-1), np.zeros((3, 125)))
    return law, softmax(values(value), axis=-1)


def brand_choice(seed: int, prices: str = "apart", n_households: int = 100) -> Study:
    """Three brands with loyalty. `prices` move "apart" or "together", or are "moved" by choice."""
    law, chances = _brand_solution(prices)
    rng, weeks = np.random.default_rng(seed), []
    last, state = rng.integers(3, size=n_households), rng.integers(125, size=n_households)
    for week in range(-20, 25):
        brand = draw(chances[last, state], rng)
        shelf = {f"p{j}": PRICES[code] for j, code in enumerate(np.unravel_index(state, (5, 5, 5)))}
        weeks.append(
            {"home": range(n_households), "week": week, "brand": brand, "last": last, **shelf}
        )
        last, state = brand, draw(law[brand, state], rng)
    data = pd.concat(map(pd.DataFrame, weeks[20:]), ignore_index=True)
    utility = {
        j: {"price": f"p{j}", "loyalty": f"I(last == {j})"} | ({f"b{j}": 1} if j else {})
        for j in range(3)
    }
    panel = repad.Panel(data, "home", "week", "brand", ["last", "p0", "p1", "p2"])
    matrices = [np.kron(np.eye(3)[[a] * 3], law[a]) for a in range(3)]
    return Study(data, panel, repad.Model(utility, 0.95), BRANDS, lambda states: matrices)


LOYAL = pd.Series({"constant": 1.0, "price": -1.0, "habit": 2.0})


@cache
def _price_solution(slope: float) -> tuple[Floats, Floats]:
    """A fine grid, and on it how much more the future is worth after buying."""
    grid = 2 + np.linspace(-6, 6, 601)
    law = softmax(-((grid - 2 - slope * (grid[:, None] - 2)) ** 2) / (2 * (1 - slope**2)), axis=1)
    constant, price, habit = LOYAL
    flow = constant + price * grid + habit * np.arange(2)[:, None]

    def update(value: Floats) -> Floats:
        without, after = 0.95 * value @ law.T
        return np.logaddexp(without, flow + after)

    return grid, 0.95 * law @ np.diff(fixed_point(update, 0 * flow), axis=0)[0]


def continuous_price(seed: int, slope: float = 0.8, n_households: int = 500) -> Study:
    """Buying forms a habit, and the price is an AR(1) with a standard deviation of one."""
    rng, weeks = np.random.default_rng(seed), []
    price, bought = rng.normal(2, 1, n_households), np.zeros(n_households)
    for week in range(21):
        odds = LOYAL @ np.stack([np.ones(n_households), price, bought])
        bought = rng.random(n_households) < expit(odds + np.interp(price, *_price_solution(slope)))
        weeks.append(
            {"home": range(n_households), "week": week, "buys": 1 * bought, "price": price}
        )
        price = 2 + slope * (price - 2) + rng.normal(0, np.sqrt(1 - slope**2), n_households)
    data = pd.concat(map(pd.DataFrame, weeks), ignore_index=True)
    options = {"lags": {"last": "buys"}, "bins": {"price": 9}}
    panel = repad.Panel(data, "home", "week", "buys", ["price", "last"], **options)
    model = repad.Model({0: {}, 1: {"constant": 1, "price": "price", "habit": "last"}}, 0.95)
    return Study(data, panel, model, LOYAL)


CAREER = pd.Series({"constant": -1.5, "experience": 0.1})


def cohorts(seed: int, n_people: int = 2000, latest_entry: int = 10) -> Study:
    """Work builds experience over 40 years, of which a survey sees each person for ten."""
    years, value, chances = np.arange(41), np.zeros(41), []
    for _ in range(40):
        work = CAREER @ np.stack([years**0, years]) + 0.9 * np.append(value[1:], value[-1])
        chances.insert(0, expit(work - 0.9 * value))
        value = np.logaddexp(work, 0.9 * value)
    rng, experience, waves = np.random.default_rng(seed), np.zeros(n_people, dtype=int), []
    entry = np.arange(n_people) % (latest_entry + 1)
    for t, chance in enumerate(chances):
        works = 1 * (rng.random(n_people) < chance[experience])
        columns = {
            "year": 2000 + t - entry,
            "age": 20 + t,
            "works": works,
            "experience": experience,
        }
        waves.append(pd.DataFrame({"person": range(n_people), **columns}))
        experience = experience + works
    data = pd.concat(waves, ignore_index=True).query("2000 <= year < 2010")
    panel = repad.Panel(data, "person", "year", "works", "experience", age="age")
    model = repad.Model({0: {}, 1: {"constant": 1, "experience": "experience"}}, 0.9, horizon=40)
    return Study(data, panel, model, CAREER)

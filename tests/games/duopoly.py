"""A lopsided duopoly in dense arrays, solved by root finding. Only `game` and `panel` use repad.

The first firm is "in" or "out". The second invests 0, 1 or 2, and may not invest 2 at full capital.
"""

from itertools import product

import numpy as np
import pandas as pd
from scipy.optimize import root
from scipy.special import softmax

import repad

NAMES = ["fee", "demand", "rivalry", "entry", "cost", "worth"]
TRUTH = np.array([-0.5, 0.7, -0.8, -1.5, -0.9, 0.9])
STATES = pd.DataFrame(product(["in", "out"], range(3), [1, 2]), columns=["last", "capital", "size"])
SIZE = np.array([[0.8, 0.2], [0.3, 0.7]])
ACTIONS = ["in", "out"], [0, 1, 2]
N = len(STATES)


def _arrays():
    terms, moves = np.zeros((2, N, 2, 3, 6)), np.zeros((N, 2, 3, N))
    for (s, last, capital, size), a, b in product(STATES.itertuples(), range(2), range(3)):
        terms[0, s, a, b, :4] = (a == 0) * np.array([1, size, capital + b, last == "out"])
        terms[1, s, a, b] = 0, 0, (a == 0) * capital, 0, b**2, capital * size
        first = 6 * a + 2 * np.clip(capital + b - 1, 0, 2)
        moves[s, a, b, first : first + 2] = SIZE[size - 1]
    return terms, moves


TERMS, MOVES = _arrays()
BARRED = np.where((STATES.capital.to_numpy()[:, None] == 2) & (np.arange(3) == 2), -np.inf, 0)


def chain(chances):
    return np.einsum("sa,sb,sabt->st", chances[:, :2], chances[:, 2:], MOVES)


def respond(chances, params, discount=0.9, barred=BARRED):
    """Both firms' best responses (S, 2 + 3) and values, if all follow `chances` from tomorrow."""
    p, q, payoffs = chances[:, :2], chances[:, 2:], TERMS @ params
    shocks = [-(x * np.log(np.maximum(x, 1e-300))).sum(axis=1) for x in (p, q)]
    flows = np.einsum("sa,sb,isab->is", p, q, payoffs) + shocks
    values = np.linalg.solve(np.eye(N) - discount * chain(chances), flows.T).T
    total = payoffs + discount * np.einsum("sabt,it->isab", MOVES, values)
    first, second = np.einsum("sab,sb->sa", total[0], q), np.einsum("sab,sa->sb", total[1], p)
    return np.hstack([softmax(first, axis=1), softmax(second + barred, axis=1)]), values


def solve(params, **options):
    chances = np.tile([1 / 2] * 2 + [1 / 3] * 3, (N, 1))
    for _ in range(30):
        chances = (chances + respond(chances, params, **options)[0]) / 2

    def gap(flat):
        return respond(flat.reshape(N, 5), params, **options)[0].ravel() - flat

    flat = root(gap, chances.ravel(), tol=1e-13).x
    assert np.abs(gap(flat)).max() < 1e-11
    return respond(flat.reshape(N, 5), params, **options)


def draw(seed, n_markets=600, n_periods=8, chances=None):
    rng, frames = np.random.default_rng(seed), []
    chances, state = (
        solve(TRUTH)[0] if chances is None else chances,
        rng.integers(N, size=n_markets),
    )

    def pick(rows):
        return (rows.cumsum(axis=1)[:, :-1] < rng.random((n_markets, 1))).sum(axis=1)

    for t in range(n_periods):
        a, b = pick(chances[state, :2]), pick(chances[state, 2:])
        columns = {"market": range(n_markets), "t": t, "state": state, "a": a, "invest": b}
        frames.append(STATES.take(state).assign(**columns, shop=np.array(ACTIONS[0])[a]))
        state = pick(MOVES[state, a, b])
    return pd.concat(frames, ignore_index=True)


def by_row(chances, rows):
    return np.log(chances[rows.state, rows.a] * chances[rows.state, 2 + rows.invest])


LAWS = {
    "last": repad.Rule("shop"),
    "capital": repad.Rule("min(max(capital + invest - 1, 0), 2)"),
    "size": repad.Exogenous(SIZE),
}


def game(transitions=LAWS, **options):
    shop = {
        "fee": 1,
        "demand": "size",
        "rivalry": "I(capital + invest)",
        "entry": "I(last == 'out')",
    }
    maker = {
        "rivalry": "I(capital * (shop == 'in'))",
        "cost": "I(invest**2)",
        "worth": "capital:size",
    }
    utility = {"shop": {"out": {}, "in": shop}, "invest": dict.fromkeys([2, 1, 0], maker)}
    return repad.Game(
        utility, 0.9, transitions, available={"invest": {2: "capital < 2"}}, **options
    )


def panel(rows, **options):
    return repad.Panel(rows, "market", "t", ["invest", "shop"], list(STATES), **options)

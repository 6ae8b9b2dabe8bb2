"""Two hidden types of machine, in dense arrays. Only `model` and `panel` use repad."""

import numpy as np
import pandas as pd
from scipy.special import logsumexp

import repad
from tests.oracle import dense

N_LEVELS, N_PERIODS = 8, 12
NAMES = ["c", "gain", "f[0]", "f[1]", "discount"]
TRUTH = np.array([-0.4, 0.8, -4.0, -1.8, 0.85])
WEAR = 0.3 * np.eye(N_LEVELS) + 0.7 * np.eye(N_LEVELS)[np.minimum(np.arange(N_LEVELS) + 1, 7)]
BOOM = np.array([[0.9, 0.1], [0.2, 0.8]])
WEAR_OF, BOOM_OF = np.divmod(np.arange(2 * N_LEVELS), 2)
LAWS = np.array([np.kron(WEAR, BOOM), np.kron(WEAR[[0] * N_LEVELS], BOOM)])


class Mixture:
    """Its parameters are NAMES, then the prior's constant and its slopes on the first state."""

    def __init__(self, horizon, n_agents=1500, seed=0):
        self.horizon, rng = horizon, np.random.default_rng(seed)
        state = rng.integers(2 * N_LEVELS, size=n_agents)
        kind = (rng.random(n_agents) < 0.7 - 0.06 * WEAR_OF[state]).astype(int)
        chances, frames = self.solve(TRUTH)[1], []
        for t in range(N_PERIODS):
            action = (rng.random(n_agents) < chances[kind, t * bool(horizon), state, 1]).astype(int)
            columns = {"id": np.arange(n_agents), "t": t, "state": state, "action": action}
            frames.append(pd.DataFrame(columns | {"kind": kind}))
            state = (LAWS[action, state].cumsum(axis=1)[:, :-1] < rng.random((n_agents, 1))).sum(
                axis=1
            )
        rows = pd.concat(frames).sort_values(["id", "t"], ignore_index=True)
        self.rows = rows.assign(wear=WEAR_OF[rows.state], boom=BOOM_OF[rows.state])
        self.first = self.rows.query("t == 0")

    def program(self, kind, discount):
        features = np.zeros((self.horizon or 1, 2 * N_LEVELS, 2, 4))
        features[..., 0, 0], features[..., 1, 1], features[..., 1, 2 + kind] = WEAR_OF, BOOM_OF, 1
        return dense.Program(
            features, np.ones((2 * N_LEVELS, 2), bool), LAWS, discount, self.horizon
        )

    def solve(self, params):
        pairs = [self.program(kind, params[4]).solve(params[:4]) for kind in (0, 1)]
        return tuple(map(np.array, zip(*pairs, strict=True)))

    def by_row(self, params):
        rows = self.rows
        return self.solve(params)[1][:, rows.t * bool(self.horizon), rows.state]

    def prior(self, params):
        odds = params[5] + self.first[["wear", "boom"]].to_numpy() @ params[6:]
        return np.array([1 / (1 + np.exp(odds)), 1 / (1 + np.exp(-odds))])

    def joint(self, params):
        chosen = self.by_row(params)[:, np.arange(len(self.rows)), self.rows.action]
        return np.log(self.prior(params)) + np.log(chosen).reshape(2, -1, N_PERIODS).sum(axis=2)

    def by_agent(self, params):
        return logsumexp(self.joint(params), axis=0)

    def scores(self, params):
        return jacobian(self.by_agent, params)

    def params_of(self, result):
        """The prior's constant is the one that gives the reported share."""
        from scipy.optimize import brentq

        def at(constant):
            return np.hstack([result.params[NAMES], constant, result.type_odds.estimate])

        return at(brentq(lambda x: self.prior(at(x))[1].mean() - result.type_shares[1], -9, 9))

    def model(self, replace=None, **options):
        def laws(states):
            return dict(enumerate(LAWS))

        utility = {
            0: {"c": "wear"},
            1: {"gain": "boom"} | ({"f": "type"} if replace is None else replace),
        }
        options = {"discount": 0.85, "types": 2, "transitions": laws} | options
        return repad.Model(utility, horizon=self.horizon, **options)

    def panel(self, rows=None, **options):
        rows = self.rows if rows is None else rows
        return repad.Panel(rows, "id", "t", "action", ["wear", "boom"], **options)


def jacobian(function, at, step=1e-5):
    steps = step * np.eye(len(at))
    return np.stack([(function(at + h) - function(at - h)) / (2 * step) for h in steps], axis=-1)

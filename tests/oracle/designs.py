"""Small random models, and panels drawn from them without repad.

A Design is what a model looks like. A Case adds a law, a panel, and the answers of both sides.
A new trait is a field of Design, a line in `draw_design`, and an entry in `test_designs.py`.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import product

import numpy as np
import pandas as pd

import repad
from tests.oracle import dense, laws

N_AGENTS, FIRST_YEAR = 3000, 1990
TERMS = {
    1: lambda states, t: np.ones((len(states), 1)),
    "x": lambda states, t: states.x.to_numpy()[:, None],
    "partition": lambda states, t: np.eye(states.partition.max() + 1)[states.partition],
    "x:partition": lambda states, t: TERMS["x"](states, t) * TERMS["partition"](states, t),
    f"I((year - {FIRST_YEAR}) / 4)": lambda states, t: np.full((len(states), 1), t / 4),
}
"""Each formula, and its columns in period t."""


@dataclass(frozen=True, eq=False)
class Design:
    utility: dict
    grids: dict
    labels: list
    terminal: list
    floors: dict
    """{action: level}: the action is available only above this level of x."""
    discount: float
    horizon: int | None
    n_periods: int
    """How many periods the panel spans."""
    mobile: bool
    """Whether agents change partition."""
    late_entry: bool
    gaps: bool
    markets: bool

    @property
    def actions(self):
        return list(self.utility)

    @cached_property
    def states(self):
        levels = self.grids | {"partition": range(len(self.labels))}
        return pd.DataFrame(product(*levels.values()), columns=list(levels))

    @property
    def ongoing(self):
        return np.array([action not in self.terminal for action in self.actions])

    @cached_property
    def available(self):
        floors = [self.floors.get(action, -np.inf) for action in self.actions]
        return self.states.x.to_numpy()[:, None] > floors

    @property
    def conditions(self):
        return {action: f"x > {level}" for action, level in self.floors.items()}

    @cached_property
    def features(self):
        """{parameter: (T, S, A)}."""
        shape, features = (self.horizon or 1, *self.available.shape), {}
        for a, terms in enumerate(self.utility.values()):
            for family, term in terms.items():
                columns = np.array([TERMS[term](self.states, t) for t in range(shape[0])])
                for j in range(columns.shape[-1]):
                    name = f"{family}[{j}]" if "partition" in str(term) else family
                    features.setdefault(name, np.zeros(shape))[..., a] += columns[..., j]
        return features

    def program(self, matrices):
        features = np.stack(list(self.features.values()), axis=-1)
        matrices = matrices * self.ongoing[:, None, None]
        return dense.Program(features, self.available, matrices, self.discount, self.horizon)

    def model(self, transitions):
        return repad.Model(
            self.utility,
            discount=self.discount,
            horizon=self.horizon,
            terminal=self.terminal,
            available=self.conditions,
            transitions=transitions,
        )

    def table(self, rows):
        """Rows as a user would hold them."""
        states = self.states.iloc[rows.state].set_index(rows.index)
        return states.assign(
            partition=np.array(self.labels)[states.partition],
            id=rows.id,
            town=rows.id // 20,
            year=FIRST_YEAR + rows.t,
            choice=np.array(self.actions)[rows.action],
        )

    def rows(self, table):
        """The reverse of `table`."""
        states = pd.MultiIndex.from_product([*self.grids.values(), self.labels])
        state = states.get_indexer(pd.MultiIndex.from_frame(table[list(self.states)]))
        action = pd.Index(self.actions).get_indexer(table.choice)
        assert min(state.min(), action.min()) >= 0
        t = table.year - (FIRST_YEAR if self.horizon else table.year.min())
        return pd.DataFrame({"id": table.id, "t": t, "state": state, "action": action})

    def panel(self, table):
        market = "town" if self.markets else None
        return repad.Panel(table, "id", "year", "choice", list(self.grids), market=market)


def draw_design(rng, finite):
    def coin(chance=0.5):
        return bool(rng.random() < chance)

    actions = rng.permutation(["buy", "keep", "rent", "sell"])[: rng.integers(2, 5)].tolist()
    grid = (rng.integers(-2, 1) + np.arange(rng.integers(4, 6))) * rng.choice([0.5, 1.0])
    utility = {actions[0]: {}}
    for action in actions[1:]:
        utility[action] = {f"f_{action}": "partition" if coin(0.7) else 1}
        utility[action] |= {f"b_{action}": "x:partition"} if coin(0.3) else {"shared": "x"}
        if finite and coin():
            utility[action]["trend"] = list(TERMS)[-1]
    n_periods = int(rng.integers(4, 7))
    return Design(
        utility=utility,
        grids={"x": grid},
        labels=[[3, 10, 20], ["high", "low", "mid"]][coin()][: rng.integers(1, 4)],
        terminal=[action for action in actions[1:] if coin(0.3)],
        floors={action: grid[0] for action in actions[1:] if coin(0.3)},
        discount=1.0 if finite and coin(0.25) else rng.uniform(0.5, 0.95),
        horizon=n_periods + int(rng.integers(3)) if finite else None,
        n_periods=n_periods,
        mobile=coin(0.7),
        late_entry=coin(),
        gaps=coin(),
        markets=coin(0.3),
    )


def draw_params(design, rng):
    """Mild ones, so that every action is taken everywhere. An exit pays for the future it ends."""
    params = pd.Series(rng.uniform(-0.3, 0.3, len(design.features)), list(design.features))
    for action in design.terminal:
        params[params.index.str.startswith(f"f_{action}")] += 0.5
    return params


def draw_rows(design, program, params, rng):
    """A panel's rows, in no order."""

    def draw(chances):
        return (rng.random((len(chances), 1)) > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)

    probabilities = program.solve(params.to_numpy())[1]
    starts = dense.normalised(rng.uniform(0.5, 1, len(design.states)))
    state = rng.choice(len(starts), N_AGENTS, p=starts)
    first = rng.choice([0, 0, 1, 2] if design.late_entry else [0], N_AGENTS)
    present, parts = np.zeros(N_AGENTS, dtype=bool), []
    for t in range(design.n_periods):
        present |= first == t
        who = np.flatnonzero(present)
        action = draw(probabilities[program.period(t), state[who]])
        parts.append(pd.DataFrame({"id": who, "t": t, "state": state[who], "action": action}))
        state[who], present[who] = draw(program.laws[action, state[who]]), design.ongoing[action]
    rows = pd.concat(parts, ignore_index=True)
    return rows.sample(frac=0.85 if design.gaps else 1, random_state=rng)


class Case:
    """`changes` override traits of the design that was drawn."""

    def __init__(self, kind, finite, seed, **changes):
        self.kind, self._seed = kind, [seed, finite, *kind.encode()]
        rng = np.random.default_rng(self._seed)
        self.design = design = replace(draw_design(rng, finite), **changes)
        self.law, self.truth = laws.KINDS[kind](design, rng), draw_params(design, rng)
        self.rows = draw_rows(design, design.program(self.law.truth), self.truth, rng)
        self.table = design.table(self.rows)
        self.panel, self.model = design.panel(self.table), design.model(self.law.transitions)
        self.clusters = self.table.town if design.markets else self.table.id
        self.matrices = self.law.fit(self.rows)
        self.program = design.program(self.matrices)
        self.likelihood = dense.Likelihood(self.program, self.rows)
        self.entries = dense.entries(self.program, self.rows)

    def rng(self):
        """For a test's own draws: the same whichever tests ran before."""
        return np.random.default_rng([*self._seed, 1])

    def fit(self, **options):
        result = self.model.fit(self.panel, self.table.partition, **options)
        assert result.converged and not result.unidentified
        assert list(result.params.index) == list(self.design.features)
        return result

    @cached_property
    def result(self):
        return self.fit()

    @cached_property
    def maximum(self):
        return self.likelihood.maximum(self.truth.to_numpy())

    @cached_property
    def covariances(self):
        return self.likelihood.covariances(self.maximum, self.clusters)


KEYS = list(product(laws.KINDS, [False, True], range(3)))
case_of = cache(Case)

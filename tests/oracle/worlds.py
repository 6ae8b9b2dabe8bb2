"""A dense model with several variables, whose law may change with time. Nothing comes from repad.

A law maps `now` and `then` to the chance of that move. Both hold columns that broadcast against
each other, and `now` also has the choice, the moment and the time. Moment m leads to m + stride.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from tests.oracle import dense

START = 20
"""The time of the first moment."""


@dataclass(frozen=True, eq=False)
class World:
    grids: dict
    laws: dict
    """{names: law}. Their product is the law of the state."""
    actions: list
    terms: dict
    """{parameter: (action, function of columns)}."""
    conditions: dict
    """{action: function of columns}."""
    discount: float
    horizon: int | None
    stride: int
    continuous: list

    @property
    def n_moments(self):
        return (self.horizon or 1) * self.stride

    @cached_property
    def states(self):
        return pd.DataFrame(product(*self.grids.values()), columns=list(self.grids))

    @cached_property
    def places(self):
        """Each state at each moment."""
        return pd.DataFrame({"m": range(self.n_moments)}).merge(self.states, how="cross")

    @cached_property
    def matrices(self):
        """(moments, A, S, S)."""
        then = {name: column.to_numpy() for name, column in self.states.items()}
        found = np.ones((self.n_moments, len(self.actions), len(self.states), len(self.states)))
        for m, a in np.ndindex(found.shape[:2]):
            now = {name: column[:, None] for name, column in then.items()}
            now |= {"choice": self.actions[a], "m": m, "period": m // self.stride, "age": START + m}
            if self.actions[a] == "quit":
                found[m, a] = 0
                continue
            for law in self.laws.values():
                found[m, a] *= law(now, then)
            assert np.allclose(found[m, a].sum(axis=1), 1)
        return found

    def with_same_law(self, **changes):
        changed = replace(self, **changes)
        vars(changed).update(states=self.states, places=self.places, matrices=self.matrices)
        return changed

    def with_law(self, name, law):
        """The others of its group keep the law that they had among themselves."""
        laws = {names: old for names, old in self.laws.items() if name not in names}
        ((group, joint),) = (item for item in self.laws.items() if name in item[0])
        if rest := tuple(other for other in group if other != name):
            laws[rest] = lambda now, then: sum(
                joint(now, then | {name: np.full_like(then[name], value)})
                for value in self.grids[name]
            )
        return replace(self, laws=laws | {(name,): law})

    def features(self, rows):
        found = np.zeros((len(rows), len(self.actions), len(self.terms)))
        for p, (action, term) in enumerate(self.terms.values()):
            found[:, self.actions.index(action), p] = term(rows)
        return found

    def available(self, rows):
        found = np.full((len(rows), len(self.actions)), True)
        for action, condition in self.conditions.items():
            found[:, self.actions.index(action)] = condition(rows)
        return found

    def taxed(self, name, factor):
        """Utility reads one x as that much higher."""

        def scaled(term):
            return lambda rows: term(rows.assign(**{name: rows[name] * factor}))

        return self.with_same_law(
            terms={p: (a, scaled(term)) for p, (a, term) in self.terms.items()}
        )

    @cached_property
    def programs(self):
        """One for each moment."""
        shape = self.n_moments, 1, len(self.states), len(self.actions), -1
        features = self.features(self.places).reshape(shape)
        available = self.available(self.states)
        return [
            dense.Program(own, available, laws, self.discount, None)
            for own, laws in zip(features, self.matrices, strict=True)
        ]

    def ahead(self, params):
        """(moments, ..., S, A): the discounted value of what follows, for parameters (..., P)."""

        def expected(m, value):
            return self.discount * np.tensordot(value, self.matrices[m].T, (-1, 0))

        if not self.horizon:
            # At the solution, one step of policy iteration has the exact derivative.
            (program,) = self.programs
            policy = program.solve(params.real.reshape(-1, params.shape[-1])[0])[1][0]
            flows = program.flows(params)[0]
            return expected(0, program.value_of(flows, policy))[None]
        shape = self.n_moments, *params.shape[:-1], len(self.states), len(self.actions)
        found = np.zeros(shape, params.dtype)
        for m in reversed(range(self.stride, self.n_moments)):
            values = self.programs[m].flows(params)[0] + found[m]
            value = np.log((np.exp(values) * self.programs[m].available).sum(axis=-1))
            found[m - self.stride] = expected(m - self.stride, value)
        return found

    def state_of(self, rows):
        codes = [pd.Index(grid).get_indexer(rows[name]) for name, grid in self.grids.items()]
        return np.ravel_multi_index(codes, [*map(len, self.grids.values())])

    def shares(self, rows):
        """(rows, places). A continuous x is split between two points, so that it keeps its mean."""
        weights = np.ones((len(rows), 1))
        for name, grid in self.grids.items():
            own = rows[name].to_numpy()
            if name in self.continuous:
                hats = np.transpose([np.interp(own, grid, hat) for hat in np.eye(len(grid))])
            else:
                hats = own[:, None] == grid
            weights = (weights[:, :, None] * hats[:, None]).reshape(len(rows), -1)
        assert np.allclose(weights.sum(axis=1), 1)
        row, state = np.nonzero(weights)
        place = rows.m.to_numpy()[row] * len(self.states) + state
        shape = len(rows), self.n_moments * len(self.states)
        return csr_array((weights[row, state], (row, place)), shape)

    def reader(self, rows, future=None):
        """From parameters to the values (..., rows) and probabilities (..., rows, A) of `rows`."""
        weights = self.shares(rows)
        features, available = self.features(rows), self.available(rows)

        def read(params):
            ahead = np.moveaxis((future or self).ahead(params), -2, 1)
            later = (weights @ ahead.reshape(weights.shape[1], -1)).reshape(-1, *ahead.shape[2:])
            values = np.tensordot(params, features, (-1, -1)) + np.moveaxis(later, 0, -2)
            odds = np.exp(values) * available
            total = odds.sum(axis=-1)
            return np.log(total), odds / total[..., None]

        return read

    def solve(self, params):
        """Values (moments, S) and probabilities (moments, S, A)."""
        values = np.array([one.flows(params)[0] for one in self.programs]) + self.ahead(params)
        odds = np.exp(values) * self.programs[0].available
        return np.log(odds.sum(axis=-1)), dense.normalised(odds)

    def entries(self, rows):
        first = rows.sort_values("t").drop_duplicates("id")
        found = (first.weight.to_numpy() @ self.shares(first)).reshape(self.n_moments, -1)
        return found / found.sum()

    def follow(self, params, entries, n_periods=None):
        """The mass, values and probabilities by time, or in the long run."""
        values, probabilities = self.solve(params)
        if not (n_periods or self.horizon):
            return dense.long_run(self.programs[0], probabilities, entries), values, probabilities
        moments = np.arange((n_periods or self.horizon) * self.stride)
        mass = np.vstack([entries, np.zeros((len(moments), entries.shape[1]))])[moments]
        moments = moments * bool(self.horizon)
        for t, m in enumerate(moments[: -self.stride]):
            mass[t + self.stride] += mass[t] @ self.programs[m].chain(probabilities[m])
        return mass, values[moments], probabilities[moments]


class Likelihood(dense.Likelihood):
    """Of weighted rows, which may lie between the states."""

    def __init__(self, world, rows):
        self.rows, columns = rows, [*world.grids, "m", "choice"]
        self.cell_of_row = rows.groupby(columns, sort=False).ngroup().to_numpy()
        cells = rows.drop_duplicates(columns)
        self.counts = np.bincount(self.cell_of_row, rows.weight)
        self.read = world.reader(cells)
        self.action = pd.Index(world.actions).get_indexer(cells.choice)

    def by_cell(self, params):
        return np.log(self.read(params)[1][..., np.arange(len(self.action)), self.action].T)

    def sandwich(self, params, bread):
        scores = self.scores(params)[self.cell_of_row] * self.rows.weight.to_numpy()[:, None]
        sums = pd.DataFrame(scores).groupby(self.rows.id.to_numpy()).sum().to_numpy()
        return bread @ sums.T @ sums @ bread * len(sums) / (len(sums) - 1)


def outcomes(before, after, entries, n_periods):
    """A counterfactual's tables, for two pairs of a world and its parameters, on the same grids."""
    labels = before[0].states.partition.to_numpy()
    groups = np.array([labels >= 0, *(labels == label for label in np.unique(labels))])
    tables, baseline = {"shares": [], "welfare": [], "population": []}, None
    for world, params in (before, after):
        mass, values, probabilities = world.follow(params, entries, n_periods)
        mass = groups[:, None] * mass
        size = mass.sum(axis=-1, keepdims=True)
        present = mass / np.where(size > 0, size, np.nan)
        baseline = present if baseline is None else baseline
        tables["shares"].append(np.einsum("gts,tsa->gta", present, probabilities))
        tables["welfare"].append((baseline * values).sum(axis=-1))
        tables["population"].append(size)
    return {name: np.reshape(columns, (2, -1)).T for name, columns in tables.items()}

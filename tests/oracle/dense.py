"""A dynamic logit model in dense arrays. Nothing here comes from repad.

T is the number of periods (one without a horizon), S of states, A of actions and P of parameters.
Rows are a DataFrame with the columns id, t, state and action, all counted from 0.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize, root


@dataclass(frozen=True, eq=False)
class Program:
    features: np.ndarray
    """(T, S, A, P): utility is their product with the parameters."""
    available: np.ndarray
    """(S, A)."""
    laws: np.ndarray
    """(A, S, S), and zero for a terminal action."""
    discount: float
    horizon: int | None

    def period(self, t):
        return t if self.horizon else 0 * t

    def best_response(self, flow, later):
        """Values (..., S) and probabilities (..., S, A), given the next period's values."""
        choice_values = flow + self.discount * np.einsum("asj,...j->...sa", self.laws, later)
        top = choice_values.real.max(axis=-1, keepdims=True)
        odds = np.exp(choice_values - top) * self.available
        total = odds.sum(axis=-1, keepdims=True)
        return (top + np.log(total))[..., 0], odds / total

    def chain(self, probabilities):
        """(..., S, S). What a row lacks of one is the chance of an exit."""
        return np.einsum("...sa,asj->...sj", probabilities, self.laws)

    def value_of(self, flow, probabilities):
        """The value of choosing by `probabilities` for ever."""
        payoff = probabilities * (flow - np.log(np.where(self.available, probabilities, 1)))
        system = np.eye(len(self.available)) - self.discount * self.chain(probabilities)
        return np.linalg.solve(system, payoff.sum(axis=-1, keepdims=True))[..., 0]

    def flows(self, params):
        return np.einsum("tsap,...p->t...sa", self.features, params)

    def solve(self, params):
        """Values (T, ..., S) and probabilities (T, ..., S, A) for parameters (..., P)."""
        flows = self.flows(params)
        value, periods = np.zeros(flows.shape[1:-1]), []
        if self.horizon:
            for flow in flows[::-1]:
                value, probabilities = self.best_response(flow, value)
                periods.insert(0, (value, probabilities))
            return tuple(map(np.array, zip(*periods, strict=True)))
        for _ in range(50):
            previous, value = value, self.value_of(flows[0], self.best_response(flows[0], value)[1])
            if np.abs(value - previous).max() < 1e-10:
                return tuple(part[None] for part in self.best_response(flows[0], value))
        raise AssertionError("Policy iteration did not converge.")


class Likelihood:
    """The choices in `rows`. With `beliefs` (S, A), Hotz and Miller's stationary version."""

    def __init__(self, program, rows, beliefs=None):
        self.program, self.beliefs = program, beliefs
        cells = np.column_stack([program.period(rows.t), rows.state, rows.action])
        self.cells, cell, self.counts = np.unique(
            cells, axis=0, return_inverse=True, return_counts=True
        )
        self.cell_of_row = cell.ravel()

    def by_cell(self, params):
        program, (t, state, action) = self.program, self.cells.T
        if self.beliefs is None:
            return np.log(program.solve(params)[1][t, ..., state, action])
        flows = program.flows(params)
        _, probabilities = program.best_response(flows, program.value_of(flows, self.beliefs))
        return np.log(probabilities[t, ..., state, action])

    def value(self, params):
        return self.counts @ self.by_cell(params)

    def scores(self, params):
        """(cells, P), by a complex step, which has no rounding error."""
        return self.by_cell(params + 1e-30j * np.eye(len(params))).imag / 1e-30

    def gradient(self, params):
        return self.counts @ self.scores(params)

    def hessian(self, params):
        steps = 1e-5 * np.eye(len(params))
        return (
            np.array([self.gradient(params + h) - self.gradient(params - h) for h in steps]) / 2e-5
        )

    def maximum(self, start):
        n = self.counts.sum()
        near = minimize(
            lambda at: -self.value(at) / n, start, jac=lambda at: -self.gradient(at) / n
        )
        params = root(self.gradient, near.x, tol=1e-12).x
        assert np.abs(self.gradient(params)).max() < 1e-10 * n
        return params

    def covariances(self, params, clusters):
        """By the name that `cov` gives them."""
        scores, bread = self.scores(params)[self.cell_of_row], np.linalg.inv(-self.hessian(params))
        names, cluster = np.unique(clusters, return_inverse=True)
        sums = np.zeros((len(names), len(params)))
        np.add.at(sums, cluster, scores)
        return {
            "hessian": bread,
            "bhhh": np.linalg.inv(scores.T @ scores),
            "cluster": bread @ sums.T @ sums @ bread * len(sums) / (len(sums) - 1),
        }


def count(shape, *indices):
    table = np.zeros(shape)
    np.add.at(table, tuple(map(np.asarray, indices)), 1)
    return table


def normalised(table):
    """Rows that sum to one, or stay empty."""
    totals = table.sum(axis=-1, keepdims=True)
    return table / np.where(totals > 0, totals, 1)


def moves(rows):
    """The rows whose agent is seen one period later, with its `next` state."""
    later = rows[["id", "t", "state"]].rename(columns={"state": "next"}).assign(t=rows.t - 1)
    return rows.merge(later, on=["id", "t"])


def entries(program, rows):
    """(T, S): the share of agents whose first row is there."""
    first = rows.sort_values("t").drop_duplicates("id")
    return count(program.features.shape[:2], program.period(first.t), first.state) / len(first)


def step_law(lengths, cut, n_steps):
    """Kaplan and Meier's law of steps 0, 1, ..., of which those `cut` were at least that long."""
    law, left = np.zeros(n_steps), 1.0
    for step in range(n_steps):
        ended = np.sum((lengths == step) & ~cut)
        law[step] = left * ended / (ended + np.sum(lengths > step))
        left -= law[step]
    return law


def stepping(starts, steps, label_law):
    """(S, S): x goes from `starts` by `steps` (K, steps), and the label by `label_law` (K, K)."""
    n_x, k = len(starts), len(label_law)
    law = np.zeros((n_x, k, n_x, k))
    for x, label, step in np.ndindex(n_x, *steps.shape):
        law[x, label, min(starts[x] + step, n_x - 1)] += steps[label, step] * label_law[label]
    return law.reshape(n_x * k, n_x * k)


def by_period(program, probabilities, entering, n_periods):
    """(n_periods, S): the share of all agents who are in each state."""
    mass = np.zeros((n_periods, entering.shape[1]))
    for t in range(n_periods):
        if t < len(entering):
            mass[t] = entering[t]
        if t:
            mass[t] += mass[t - 1] @ program.chain(probabilities[program.period(t - 1)])
    return mass


def long_run(program, probabilities, entering):
    """(1, S): the limit, when a new agent takes the place of each who exits."""
    chain = program.chain(probabilities[0])
    if not program.laws.any(axis=(1, 2)).all():
        chain = chain + np.outer(1 - chain.sum(axis=1), entering[0])
    chain = (chain + np.eye(len(chain))) / 2  # the same limit, and no cycles
    for _ in range(40):
        chain = normalised(chain @ chain)
    return entering @ chain


def outcomes(worlds, entering, labels, n_periods):
    """A counterfactual's tables, for a baseline and a change, each a program and its parameters.

    Rows go by group (all agents, then each label), period and action. Each world has a column.
    """
    groups = [np.ones(len(labels)), *(labels == label for label in np.unique(labels))]
    tables, baseline = {"shares": [], "welfare": [], "population": []}, None
    for program, params in worlds:
        values, probabilities = program.solve(params)
        if n_periods is None:
            mass = long_run(program, probabilities, entering)
        else:
            mass = by_period(program, probabilities, entering, n_periods)
        mass, periods = np.array(groups)[:, None] * mass, program.period(np.arange(len(mass)))
        baseline = mass if baseline is None else baseline
        tables["shares"].append(np.einsum("gts,tsa->gta", normalised(mass), probabilities[periods]))
        tables["welfare"].append((normalised(baseline) * values[periods]).sum(axis=-1))
        tables["population"].append(mass.sum(axis=-1))
    return {name: np.reshape(columns, (2, -1)).T for name, columns in tables.items()}

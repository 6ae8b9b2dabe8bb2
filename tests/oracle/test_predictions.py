from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binom

from tests.oracle import dense

FALSE_ALARM = 1e-7
"""The most that one comparison of counts can fail by chance."""


def assert_binomial(counts, n, chances):
    """Exact tails, with Bonferroni's bound, which holds however the cells depend on each other."""
    tails = np.minimum(binom.cdf(counts, n, chances), binom.sf(counts - 1, n, chances))
    assert tails.min() > FALSE_ALARM / (2 * counts.size)


def test_probabilities_and_values_in_every_state_and_period(case):
    values, probabilities = case.program.solve(case.maximum)
    rows = pd.DataFrame(product(*map(range, values.shape)), columns=["t", "state"])
    rows = rows.assign(id=0, action=0).sample(frac=1, random_state=case.rng())
    table = case.design.table(rows)
    predicted = case.result.predict(table)
    assert list(predicted) == case.design.actions and predicted.index.equals(table.index)
    assert_allclose(predicted, probabilities[rows.t, rows.state], rtol=1e-5)
    assert_allclose(case.result.value(table), values[rows.t, rows.state], atol=1e-5)


def test_another_panel_that_starts_later_is_predicted_and_scored(case):
    rows = case.rows[(case.rows.t > 0) & (case.rows.id % 3 == 0)]
    table = case.design.table(rows)
    panel = case.design.panel(table)
    expected = case.program.solve(case.maximum)[1][case.program.period(rows.t), rows.state]
    assert_allclose(case.result.predict(panel, table.partition), expected, rtol=1e-5)
    score = dense.Likelihood(case.program, rows).value(case.maximum)
    assert_allclose(case.result.score(panel, table.partition), score, rtol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("n_periods", [None, 2])
def test_simulated_rows_and_moves_have_the_exact_distribution(case, n_periods):
    """An agent is in a cell of one period or is not, so each cell's count is binomial."""
    n, program = 10_000, case.program
    rows = case.design.rows(case.result.simulate(n, n_periods, random_state=case.rng()))
    n_periods = n_periods or program.horizon or round(len(case.rows) / case.rows.id.nunique())
    assert rows.id.nunique() == n and rows.t.max() == n_periods - 1

    probabilities, entering = program.solve(case.maximum)[1], case.entries[:n_periods]
    mass = dense.by_period(program, probabilities, entering / entering.sum(), n_periods)
    chances = mass[..., None] * probabilities[program.period(np.arange(n_periods))]
    counts = dense.count(chances.shape, rows.t, rows.state, rows.action)
    assert_binomial(counts, n, chances)
    assert_binomial(counts.sum(axis=1), n, chances.sum(axis=1))

    moves, chances = dense.moves(rows), np.einsum("tsa,asj->tsaj", chances[:-1], program.laws)
    counts = dense.count(chances.shape, moves.t, moves.state, moves.action, moves.next)
    assert_binomial(counts, n, chances)
    assert len(moves) == len(rows) - n


def test_as_many_agents_are_simulated_as_were_fitted(case):
    assert case.result.simulate(random_state=0).id.nunique() == case.rows.id.nunique()

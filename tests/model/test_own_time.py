"""Under a horizon, a term sees each row's own time, and an agent lives through its own times."""

import numpy as np
import pandas as pd
import pytest

import repad
from tests.model.by_hand import chain, maximum, stationary, stepping
from tests.model.oracle import panel_of, simulate, solve

N_X, DISCOUNT = 4, 0.9
X = np.arange(N_X)
LAWS = [stepping(X, {-1: 0.5, 0: 0.5}, N_X), stepping(X, {0: 0.3, 1: 0.7}, N_X)]
TRUTH = [0.3, -0.4, 0.8]


class Survey:
    """Cohorts of agents, each with its own list of times, and a term in time."""

    def __init__(self, cohorts, term, by_hand, n_seen):
        self.cohorts, self.by_hand, self.horizon = cohorts, by_hand, len(cohorts[0])
        self.model = repad.Model(
            {0: {}, 1: {"skill": "x", "k": 1, "b": term}},
            DISCOUNT,
            horizon=self.horizon,
            transitions=lambda states: LAWS,
        )
        parts = []
        for i, times in enumerate(cohorts):
            for late, n in enumerate([300 + 200 * i, 100]):  # 100 enter a period late
                logs = self.solve(TRUTH, times)[1][late:]
                rows = simulate(logs, LAWS, np.arange(n) % (2 + i), n_seen - late, len(parts))
                rows = rows.assign(id=rows.id + 1000 * len(parts), cohort=i, period=rows.t + late)
                parts.append(rows.assign(t=times[rows.period], x=rows.state, choice=rows.action))
        self.data = pd.concat(parts, ignore_index=True)
        self.result = self.model.fit(panel_of(self.data))

    def solve(self, params, times):
        skill, k, b = params
        work = skill * X + k + b * self.by_hand(times)[:, None]
        return solve(np.stack([0 * work, work], axis=-1), LAWS, DISCOUNT, self.horizon)

    def solutions(self, params):
        """Values and log-probabilities by (cohort, period, x)."""
        return map(np.array, zip(*(self.solve(params, one) for one in self.cohorts), strict=True))

    def masses(self, params):
        """The share of all agents at each (cohort, period, x)."""
        first = self.data.sort_values("t").groupby("id").head(1)
        mass, (_, logs) = np.zeros((len(self.cohorts), self.horizon, N_X)), self.solutions(params)
        np.add.at(mass, (first.cohort, first.period, first.x), 1 / len(first))
        for i, t in np.ndindex(len(mass), self.horizon - 1):
            mass[i, t + 1] += mass[i, t] @ chain(logs[i, t], LAWS)
        return mass

    def by_time(self, values):
        return pd.Series(values.ravel(), np.ravel(self.cohorts)).sort_index()


AGES = np.arange(58, 68, 2)
MONTHS = np.array([201909, 201910, 201911, 201912, 202001, 202002, 202003])
SURVEYS = {
    "odd and even ages": ([AGES, AGES + 1], "I(t >= 63)", lambda age: age >= 63, 4),
    "a trend in age": ([AGES + 1, AGES + 2], "I((t - 60) / 4)", lambda age: (age - 60) / 4, 5),
    "yyyymm": ([MONTHS], "I(t % 100 in [12, 3])", lambda t: np.isin(t, [201912, 202003]), 6),
}


@pytest.fixture(scope="module", params=SURVEYS)
def survey(request):
    return Survey(*SURVEYS[request.param])


def test_the_estimate_is_that_of_each_rows_own_time(survey):
    cells = tuple(survey.data[["cohort", "period", "x", "choice"]].to_numpy().T)
    params, value = maximum(lambda at: [*survey.solutions(at)][1][cells].sum(), TRUTH)
    np.testing.assert_allclose(survey.result.params, params, atol=1e-5)
    assert survey.result.log_likelihood == pytest.approx(value, abs=1e-6)


def test_predictions_are_those_of_each_time_also_beyond_the_data(survey):
    values, logs = survey.solutions(survey.result.params)
    rows = pd.DataFrame({"t": np.repeat(survey.cohorts, N_X), "x": np.resize(X, values.size)})
    np.testing.assert_allclose(survey.result.predict(rows), np.exp(logs).reshape(-1, 2))
    np.testing.assert_allclose(survey.result.value(rows), values.ravel())


def test_a_panel_that_starts_later_keeps_its_times(survey):
    logs = [*survey.solutions(survey.result.params)][1]
    rows = survey.data[(survey.data.cohort == len(logs) - 1) & (survey.data.period >= 2)]
    expected = logs[-1, rows.period, rows.x]
    np.testing.assert_allclose(survey.result.predict(panel_of(rows)), np.exp(expected))
    score = logs[-1, rows.period, rows.x, rows.choice].sum()
    assert survey.result.score(panel_of(rows)) == pytest.approx(score)


def test_a_time_outside_the_horizon_is_refused(survey):
    for time in (np.min(survey.cohorts) - 1, np.max(survey.cohorts) + 1):
        with pytest.raises(ValueError, match="outside the model's"):
            survey.result.predict(pd.DataFrame({"t": [time], "x": [0]}))


def test_simulated_agents_live_through_their_own_times(survey):
    n, params = 20_000, survey.result.params
    drawn = survey.result.simulate(n, random_state=0)
    lives = drawn.t.to_numpy()
    pairs = np.column_stack([lives[:-1], lives[1:]])[np.diff(drawn.id) == 0]
    expected = sorted([*one[t : t + 2]] for one in survey.cohorts for t in range(len(one) - 1))
    assert np.unique(pairs, axis=0).tolist() == expected

    chances = survey.masses(params)[..., None] * np.exp([*survey.solutions(params)][1])
    cells = pd.MultiIndex.from_product([np.ravel(survey.cohorts), X, [0, 1]])
    counts = drawn.value_counts(["t", "x", "choice"]).reindex(cells, fill_value=0).to_numpy()
    chances = chances.ravel()
    assert counts.sum() == len(drawn)
    assert (np.abs(counts - n * chances) <= 5 * np.sqrt(n * chances * (1 - chances))).all()


@pytest.mark.parametrize("n_periods", [None, 3])
def test_a_counterfactual_has_a_row_for_each_time(survey, n_periods):
    params = survey.result.params.to_numpy()
    found = survey.result.counterfactual(params={"b": -1.0}, n_periods=n_periods)
    first = survey.masses(params)
    for column, at in (("baseline", params), ("counterfactual", [*params[:2], -1.0])):
        mass, (values, logs) = survey.masses(at), survey.solutions(at)
        working = (mass * np.exp(logs[..., 1])).sum(axis=2) / mass.sum(axis=2)
        for table, by_hand in [
            (found.population[column], mass.sum(axis=2)),
            (found.shares[column].xs(1, level="action"), working),
            (found.welfare[column], (first * values).sum(axis=2) / first.sum(axis=2)),
        ]:
            expected = survey.by_time(by_hand).iloc[: n_periods and n_periods * len(mass)]
            assert table.loc["all"].to_dict() == pytest.approx(expected.to_dict())


@pytest.mark.parametrize("law", ["estimated", "stated", "frequencies"])
def test_an_x_in_float32_is_the_grid_that_it_spells(law):
    n, steps = 8, {0: 0.25, 1: 0.5, 2: 0.25}
    grid = np.arange(n)
    # From each of the four lowest values, one agent stays, two take a step, and one takes two.
    start = grid[:4].repeat(4)
    x = np.column_stack([start, start + np.resize([0, 1, 1, 2], 16)]).ravel()
    agent, t = np.divmod(np.arange(32), 2)
    data = pd.DataFrame({"id": agent, "t": t, "x": (x / 10).astype("float32"), "choice": t})
    transitions = {
        "estimated": repad.Increments(),
        "stated": repad.Increments(probabilities={s / 10: p for s, p in steps.items()}),
        "frequencies": repad.Frequencies(),
    }[law]
    utility = {0: {"c": "I(10 * x)", "d": "I(x >= 0.7)", "e": "I(x == 0.3)"}, 1: {}}
    model = repad.Model(
        utility, DISCOUNT, terminal=[1], transitions=transitions, grid={"x": grid / 10}
    )
    result = model.fit(panel_of(data), fixed={"c": -0.2, "d": 1.0, "e": 0.5})
    flow = np.column_stack([-0.2 * grid + (grid >= 7) + 0.5 * (grid == 3), np.zeros(n)])
    expected = stationary(flow, [stepping(grid, steps, n), None], DISCOUNT)[0]
    for dtype in ("float32", "float64"):
        found = result.value(pd.DataFrame({"x": (grid / 10).astype(dtype)}))
        np.testing.assert_allclose(found, expected, rtol=1e-5)

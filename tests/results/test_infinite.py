"""A draw in which an action is never or always taken lies at infinity, and counts."""

import numpy as np
import pytest

import repad
from tests.model.by_hand import logit
from tests.results.towns import DATA, SAMPLES, assert_draws_are, model_of, panel_of, rows_of


@pytest.fixture(scope="module", params=[0, 1], ids=["never", "always"])
def drawn(request):
    """In the small town, the top grade makes only one choice."""
    data = DATA.copy()
    data.loc[(data.town == "small") & (data.grade == 2), "buys"] = request.param
    result = model_of({"c": "x", "f": "partition"}).fit(panel_of(data), data.grade)
    with pytest.warns(repad.RepadWarning, match=r"f\[2\].* at infinity") as caught:
        bootstrap = result.bootstrap(19, random_state=0, progress=False)
    return data, bootstrap, np.inf if request.param else -np.inf, str(caught[0].message)


def test_such_a_draw_is_infinite_and_estimates_the_rest(drawn):
    data, bootstrap, end, message = drawn
    rest = rows_of(SAMPLES[0], data).query("grade < 2")
    candidates = [[*logit([rest.x, rest.grade == 0, rest.grade == 1], rest.buys), end]]
    for rows in (rows_of(towns, data) for towns in SAMPLES[1:]):
        candidates.append(logit([rows.x, *np.eye(3)[rows.grade].T], rows.buys))
    assert_draws_are(bootstrap.draws, candidates)
    assert bootstrap.n_failed == 0
    assert f"{np.isinf(bootstrap.draws['f[2]']).sum()} of 19 draws" in message


@pytest.mark.parametrize("rank", [1, 3, 5, 7, 9])
def test_infinite_draws_count_toward_the_ends_of_an_interval(drawn, rank):
    _, bootstrap, end, _ = drawn
    ordered = np.sort(bootstrap.draws, axis=0)
    interval = bootstrap.conf_int(alpha=2 * rank / 20)
    np.testing.assert_allclose(interval, ordered[[rank - 1, -rank]].T)
    assert (end in interval.loc["f[2]"].to_numpy()) == (np.isinf(ordered).sum() >= rank)


def test_only_that_parameters_standard_error_is_infinite(drawn):
    bootstrap = drawn[1]
    finite = bootstrap.draws.to_numpy()[:, :3].std(axis=0, ddof=1)
    np.testing.assert_allclose(bootstrap.std_errors, [*finite, np.inf])
    assert list(bootstrap.to_frame().draws) == [19] * 4


def test_a_draw_without_a_partitions_rows_is_unknown_and_not_infinite():
    data = DATA[(DATA.town == "large") | (DATA.grade < 2)]
    result = model_of({"c": "x", "f": "partition"}).fit(panel_of(data), data.grade)
    with pytest.warns(repad.RepadWarning, match=r"do not identify .*f\[2\]"):
        bootstrap = result.bootstrap(19, random_state=0, progress=False)
    small = rows_of(SAMPLES[0], data)
    slope = logit([small.x, small.grade == 0, small.grade == 1], small.buys)[0]
    lacks_rows = np.isclose(bootstrap.draws.c, slope, rtol=1e-5)
    assert lacks_rows.any()
    np.testing.assert_array_equal(bootstrap.draws["f[2]"].isna(), lacks_rows)
    assert bootstrap.to_frame().draws["f[2]"] == (~lacks_rows).sum()
    assert np.isfinite(bootstrap.conf_int()).all(axis=None)

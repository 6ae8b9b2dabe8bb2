import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score, homogeneity_score

import repad
from repad._partition.folds import shuffled_groups
from repad._partition.selection import validation
from tests.partition.oracle import panel_of, random_frame

DESIGNS = [
    *(("bus", case, {"n_persistent": 8}) for case in (1, 6, 7, 10)),
    *(("bus", case, {}) for case in (5, 11)),
    ("bus", 3, {"n_agents": 150, "n_irrelevant": 100, "n_persistent": 50}),
    *(("durable", case, {"n_agents": 3000, "n_persistent": 8}) for case in (1, 9)),
    ("durable", 12, {"n_agents": 3000}),
]


@pytest.mark.slow
def test_the_defaults_find_the_true_partition():
    """A chance split gets through in about one panel in fifty, so one of these ten may have one.

    No panel may lose a true distinction. bench.selection measures the rate itself.
    """
    missed = []
    for design, case, options in DESIGNS:
        simulation = getattr(repad.datasets, design)(case, **options)
        tree = repad.RePaDCV(finite_horizon=design == "durable").fit(simulation.panel)
        truth, labels = simulation.data.true_partition * (case < 10), tree.predict(simulation.panel)
        assert homogeneity_score(truth, labels) > 0.98, (design, case)
        if adjusted_rand_score(truth, labels) <= 0.98:
            missed.append((design, case))
    assert len(missed) <= 1, missed


def test_persistent_variables_mislead_only_the_papers_criterion():
    panel = repad.datasets.bus(1, n_persistent=8).panel
    assert set(repad.RePaD(4, criterion="predictive").fit(panel).partition_.variables) == {
        "q0",
        "q1",
    }
    assert not set(repad.RePaD(4).fit(panel).partition_.variables) <= {"q0", "q1"}


@pytest.mark.slow
def test_merging_is_chosen_where_greedy_growth_errs():
    simulation = repad.datasets.random_partition()
    tree, fresh = repad.RePaDCV().fit(simulation.panel), simulation.redraw(100)

    def error(partition):
        fitted = simulation.model.fit(simulation.panel, partition).predict(fresh.data)
        return ((fitted - fresh.choice_probabilities) ** 2).to_numpy().mean()

    assert tree.best_params_["merge_to"] is not None
    assert repad.RePaD(**tree.best_params_).fit(simulation.panel).partition_ == tree.partition_
    assert error(tree) < error(repad.RePaD(15, lambda_rel=5))


@pytest.mark.slow
def test_a_smooth_effect_is_approximated():
    from bench.smooth import smooth_bus

    panel, model = smooth_bus(400, random_state=0)
    bias = [abs(model.fit(panel, partition).params["c_m"] + 0.2) for partition in ("auto", None)]
    assert bias[0] < bias[1] / 2


@pytest.mark.slow
def test_every_size_of_one_path_scores_as_a_fit_of_its_own(monkeypatch):
    panel = panel_of(random_frame(0, n_agents=60))
    grown, grow = [], validation.grow
    monkeypatch.setattr(validation, "grow", lambda *args: grown.append(1) or grow(*args))
    grids = {"lambda_rel": [0, 2], "min_observations": [1, 40], "min_lift": [0, 0.008]}
    tree = repad.RePaDCV(max_partitions=6, merge=[False, True], scoring="paper", cv=2, **grids)
    results = tree.fit(panel).cv_results_
    assert len(grown) == 2 * 2 * 2 and len(results) == 2**4 * 6

    coded = panel._coded
    fold = coded.in_own_order(shuffled_groups(coded, np.random.default_rng(0)) % 2)
    for row in results.itertuples():
        size = {"max_partitions": 6, "merge_to": row.n_partitions} if row.merge else {}
        alone = repad.RePaD(row.n_partitions, row.lambda_rel, row.min_observations, row.min_lift)
        alone.set_params(**size)
        scores = [alone.fit(panel[fold != k]).score(panel[fold == k]) for k in (0, 1)]
        assert row.score == pytest.approx(np.mean(scores))
    assert results.score[results.chosen].item() == pytest.approx(results.score.max(), rel=1e-12)


def test_a_validation_panel_with_its_own_codes():
    simulation = repad.datasets.bus(3, n_agents=150)
    held = simulation.redraw(1).data.query("mileage > 0")
    panel = repad.Panel(held, "bus", "month", "replace", "mileage", simulation.panel.q)
    tree = repad.RePaDCV(max_partitions=8, cv=panel).fit(simulation.panel)
    assert adjusted_rand_score(held.true_partition, tree.predict(held)) == 1
    with pytest.raises(ValueError, match="same x"):
        other = repad.Panel(held, "bus", "month", "replace", q=simulation.panel.q)
        repad.RePaDCV(cv=other).fit(simulation.panel)


def test_the_likelihood_score_approaches_the_true_log_likelihood():
    """In case 3 the next mileage is certain given the partition, so only choices remain."""
    simulation = repad.datasets.bus(3)
    tree = repad.RePaDCV(max_partitions=[4], criterion="joint", lambda_rel=1, merge=False)
    score = tree.fit(simulation.panel).cv_results_.score.item()
    probabilities = simulation.choice_probabilities.to_numpy()
    truth = np.log(probabilities[np.arange(40_000), simulation.data["replace"]]).mean()
    # Estimating about 200 cells costs each at most a few units of log-likelihood.
    assert truth - 200 * 3 / 40_000 < score < truth


def test_a_warning_when_the_largest_size_wins():
    with pytest.warns(repad.PartitionWarning, match="largest"):
        tree = repad.RePaDCV(max_partitions=3).fit(repad.datasets.bus(3, n_agents=60).panel)
    assert tree.partition_.n_partitions == 3


def test_a_long_search_shows_a_bar_on_a_terminal_only(monkeypatch, capsys):
    monkeypatch.setattr("repad._parallel._QUIET_SECONDS", 0)
    panel, tree = panel_of(random_frame(0)), repad.RePaDCV(max_partitions=[1])
    tree.fit(panel)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    tree.fit(panel)
    assert "cross-validation" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("indices", [False, True])
def test_rusts_buses_part_by_model(rust_buses, indices):
    q = ["model", "purchase_year", "year", "month"]
    panel = repad.Panel(rust_buses, "bus", "period", "replace", "state", q)
    tree = repad.RePaDCV(indices=indices).fit(panel)
    # Newer models run about twice as far in a month, which is why Rust estimates by group.
    assert tree.partition_.variables[0] in ("model", "purchase_year")
    if not indices:  # else the month moves buses along the index, and gains by predicting that
        assert tree.importances_.transitions.idxmax() in ("model", "purchase_year")
    usage = rust_buses.usage.groupby(tree.predict(rust_buses)).mean()
    assert usage.max() > 2 * usage.min()


@pytest.mark.slow
def test_keane_and_wolpins_men_part_by_what_they_did_last(keane_wolpin):
    q = ["exp_white_collar", "exp_blue_collar", "exp_military", "lag_choice", "lag_wage"]
    panel = repad.Panel(keane_wolpin, "id", "age", "choice", "schooling", q)
    tree = repad.RePaDCV(finite_horizon=True).fit(panel)
    assert tree.importances_.choices.idxmax() == "lag_choice"
    favourites = tree.summary().filter(like="P(").idxmax(axis=1)
    assert favourites.nunique() == 5


@pytest.mark.parametrize(
    "options, message",
    [
        ({"cv": 1}, "cv"),
        ({"cv": 50}, "50 folds need at least 50 agents"),
        ({"scoring": "r2"}, "scoring"),
        ({"lambda_rel": []}, "lambda_rel is an empty list"),
        ({"lambda_rel": [1, -1]}, "lambda_rel"),
        ({"criterion": "best"}, "criterion"),
        ({"max_partitions": 0}, "max_partitions"),
        ({"scoring": "paper", "criterion": ["joint", "predictive"]}, "cannot compare"),
        ({"scoring": "paper", "smoothing": 0}, "smoothing"),
    ],
)
def test_a_bad_setting_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        repad.RePaDCV(**options).fit(panel_of(random_frame(0)))


def test_the_seed_alone_decides_the_folds():
    panel = panel_of(random_frame(0, n_agents=40))
    one, same, other = (
        repad.RePaDCV(max_partitions=[2], random_state=seed).fit(panel).cv_results_
        for seed in (1, np.random.default_rng(1), 2)
    )
    pd.testing.assert_frame_equal(one, same)
    assert not np.allclose(one.score, other.score)

"""What the plots draw, against numbers from the rows of the data."""

import itertools
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import repad
from repad import plots

matplotlib = pytest.importorskip("matplotlib")
matplotlib.use("agg")
plt = pytest.importorskip("matplotlib.pyplot")

INCOME = "household_income_in_$_before_tax_and_$_transfers"
MODES = ["_walk", "$^$", "car"]  # the second is not valid as mathematics


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def bus():
    sim = repad.datasets.bus(n_agents=60, n_periods=40, n_irrelevant=2)
    cv = repad.RePaDCV(max_partitions=6, criterion="predictive", merge=False).fit(sim.panel)
    return sim, cv, sim.model.fit(sim.panel, partition=sim.partition)


@pytest.fixture(scope="module")
def durable():
    sim = repad.datasets.durable(n_agents=600, n_periods=12, n_irrelevant=0, case=9)
    return sim, sim.model.fit(sim.panel, partition=sim.partition)


@pytest.fixture(scope="module")
def trips():
    """Awkward names, many levels, missing values, two x columns and three actions."""
    rng, n = np.random.default_rng(0), 2000
    county, income = rng.integers(30, size=n), rng.normal(size=n)
    income[rng.random(n) < 0.2] = np.nan
    taste = 1.5 * (county % 2) + 1.5 * ~(income <= 0) - 1.5
    choice = (np.c_[0 * taste, taste, -taste] + rng.gumbel(size=(n, 3))).argmax(axis=1)
    data = pd.DataFrame(
        {
            "id": np.arange(n) // 10,
            "t": np.arange(n) % 10,
            "_mode": np.take(MODES, choice),
            "$_$": rng.choice(["_low", "$5^$"], n),
            "km": rng.integers(12, size=n),
            "_county": [f"c{i}" for i in county],
            INCOME: income,
        }
    )
    panel = repad.Panel(data, "id", "t", "_mode", ["$_$", "km"], ["_county", INCOME])
    only_q = repad.Panel(data, "id", "t", "_mode", q=["_county", INCOME])
    tree = repad.RePaD(max_partitions=4, lambda_rel=0).fit(only_q)
    utility = {"_walk": {}, "$^$": {"f": "partition"}, "car": {"g": "partition"}}
    return data, only_q, tree, repad.Model(utility, 0.5).fit(panel, partition=tree)


def words(texts):
    return [text.get_text() for text in texts]


def leaves(ax):
    """The conditions on the way to each leaf, found by following the drawn lines, and its label."""
    at = {text.get_position(): text.get_text() for text in ax.texts}
    edges = [line.get_xydata() for line in ax.lines]
    parent = {tuple(edge[-1]): tuple(edge[0]) for edge in edges if len(edge) == 4}
    for leaf in (tuple(edge[0]) for edge in edges if len(edge) == 2):
        label, *note = [at[place] for place in sorted(at) if place[1] == leaf[1] and place > leaf]
        path = []
        while leaf in parent:
            path.append(at[leaf])
            leaf = parent[leaf]
        yield path, int(label.split()[1]), "".join(note)


def assert_legible(ax):
    ax.figure.draw_without_rendering()
    legend = ax.get_legend().get_texts() if ax.get_legend() else []
    titles = [ax.xaxis.label, ax.yaxis.label]
    names = ax.get_yticklabels() if ax.axison and ax.yaxis_inverted() else []
    boxes = [t.get_window_extent() for t in [*ax.texts, *legend, *titles, *names] if t.get_text()]
    for box in boxes:
        assert ax.figure.bbox.contains(*box.min) and ax.figure.bbox.contains(*box.max)
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


@pytest.mark.parametrize("size", [None, (2, 9)])
@pytest.mark.parametrize("settings", [{"max_partitions": 1}, {"max_partitions": 9, "merge_to": 3}])
def test_following_the_drawn_tree_gives_the_labels_and_rows(bus, settings, size):
    data = bus[0].data
    tree = repad.RePaD(**settings).fit(bus[0].panel)
    labels, drawn = tree.predict(data), np.full(len(data), -1)
    ax = plots.tree(tree, ax=size and plt.subplots(figsize=size)[1])
    for path, label, note in leaves(ax):
        inside = data.eval(" and ".join([*path, "bus == bus"]).replace("≤", "<="))
        drawn[inside] = label
        assert note.startswith(f"{(labels == label).sum():,} rows")
    assert (drawn == labels).all()


def test_an_index_is_drawn_without_its_products_and_says_so():
    fixture = Path(__file__).parent / "partition" / "fixtures" / "partition-v2-products.json"
    ax = repad.plots.index(repad.Partition.load(fixture))
    assert "without its products" in ax.get_ylabel().replace("\n", " ")
    assert ax.lines[-1].get_ydata() == pytest.approx(0.01 * np.arange(-9, 10))


def test_tree_counts_rows_and_not_their_weights():
    simulation = repad.datasets.bus(n_agents=50)
    data = simulation.data.assign(w=1 + simulation.data.bus % 3)
    panel = repad.Panel(data, "bus", "month", "replace", "mileage", ["q0", "q1"], weights="w")
    ax = repad.plots.tree(simulation.model.fit(panel, simulation.partition))
    shown = [text.get_text() for text in ax.texts if text.get_text()[0].isdigit()]
    assert shown == [f"{n:,} rows" for n in np.bincount(simulation.partition.apply(data))]


def test_tree_of_a_result_counts_its_rows_and_a_partition_has_none(bus):
    sim, _, result = bus
    counts = sim.data["true_partition"].value_counts()
    assert {label: note for _, label, note in leaves(plots.tree(result))} == {
        label: f"{n:,} rows" for label, n in counts.items()
    }
    assert {note for *_, note in leaves(plots.tree(sim.partition))} == {""}


def test_tree_lists_every_level_and_shows_missing_values(trips):
    drawn = [text.replace("\n", " ") for text in words(plots.tree(trips[2]).texts)]
    assert any(text.startswith("_county in {") and text.count(",") == 14 for text in drawn)
    assert any(text.startswith("household") and text.endswith("or missing") for text in drawn)


def test_cv_curve_draws_every_score_and_marks_the_choice(bus):
    cv = bus[1]
    ax = plots.cv_curve(cv)
    *curves, best, star = ax.lines
    table = cv.cv_results_
    drawn = sorted(map(tuple, np.concatenate([curve.get_xydata() for curve in curves])))
    assert drawn == sorted(zip(table["n_partitions"], table["score"], strict=True))
    assert best.get_ydata()[0] == table["score"].max()
    assert star.get_xydata()[0, 0] == cv.partition_.n_partitions
    own = table[table["lambda_rel"] == cv.best_params_["lambda_rel"]]
    bars = np.array(ax.collections[0].get_segments())[:, :, 1]
    assert_allclose(bars[:, 1] - bars[:, 0], 2 * own["std_error"], atol=1e-12)


def test_importance_bars_are_the_gains_in_log_likelihood(trips):
    data, only_q, tree, _ = trips

    def log_likelihood(labels):
        counts = pd.crosstab(labels, data["_mode"]).to_numpy()
        return (counts * np.log(counts / counts.sum(axis=1, keepdims=True))).sum()

    ax = plots.importance(tree)
    gain = log_likelihood(tree.predict(data)) - log_likelihood(np.zeros(len(data)))
    assert sum(bar.get_width() for bar in ax.containers[0]) == pytest.approx(gain)
    names = [name.replace("\n", "") for name in words(ax.get_yticklabels())]
    assert names == tree.importances_.sum(axis=1).sort_values(ascending=False).index.tolist()
    assert "top 1 of 2" in plots.importance(tree, max_variables=1).get_xlabel()
    assert words(plots.importance(repad.RePaD(max_partitions=1).fit(only_q)).texts) == ["no splits"]


@pytest.mark.parametrize(("name", "x"), [("bus", None), ("durable", "price"), ("durable", "month")])
def test_probabilities_are_means_over_the_rows(request, name, x):
    sim, *_, result = request.getfixturevalue(name)
    ax = plots.choice_probabilities(result, x=x)
    choice = sim.data["replace" if name == "bus" else "buy"]
    rows = sim.data.assign(observed=choice, fitted=result.predict(sim.data)[1])
    assert len(ax.lines) == 4
    for label, own in rows.groupby("true_partition"):
        means = own.groupby(x or "mileage")[["observed", "fitted"]].mean()
        assert_allclose(ax.lines[label].get_xydata(), means["fitted"].reset_index())
        assert_allclose(ax.collections[label].get_offsets(), means["observed"].reset_index())


def test_a_fine_x_is_binned(trips):
    data, _, tree, result = trips
    ax = plots.choice_probabilities(result, x="km", action="car", partition=2, max_points=3)
    rows = data.assign(car=data["_mode"] == "car")[tree.predict(data) == 2]
    assert_allclose(
        ax.collections[0].get_offsets(), rows.groupby(rows["km"] // 4)[["km", "car"]].mean()
    )


def test_many_actions_and_text_x_get_a_row_a_value(trips):
    data, _, tree, result = trips
    labels = tree.predict(data)
    ax = plots.choice_probabilities(result)
    shares = pd.crosstab(labels, data["_mode"], normalize="index")
    for mode, dots, marks in zip(MODES, ax.collections, ax.lines, strict=True):
        assert_allclose(dots.get_offsets()[:, 0], shares[mode])
        assert_allclose(marks.get_xdata(), result.predict(data)[mode].groupby(labels).mean())
    assert words(ax.get_legend().get_texts())[2:] == [f"_mode = {mode}" for mode in MODES]

    ax = plots.choice_probabilities(result, action="$^$", partition=1)
    shares = (data["_mode"] == "$^$")[labels == 1].groupby(data["$_$"]).mean()
    assert words(ax.get_yticklabels()) == shares.index.tolist()
    assert_allclose(ax.collections[0].get_offsets()[:, 0], shares)


def test_no_x_and_an_array_of_labels(trips):
    data, only_q, _, result = trips
    by_array = result.model.fit(only_q, partition=data["$_$"])
    ax = plots.choice_probabilities(by_array, action="car", partition="_low")
    assert words(ax.get_yticklabels()) == ["_low"]
    share = (data["_mode"] == "car")[data["$_$"] == "_low"].mean()
    assert_allclose(ax.collections[0].get_offsets(), [[share, 0]])
    with pytest.raises(ValueError, match="has no tree"):
        plots.tree(by_array)


def test_long_run_counterfactual_has_levels_or_the_change_with_intervals(bus):
    result = bus[2]
    changed = result.counterfactual(params={"c_m": -0.3}, bootstrap=result.bootstrap(3))
    table = changed.shares.xs(1, level="action")
    ax = plots.counterfactual(changed)
    assert words(ax.get_yticklabels()) == ["all", "0", "1", "2", "3"]
    assert_allclose(ax.lines[0].get_xdata(), table["change"])
    assert_allclose(np.array(ax.collections[0].get_segments())[:, :, 0], table[["lower", "upper"]])
    ax = plots.counterfactual(changed, outcome="welfare", partition=[2, "all"], change=False)
    for line, name in zip(ax.lines, ["baseline", "counterfactual"], strict=True):
        assert_allclose(line.get_xdata(), changed.welfare.loc[[2, "all"], name])


def test_counterfactual_under_a_horizon_goes_by_period(durable):
    result = durable[1]
    changed = result.counterfactual(params={"f": lambda f: f + 0.1}, bootstrap=result.bootstrap(3))
    ax = plots.counterfactual(changed, partition=3, change=False)
    table = changed.shares.xs(1, level="action").loc[3]
    for line, name in zip(ax.lines, ["baseline", "counterfactual"], strict=True):
        assert_allclose(line.get_xydata(), table[name].reset_index())
    band = plots.counterfactual(changed, outcome="population").collections[0]
    ends = pd.DataFrame(band.get_paths()[0].vertices).groupby(0)[1].agg(["min", "max"])
    assert_allclose(ends, changed.population.loc["all"][["lower", "upper"]])


@pytest.mark.slow
@pytest.mark.parametrize("size", [None, (3.3, 2.4)])
def test_awkward_names_neither_overlap_nor_clip_and_nothing_global_changes(bus, trips, size):
    _, only_q, tree, result = trips
    sixteen = repad.RePaD(max_partitions=16, lambda_rel=0).fit(only_q)
    style = dict(matplotlib.rcParams)
    cases = [
        (plots.tree, tree if size else sixteen, {}),
        (plots.importance, tree, {}),
        (plots.choice_probabilities, result, {"action": "$^$"}),
        (plots.counterfactual, result.counterfactual(params={"f": 0}), {}),
        (plots.cv_curve, bus[1], {}),
    ][: None if size else 2]
    for plot, source, options in cases:
        given = size and plt.subplots(figsize=size)[1]
        ax = plot(source, ax=given, **options)
        assert given in (None, ax)
        assert_legible(ax)
    assert len(plt.get_fignums()) == len(cases)
    assert dict(matplotlib.rcParams) == style


def test_a_figure_pickles_and_keeps_a_font_size_set_later(bus):
    ax = pickle.loads(pickle.dumps(plots.tree(bus[1]).figure)).axes[0]
    ax.texts[0].set_fontsize(5)
    assert_legible(ax)
    assert ax.texts[0].get_fontsize() == 5


def test_wrong_arguments_are_named_and_open_no_figure(bus):
    sim, cv, result = bus
    changed = result.counterfactual(params={"c_m": -0.3})
    for plot, source, options, error, message in [
        (plots.tree, repad.RePaD(), {}, repad.NotFittedError, "not fitted"),
        (plots.cv_curve, repad.RePaDCV(), {}, repad.NotFittedError, "not fitted"),
        (plots.importance, repad.RePaD(), {}, repad.NotFittedError, "not fitted"),
        (plots.tree, sim.panel, {}, TypeError, "not Panel"),
        (plots.tree, cv, {"ax": [1]}, TypeError, "one matplotlib Axes"),
        (plots.cv_curve, repad.RePaD(), {}, TypeError, "RePaDCV, not RePaD"),
        (plots.importance, result, {}, TypeError, "result.estimator"),
        (plots.importance, cv, {"max_variables": 0}, ValueError, "max_variables"),
        (plots.choice_probabilities, cv, {}, TypeError, "Result"),
        (plots.choice_probabilities, result, {"x": "milage"}, ValueError, "mean 'mileage'"),
        (plots.choice_probabilities, result, {"action": 2}, ValueError, "no action 2"),
        (plots.choice_probabilities, result, {"partition": []}, ValueError, "empty"),
        (plots.counterfactual, result, {}, TypeError, "not Result"),
        (plots.counterfactual, changed, {"outcome": "profit"}, ValueError, "outcome"),
        (plots.counterfactual, changed, {"outcome": "welfare", "action": 1}, ValueError, "shares"),
    ]:
        with pytest.raises(error, match=message):
            plot(source, **options)
    assert not plt.get_fignums()


def test_a_missing_matplotlib_names_the_extra(bus, monkeypatch):
    _, cv, result = bus
    changed = result.counterfactual(params={"c_m": -0.3})
    for name in [name for name in sys.modules if name.split(".")[0] == "matplotlib"]:
        monkeypatch.setitem(sys.modules, name, None)
    sources = [result, changed, cv, cv, cv, cv]
    for name, source in zip(plots.__all__, sources, strict=True):
        with pytest.raises(ImportError, match=r"repad\[plot\]"):
            getattr(plots, name)(source)


@pytest.mark.slow
def test_importing_repad_loads_no_matplotlib():
    code = "import sys, repad; repad.plots.tree; assert 'matplotlib' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_game_is_drawn_a_player_at_a_time():
    from bench.games import designs

    game = designs.entry_game(2)
    data = game.solve(designs.truth(2, 1), n_starts=0).simulate(300, 5, 0)
    result = game.fit(designs.entry_panel(data, game))
    change = result.counterfactual(params={"RN": 0}, n_periods=3, n_starts=0)
    for outcome, key in (("shares", ("active2", 1)), ("welfare", ("active2",))):
        ax = plots.counterfactual(change, outcome=outcome, player="active2")
        expected = [getattr(change, outcome).counterfactual[("all", t, *key)] for t in range(3)]
        assert_allclose(ax.lines[1].get_ydata(), expected)
        assert "active2" in ax.get_ylabel()
    with pytest.raises(ValueError, match="For a game"):
        plots.choice_probabilities(result)


def test_lines_differ_without_colour_and_axes_name_the_choice_and_level():
    simulation = repad.datasets.bus(n_agents=100, n_periods=40)
    tree = repad.RePaDCV().fit(simulation.panel)
    result = simulation.model.fit(simulation.panel, tree.partition_)
    lines = plots.choice_probabilities(result).get_legend().get_lines()[2:]
    assert len({(one.get_marker(), one.get_linestyle()) for one in lines}) == len(lines) > 2
    scores, (low, high) = tree.cv_results_.score, plots.cv_curve(tree).get_ylim()
    assert low < scores[tree.cv_results_.chosen].item() < high < low + np.ptp(scores) / 3
    draws = result.bootstrap(4, progress=False)
    ax = plots.counterfactual(
        result.counterfactual(params={"c_m": -0.1}, bootstrap=draws, alpha=0.1)
    )
    assert "replace = 1, with 90% intervals" in " ".join(ax.get_xlabel().split())

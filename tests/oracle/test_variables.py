"""A law for each variable, in each form that repad holds it in, against one dense matrix."""

import pickle
from itertools import chain, cycle, repeat

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from repad._estimators import search
from repad._laws import network
from tests.oracle import dense, worlds
from tests.oracle import variables as v
from tests.oracle.shops import KEYS, Shop, form_of, forms_of, held_as, options, shop_of
from tests.oracle.test_estimates import assert_same_covariance
from tests.oracle.test_predictions import assert_binomial

PAIRS = [(key, form) for key in KEYS for form in forms_of(*key) if form != "observed"]
STATIC = [(key, "observed") for key in KEYS if "observed" in forms_of(*key)]


def name_of(pair):
    (finite, seed, *_), form = pair
    return f"{'finite' if finite else 'stationary'}-{seed}-{form}"


@pytest.fixture
def held(request):
    key, form = request.param
    shop = shop_of(*key)
    with held_as(form):
        yield shop, form


def on(pairs):
    return pytest.mark.parametrize("held", pairs, ids=name_of, indirect=True)


def assert_same_fit(shop, result):
    params, bread = shop.maximum
    assert_allclose(result.params, params, atol=1e-6)
    assert_allclose(result.log_likelihood, shop.likelihood.value(params), rtol=1e-10)
    expected = shop.likelihood.sandwich(params, bread) if shop.traits["weights"] else bread
    assert_same_covariance(result, expected, 1e-5)


def everywhere(shop):
    """Each state and moment from which the stock stays on its grid, reachable or not."""
    world, rng = shop.world, shop.rng()
    rows = world.places[world.places.stock <= shop.rows.stock.max()]
    if shop.horizon and shop.traits["stock"] in (v.growing, v.learned_counter):
        rows = world.places[world.places.stock <= 1 - shop.delay + world.places.m // shop.stride]
    for name in world.continuous:
        rows = rows.assign(**{name: (rows[name] + rng.normal(0, 0.4, len(rows))).clip(1, 3.5)})
    return rows.sample(frac=1, random_state=rng)


def assert_same_predictions(shop, result):
    rows = everywhere(shop)
    values, probabilities = shop.world.reader(rows)(shop.params)
    assert_allclose(result.predict(shop.table(rows)), probabilities, rtol=1e-5)
    assert_allclose(result.value(shop.table(rows)), values, atol=1e-5)


def assert_same_tables(shop, found, world, params, n_periods=None):
    expected = worlds.outcomes((shop.world, shop.params), (world, params), shop.entries, n_periods)
    for name, columns in expected.items():
        table = getattr(found, name)[["baseline", "counterfactual"]]
        assert_allclose(table, columns, atol=1e-5, err_msg=name)


@pytest.mark.slow
@on(PAIRS + STATIC)
def test_a_fit_finds_the_maximum_and_its_errors(held):
    shop, form = held
    assert_same_fit(shop, shop.result(form))


@pytest.mark.slow
@on(PAIRS[::5])
def test_npl_finds_them_too(held):
    shop, form = held
    assert_same_fit(shop, shop.fit(form, method="npl"))


@pytest.mark.parametrize("form", ["matrices", "factored", "reachable"])
def test_two_steps_maximise_the_pseudo_likelihood_of_their_first_stage(form, monkeypatch):
    """The first stage is taken from repad. Where it has no state, no agent ever comes."""
    shop, smooth, stages = shop_of(*KEYS[0], price=v.array), search.smoothed_probabilities, []
    world, rows = shop.world, shop.rows

    def watched(*given):
        stages.append(smooth(*given))
        return stages[-1]

    monkeypatch.setattr(search, "smoothed_probabilities", watched)
    result, (program,) = shop.fit(form, method="ccp", cov="cluster"), world.programs
    beliefs = dense.normalised(1.0 * program.available)
    beliefs[world.state_of(result._estimate.space.columns())] = stages[-1][0]
    rows = rows.assign(state=world.state_of(rows), action=rows.choice.map(world.actions.index))
    pseudo = dense.Likelihood(program, rows, beliefs)
    pseudo.counts = np.bincount(pseudo.cell_of_row, rows.weight)
    maximum = pseudo.maximum(shop.params)
    assert_allclose(result.params, maximum, atol=1e-6)
    assert_allclose(result.log_likelihood, shop.likelihood.value(maximum), rtol=1e-9)


@on(STATIC)
def test_two_steps_are_maximum_likelihood_for_agents_who_do_not_look_ahead(held):
    shop, form = held
    assert_same_fit(shop, shop.fit(form, method="ccp"))


@pytest.mark.slow
@on([pair for j, pair in enumerate(PAIRS) if pair[1] == "reachable" or j % 2] + STATIC)
def test_a_pickled_result_predicts_every_state_and_scores_its_panel(held):
    shop, form = held
    result = pickle.loads(pickle.dumps(shop.result(form)))
    assert form_of(result) == form
    assert_array_equal(result.covariance, shop.result(form).covariance)
    assert_same_predictions(shop, result)
    assert_allclose(result.score(*shop.data), shop.likelihood.value(shop.params), rtol=1e-9)


@pytest.mark.slow
@on(PAIRS[1::4] + STATIC)
def test_simulated_rows_and_moves_have_the_exact_distribution(held):
    (shop, form), n = held, 5000
    world, n_periods = shop.world, shop.horizon or 3
    rows = shop.result(form).simulate(n, n_periods, random_state=shop.rng())
    time = rows[shop.clock].to_numpy() - (worlds.START if shop.horizon else 0)
    state, action = world.state_of(rows), rows.choice.map(world.actions.index).to_numpy()
    mass, _, probabilities = world.follow(shop.params, shop.entries, n_periods)
    chances = mass[..., None] * probabilities
    counts = dense.count(chances.shape, time, state, action)
    assert_binomial(counts, n, chances)
    assert_binomial(counts.sum(axis=1), n, chances.sum(axis=1))

    moved = np.flatnonzero(np.diff(rows.id) == 0)
    assert (time[moved + 1] == time[moved] + shop.stride).all()
    chances = (chances[..., None] * world.matrices.swapaxes(1, 2))[: -shop.stride]
    counts = dense.count(chances.shape, time[moved], state[moved], action[moved], state[moved + 1])
    assert not counts[chances == 0].any()
    assert_binomial(counts[chances > 0], n, chances[chances > 0])


def new_params(shop, rng):
    params = shop.params.copy()
    params[list(shop.world.terms).index("cost")] -= 0.4
    return {"params": {"cost": lambda cost: cost - 0.4}}, shop.world, params


def new_condition(shop, rng):
    world = shop.world.with_same_law(
        conditions=shop.world.conditions | {"buy": lambda r: r.stock < 2}
    )
    return {"available": {"buy": "stock < 2"}}, world, shop.params


def _new_law(shop, name, kinds, rng):
    law = rng.choice(kinds)(shop, (name,), rng)
    return {"transitions": {name: law.stated}}, shop.world.with_law(name, law.truth), shop.params


def new_price(shop, rng):
    return _new_law(
        shop, "price", [v.array, v.frame, *[v.array_by_period] * bool(shop.horizon)], rng
    )


def new_stock(shop, rng):
    timed = [v.of_time] + [v.growing] * (not shop.has_steps)
    return _new_law(shop, "stock", [v.function, v.of_price, *timed * bool(shop.horizon)], rng)


def new_partition(shop, rng):
    return _new_law(shop, "partition", [v.array], rng)


CHANGES = [new_params, new_condition, new_price, new_stock, new_partition]


@pytest.mark.parametrize(
    "held, change, n_periods",
    [
        pytest.param(pair, change, n, id=f"{name_of(pair)}-{change.__name__}", marks=marks)
        for pair, change, n, marks in zip(
            PAIRS + STATIC,
            cycle(CHANGES),
            cycle([None, 3]),
            chain([()] * 15, repeat(pytest.mark.slow)),
        )
    ],
    indirect=["held"],
)
def test_shares_welfare_and_population_after_a_change_to_a_pickled_result(held, change, n_periods):
    shop, form = held
    arguments, *changed = change(shop, shop.rng())
    result = pickle.loads(pickle.dumps(shop.result(form)))
    found = result.counterfactual(**arguments, n_periods=n_periods)
    assert_same_tables(shop, found, *changed, n_periods)


@pytest.mark.filterwarnings("ignore:The new Rule takes 'stock'")
@pytest.mark.parametrize("finite", [False, True])
def test_one_variable_gets_a_new_law_after_a_fit_with_one_for_the_whole_state(finite):
    shop = shop_of(finite, 0, "group frame", stock=v.of_price, partition=v.frequencies)
    matrices = dict(zip(shop.ongoing, shop.world.matrices[0], strict=False))
    model = shop.model(transitions=lambda states: matrices, grid={"stock": shop.grids["stock"]})
    result = model.fit(*shop.data)
    assert_same_fit(shop, result)
    forms = np.roll(["matrices", "factored", "reachable"], finite)
    for change, form in zip([new_price, new_stock, new_partition], forms, strict=True):
        arguments, *changed = change(shop, shop.rng())
        with held_as(form):
            assert_same_tables(shop, result.counterfactual(**arguments), *changed)


@pytest.mark.slow
@on(PAIRS[2::4] + STATIC)
def test_elasticities_are_the_finite_differences_of_the_shares(held):
    shop, form = held
    x, step = shop.rng().choice(["price", "stock"]).item(), 1e-4
    cells = shop.rows.groupby([*shop.grids, "m"], as_index=False).weight.sum()

    def log_shares(factor):
        taxed = shop.world.taxed(x, factor)
        mass, _, probabilities = taxed.follow(shop.params, shop.entries)
        totals = [
            cells.weight @ taxed.reader(cells, future)(shop.params)[1]
            for future in (shop.world, taxed)
        ]
        return np.log(dense.normalised(np.array([*totals, np.tensordot(mass, probabilities)])))

    expected = (log_shares(1 + step) - log_shares(1 - step)) / (2 * step)
    found = shop.result(form).elasticities(x, long_run=True).elasticity
    assert_allclose(found, expected.ravel(), atol=1e-5)


@pytest.mark.filterwarnings("ignore:In the panel .* depends on")
@pytest.mark.parametrize("finite", [False, True])
def test_whole_weights_give_the_estimates_of_that_many_copies(finite):
    """Copies overstate the evidence for a dependence, so no law is learned, or warned of."""
    kinds = {"other": v.lagged_choice, "stock": v.estimated_steps, "partition": v.frequencies}
    shop = Shop(finite, 0, weights="whole", price=v.counted, **kinds)
    rows = shop.rows.loc[shop.rows.index.repeat(shop.rows.given)]
    rows = rows.assign(id=rows.id * 3 + rows.groupby(level=0).cumcount()).reset_index(drop=True)
    copies, weighted = shop.model().fit(*shop.panel(rows, False)), shop.result("factored")
    assert copies.converged
    assert_allclose(weighted.params, copies.params, atol=1e-6)
    assert_allclose(weighted.log_likelihood, copies.log_likelihood, rtol=1e-10)


def test_odd_and_even_ages_share_the_frequencies_of_their_period():
    shop = Shop(True, 1, price=v.counted_by_period, clock="biennial", partition=None)
    assert_same_fit(shop, shop.result("reachable"))


@pytest.mark.parametrize("old, new", [(v.growing, v.of_time), (v.of_time, v.growing)])
def test_welfare_is_that_of_the_baselines_agents_when_a_new_rule_lists_other_states(old, new):
    kinds = {"price": v.array, "other": v.array, "partition": None, "clock": "year"}
    shop = Shop(True, 1, stock=old, **kinds)
    arguments, *changed = _new_law(shop, "stock", [new], shop.rng())
    with held_as("reachable"):
        assert_same_tables(shop, shop.result("reachable").counterfactual(**arguments), *changed)


def test_a_counter_under_a_horizon_is_reason_to_list_the_states(monkeypatch):
    shop = Shop(True, 0, stock=v.growing, price=v.array, other=v.lagged_choice)
    monkeypatch.setattr(network, "LARGE", 0)
    result = shop.model().fit(*shop.data)
    assert form_of(result) == "reachable"
    assert_same_fit(shop, result)
    assert_same_predictions(shop, result)


@pytest.mark.slow
@pytest.mark.parametrize("finite", [False, True])
def test_the_models_hold_what_the_other_tests_rely_on(finite):
    shops = [shop_of(*key) for key in KEYS if key[0] == finite and key[2:] == (None, False)]
    for trait, wanted in options(finite).items():
        assert {shop.traits[trait] for shop in shops} == set(wanted)
    tables = [table for shop in shops for table in shop.result("factored").transitions.values()]
    assert any(str(name).startswith("next ") for table in tables for name in table.index.names)
    listed = [shop.result("reachable")._estimate.space.n_states for shop in shops]
    assert any(n < len(everywhere(shop)) for n, shop in zip(listed, shops, strict=True))

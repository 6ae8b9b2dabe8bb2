"""Both stages on the simulated designs, whose truth is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import repad


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::repad.IdentificationWarning")
@pytest.mark.parametrize("case", range(1, 13))
class TestSlopeWithSixLearnedPartitions:
    def test_bus(self, case):
        draws = [repad.datasets.bus(case, random_state=seed) for seed in range(5)]
        fits = [draw.model.fit(draw.panel, repad.RePaD(max_partitions=6)) for draw in draws]
        assert abs(np.mean([fit.params["c_m"] for fit in fits]) + 0.2) < 0.01

    def test_durable(self, case):
        draw = repad.datasets.durable(case, random_state=0)
        result = draw.model.fit(draw.panel, repad.RePaD(max_partitions=6, finite_horizon=True))
        assert abs(result.params["alpha"] + 0.5) < 0.035


@pytest.mark.parametrize("case", [1, 3, 11])
@pytest.mark.parametrize("design", [repad.datasets.bus, repad.datasets.durable])
def test_npl_equals_nfxp(design, case):
    draw = design(case, random_state=0)
    nfxp, npl = (draw.model.fit(draw.panel, draw.partition, method=m) for m in ("nfxp", "npl"))
    assert_allclose(npl.params, nfxp.params, atol=1e-4, rtol=0)
    assert_allclose(npl.std_errors, nfxp.std_errors, rtol=1e-4)


def test_ccp_is_close_to_nfxp(bus, bus_result):
    ccp = bus.model.fit(bus.panel, bus.partition, method="ccp")
    assert abs(ccp.params["c_m"] - bus_result.params["c_m"]) < 0.02
    assert ccp.log_likelihood <= bus_result.log_likelihood


@pytest.fixture(scope="module")
def game():
    return repad.datasets.entry_game(random_state=0)


@pytest.mark.parametrize("method", ["ccp", "nfxp"])
def test_payoffs_of_the_game_are_recovered_only_with_q(game, method):
    panels = [game.redraw(seed).panel for seed in range(10)]
    fits = [game.model.fit(panel, game.partition, method=method) for panel in panels]
    estimates = np.array([fit.params[game.params.index] for fit in fits])
    errors = estimates.std(axis=0, ddof=1) / np.sqrt(len(fits))
    assert (np.abs(estimates.mean(axis=0) - game.params) < 4 * errors).all()
    pooled = game.model.fit(game.panel, method=method)
    assert pooled.params["competition"] > game.params["competition"] + 0.5


def test_both_stages_on_the_game(game):
    result = game.model.fit(game.panel, repad.RePaD(max_partitions=4), method="ccp")
    assert result.partition.n_partitions == 4
    assert sorted(result.partition.variables) == ["q0", "q1"]
    assert (result.predict(game.data) - game.choice_probabilities).abs().mean().max() < 0.01


def test_a_game_has_no_counterfactual(game):
    result = game.model.fit(game.panel, game.partition)
    for use in (result.counterfactual, result.simulate):
        with pytest.raises(ValueError, match="needs an equilibrium"):
            use()

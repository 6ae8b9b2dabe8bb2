"""A two-step estimate says when it is far from the maximum likelihood estimate."""

import re

import pytest

import repad
from bench.games import designs


def assert_warns_of_its_gap(model, panel, better):
    with pytest.warns(repad.RepadWarning, match=f'two-step.*method="{better}"') as caught:
        rough = model.fit(panel, method="ccp")
    gaps = ((model.fit(panel, method=better).params - rough.params) / rough.std_errors).abs()
    name, said = re.search(r"of '(.*)' is roughly (\d+)", str(caught[-1].message)).groups()
    assert name == gaps.idxmax()
    assert gaps.max() / 2 < int(said) < 2 * gaps.max()  # it comes of a step or two


def test_under_a_horizon():
    simulation = repad.datasets.durable(3, n_agents=3000, random_state=0)
    assert_warns_of_its_gap(simulation.model, simulation.panel, "nfxp")


@pytest.mark.slow
def test_in_a_game_with_strong_competition():
    game = designs.entry_game(5)
    data = game.solve(designs.truth(5, 4), n_starts=0).simulate(1600, 1, 0)
    assert_warns_of_its_gap(game, designs.entry_panel(data, game), "epl")


def test_a_bound_holds_for_the_comparison_too():
    simulation = repad.datasets.durable(3, n_agents=3000, random_state=0)
    model, panel = simulation.model, simulation.panel
    with pytest.warns(repad.RepadWarning, match="two-step"):
        rough = model.fit(panel, method="ccp")
    half = 0.5 * rough.std_errors
    bounds = {name: (x - half[name], x + half[name]) for name, x in rough.params.items()}
    bound = model.fit(panel, method="ccp", bounds=bounds)  # a warning would fail the test
    assert bound.params.to_dict() == pytest.approx(rough.params.to_dict(), abs=1e-4)

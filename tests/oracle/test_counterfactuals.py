"""Each change returns its arguments, and what it makes of the design, matrices and parameters."""

from dataclasses import replace
from itertools import cycle, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import repad
from tests.oracle import dense, laws
from tests.oracle.designs import FIRST_YEAR, KEYS, Case, case_of


class World(NamedTuple):
    design: Any
    matrices: np.ndarray
    params: pd.Series

    def for_oracle(self):
        params = self.params[list(self.design.features)].to_numpy()
        return self.design.program(self.matrices), params


def params(case, world, rng):
    """A function for a whole family, and a value for one parameter of another."""
    family, values = f"f_{world.design.actions[1]}", world.params.copy()
    own = values.index.str.startswith(family)
    name, value = rng.choice(values.index[~own]), rng.uniform(-0.5, 0.5)
    values[own], values[name] = 2 * values[own] - 0.3, value
    return {"params": {family: lambda f: 2 * f - 0.3, name: value}}, world._replace(params=values)


def utility(case, world, rng):
    change, tax = {world.design.actions[0]: {"tax": "x"}}, {"tax": rng.uniform(-0.5, 0.5)}
    design = replace(world.design, utility=world.design.utility | change)
    changed = world._replace(design=design, params=pd.concat([world.params, pd.Series(tax)]))
    return {"utility": change, "params": tax}, changed


def availability(case, world, rng):
    action, level = world.design.actions[-1], world.design.grids["x"][1]
    design = replace(world.design, floors=world.design.floors | {action: level})
    return {"available": {action: design.conditions[action]}}, world._replace(design=design)


def discount(case, world, rng):
    design = replace(world.design, discount=rng.uniform(0, 0.5))
    return {"discount": design.discount}, world._replace(design=design)


def law(case, world, rng):
    kind = rng.choice([kind for kind in laws.KINDS if kind != "estimated_steps"])
    new = laws.KINDS[kind](case.design, rng)
    return {"transitions": new.transitions}, world._replace(matrices=new.fit(case.rows))


def fitted_world(case):
    return World(case.design, case.matrices, pd.Series(case.maximum, list(case.design.features)))


def assert_same_tables(case, arguments, changed, n_periods):
    found = case.result.counterfactual(**arguments, n_periods=n_periods)
    design, worlds = case.design, [fitted_world(case).for_oracle(), changed.for_oracle()]
    n_periods = n_periods or design.horizon
    expected = dense.outcomes(worlds, case.entries, design.states.partition.to_numpy(), n_periods)
    levels = [["all", *range(len(design.labels))]]
    if n_periods:
        levels.append(np.arange(n_periods) + (FIRST_YEAR if design.horizon else 0))
    for name, columns in expected.items():
        table = getattr(found, name)
        index = list(product(*levels, *[design.actions] * (name == "shares")))
        assert list(table.index) == (index if len(index[0]) > 1 else levels[0])
        assert list(table) == ["baseline", "counterfactual", "change"]
        columns = np.column_stack([columns, columns[:, 1] - columns[:, 0]])
        assert_allclose(table.to_numpy(), columns, atol=1e-5, err_msg=name)


@pytest.mark.parametrize(
    "key, change", list(zip(KEYS, cycle([params, utility, availability, discount, law])))
)
def test_shares_welfare_and_population_after_one_change(key, change):
    case = case_of(*key)
    assert_same_tables(case, *change(case, fitted_world(case), case.rng()), None)


def test_several_changes_at_once_to_the_end_and_for_a_few_periods(case):
    arguments, world, rng = {}, fitted_world(case), case.rng()
    for change in (params, availability, discount, law):
        more, world = change(case, world, rng)
        arguments |= more
    for n_periods in (None, int(rng.integers(2, 4))):
        assert_same_tables(case, arguments, world, n_periods)


@pytest.mark.parametrize("key", [key for key in KEYS if key[0] == "estimated_steps"], ids=str)
def test_a_new_reset_keeps_the_fitted_steps(key):
    case = case_of(*key)
    old, new = laws.Steps(case.design, 0), laws.Steps(case.design, 1)
    matrices = new.matrices(old.steps_of(dense.moves(case.rows)), old.label_laws(case.rows))
    changed = fitted_world(case)._replace(matrices=matrices)
    assert_same_tables(case, {"transitions": repad.Increments(reset=new.reset)}, changed, None)


def test_new_increments_after_another_law_learn_from_the_actions_that_shift_x():
    case = Case("estimated_steps", False, 0, terminal=[], floors={})
    case.model = case.design.model(lambda states: list(case.matrices))
    law, moves = laws.Steps(case.design, 1), dense.moves(case.rows)
    shifts = moves[moves.action < len(case.design.actions) - 1]
    matrices = law.matrices(law.steps_of(shifts), law.label_laws(case.rows))
    changed = fitted_world(case)._replace(matrices=matrices)
    assert_same_tables(case, {"transitions": repad.Increments(reset=law.reset)}, changed, None)


def test_a_long_run_that_rests_on_under_twenty_moves_draws_a_warning():
    """Of 500 agents, 100 start in a partition that some leave and nobody enters."""

    def population(n_moves):
        agent, t = np.divmod(np.arange(1000), 2)
        labels = (agent >= 100) | ((agent < n_moves) & (t == 1))
        panel = repad.Panel({"id": agent, "t": t, "d": agent % 2}, "id", "t", "d")
        model = repad.Model({0: {}, 1: {"k": 1}}, 0.9, transitions=repad.Frequencies())
        return model.fit(panel, labels * 1).counterfactual(discount=0.5).population.baseline

    assert_allclose(population(20), [1, 0, 1], atol=1e-5)
    with pytest.warns(repad.RepadWarning, match=f"only 19 of .* {100 / 500:.0%} of agents"):
        population(19)

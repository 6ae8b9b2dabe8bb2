"""How choice shares respond to one x."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from repad._checks import suggest
from repad._estimators.estimate import Estimate
from repad._model.program import Program, make_bellman, make_utility
from repad._model.specification import Specification
from repad._report.summary import percentiles
from repad._results.paths import World
from repad._results.widening import closed
from repad._sample.counts import Sample
from repad._sample.states import Columns, Floats, is_numeric
from repad._utility.terms import constant

_STEP = 1e-6
_LONG_RUN_STEP = 1e-4
"""In units of utility. A long run is exact to fewer digits than a value is."""


def elasticities(estimate: Estimate, model: Specification, x: Hashable, long_run: bool) -> Floats:
    """(kinds of change, actions)."""
    model = estimate.as_fitted(model)
    parts = [_responses(one, model, x, long_run) for one in estimate.by_type()]
    change, level = np.sum(parts, axis=0).swapaxes(0, 1)
    # In the long run the number of agents present may change too.
    return _ratio(change, level) - (change.sum(axis=1) / level.sum(axis=1))[:, None]


def _responses(estimate: Estimate, model: Specification, x: Hashable, long_run: bool) -> Floats:
    """(kinds of change, 2, actions): how the choices of one type change, and their number."""
    space, sample = estimate.space, estimate.sample
    if x not in space.levels:
        raise ValueError(f"{x!r} is not an x of the model. {suggest(x, list(space.levels))}")
    if not is_numeric(space.levels[x]):
        raise ValueError(f"{x!r} is not a number, so it has no elasticity. Use a counterfactual.")
    utility, _, bellman, _ = Program.of(model, space, sample, estimate.memory, estimate.law)
    probabilities = bellman.solve(utility.values(estimate.iterate), estimate.value[0]).probabilities
    slopes = _slopes(estimate, model, sample, x)
    flow = (probabilities * slopes).sum(axis=-1, keepdims=True)
    rows = sample.counts.sum(axis=-1)
    if sample.exact is not None:
        rows = np.append(0 * rows, sample.exact.counts.sum(axis=1))[None]
    expected, found = rows[..., None] * probabilities, []
    for values in (slopes, slopes + bellman.continuation(probabilities, flow)[..., 0]):
        odds = values - (probabilities * values).sum(axis=-1, keepdims=True)
        found.append(np.sum([expected * odds, expected], axis=(1, 2)))
    return np.array(found + ([_long_run(closed(estimate, model), model, x)] if long_run else []))


def elasticity_table(
    found: Floats, draws: list[Floats], actions: list[Any], alpha: float
) -> pd.DataFrame:
    kinds = ["one period", "permanent", "long run"][: len(found)]
    index = pd.MultiIndex(
        [kinds, pd.Index(actions, tupleize_cols=False)],
        np.indices(found.shape).reshape(2, -1),
        names=["change", "action"],
    )
    table = pd.DataFrame({"elasticity": found.ravel()}, index)
    if draws:
        columns = pd.DataFrame([draw.ravel() for draw in draws])
        table[["lower", "upper"]] = [percentiles(columns[j], alpha) for j in columns]
    return table


def _slopes(estimate: Estimate, model: Specification, sample: Sample, x: Hashable) -> Floats:
    """The derivative of utility by log x, with each action as available as it was."""
    utility = make_utility(model, estimate.space, sample, estimate.memory, change=dict.copy)
    allowed, values = utility.available, utility.columns[x].astype(np.float64)
    fixed = {action: constant(allowed[..., a].ravel()) for a, action in enumerate(model.actions)}
    model = replace(model, available=fixed if model.available else None)
    # A spline is not defined beyond the states.
    ends = (values.min(), values.max()) if np.ptp(values) else (-np.inf, np.inf)

    def moved(factor: float) -> tuple[Floats, Floats]:
        own = np.clip(values * factor, *ends)

        def change(columns: Columns) -> Columns:
            return columns | {x: own}

        changed = make_utility(model, estimate.space, sample, estimate.memory, change=change)
        if [one.key for one in changed.parameters] != [one.key for one in utility.parameters]:
            raise ValueError(
                f"A term has a parameter for each value of {x!r}, so there is no elasticity. Use a "
                "counterfactual."
            )
        return own, np.where(allowed, changed.values(estimate.iterate), 0.0)

    (low, below), (high, above) = moved(1 - _STEP), moved(1 + _STEP)
    scale = np.divide(values, high - low, out=np.zeros(len(values)), where=high != low)
    on_grid = (above - below).reshape(len(values), -1)[: estimate.value.size]
    if np.abs(on_grid).max() > 1e-3 + 1e3 * _STEP * np.abs(above).mean():
        raise ValueError(
            f"Utility jumps at a value of {x!r}, as a term such as I({x} >= 5) does, so there is "
            "no elasticity. Use a counterfactual."
        )
    return (above - below) * scale.reshape(*allowed.shape[:2], 1)


def _long_run(estimate: Estimate, model: Specification, x: Hashable) -> Floats:
    world, sample = World.of(estimate), estimate.sample.on_grid()
    bellman = make_bellman(world.transitions, world.space, model.discount)
    values = make_utility(model, world.space, sample, estimate.memory).values(estimate.iterate)
    slopes = _slopes(estimate, model, sample, x)
    step, chosen = _LONG_RUN_STEP / (np.abs(slopes).mean() or 1.0), []
    for sign in (1, -1):
        chances = bellman.solve(values + sign * step * slopes, estimate.value[0]).probabilities
        chosen.append(np.tensordot(world._replace(probabilities=chances).visits(), chances))
    return np.array([(chosen[0] - chosen[1]) / step, chosen[0] + chosen[1]])


def _ratio(change: Floats, level: Floats) -> Floats:
    return np.divide(change, level, out=np.full(level.shape, np.nan), where=level > 0)

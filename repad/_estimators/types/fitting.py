"""The estimates of a model with hidden types."""

from dataclasses import replace

import numpy as np

from repad._errors import ConvergenceError
from repad._estimators.estimate import ESTIMATED, Estimate
from repad._estimators.options import Options
from repad._estimators.problem import Problem
from repad._estimators.search import Search
from repad._estimators.single import doubts, limits, problem_fields
from repad._estimators.types.inference import Inference, twins_of
from repad._estimators.types.mixture import Mixture
from repad._estimators.types.search import Peak, TypeSearch
from repad._likelihood.mixture import Histories
from repad._model.first_states import Reading, choose_readings, read_first
from repad._sample.counts import table_of
from repad._sample.states import Floats, Indices
from repad._solver.stacked import Stacked
from repad._utility.parameters import SHARE

_ROUGH = 4.0
"""The fit without types is only a start, and may end two errors short of its maximum."""


def estimate_types(
    problem: Problem, options: Options, start: Floats | None, is_draw: bool, keeps_types: bool
) -> Estimate:
    """A draw climbs from `start` alone. It always `keeps_types` as they are numbered there."""
    if any(
        str(name).startswith(SHARE) for name in (*(options.fixed or ()), *(options.bounds or ()))
    ):
        raise ValueError("The shares of types are always estimated. Take them out of the options.")
    given = (options.start or {}).items()
    options = replace(options, start={x: v for x, v in given if not str(x).startswith(SHARE)})
    k, (histories, readings, entered) = problem.n_types, _histories(problem)
    params, lower, upper = limits(problem, options, start)
    is_discount = (np.arange(len(params)) == len(params) - 1) & problem.estimates_discount
    low, high = np.where(is_discount, np.clip(params, lower, upper), [lower, upper])
    search = Search(problem, low, high, options.max_iterations, _ROUGH)
    shares = np.full(k, 1 / k) if start is None else np.nan_to_num(start[-k:], nan=1 / k)
    is_near = is_draw and start is not None
    pooled = None if is_near and np.isnan(search.limits).all() else search.run("nfxp", params)[1]
    low, high = np.where(is_discount, [lower, upper], search.bounds)
    types = TypeSearch(search.full, histories, (low, high), search.bounds, options.max_iterations)
    near = np.clip(search.coordinates(params), low, high)

    twins = twins_of(
        problem, params if pooled is None else _params(search, pooled.point.params), low < high
    )
    active = twins == np.arange(k)
    shares, ends = table_of(twins, (k,), shares / shares.sum()), []
    if is_near or pooled is None:
        peak, posterior = types.from_params(near, shares)
        order, gain = _matching(posterior, peak), 0.0
    else:
        rng = np.random.default_rng(options.random_state)
        ends = types.from_starts(pooled, active, options.n_starts, rng)
        if options.start or start is not None or not any(ends):
            try:
                ends.append(types.from_params(near, shares)[0])
            except (ValueError, ConvergenceError):
                if not any(ends):
                    raise
        best = max(filter(None, ends), key=lambda one: one.value - 1e-4 * bool(one.found.failure))
        peak = types.simplest(best)
        order, gain = types.rule(peak), best.value - peak.value
        if keeps_types:
            order = _matching(types.posterior_at(near, shares), peak)
    peak = types.ordered(peak, order) or peak
    found = Inference(problem, options, search, (low, high), histories, peak)
    surplus = found.rule_out(twins, gain)

    policy, fields = peak.found.point.policy, found.fields()
    assert policy is not None and isinstance(problem.bellman, Stacked)
    value, logs, chances = (np.split(one, k, axis=1) for one in policy[:3])
    entrants = found.prior.T * histories.weight
    mixture = Mixture(
        readings,
        *found.odds(),
        problem.untyped.seen,
        histories.shared_out(problem.counts, peak.posterior).rows[histories.own],
        np.stack([table_of(entered, histories.own.shape[1:], own) for own in entrants]),
        [np.nan if one is None or one.found.failure else one.value for one in ends],
        bool((np.diff(types.rule(peak)) > 0).all()),
        surplus,
    )
    largest, has_estimates = mixture.shares.argmax(), ESTIMATED in fields["status"]
    return Estimate(
        **fields,
        **problem_fields(problem, search, peak.found.point),
        iterate=np.append(_params(search, peak.choices.params), mixture.shares),
        value=np.stack([problem.on_grid(own) for own in value]),
        log_probabilities=np.stack([problem.on_grid(own) for own in logs]),
        contradictions=()
        if is_draw
        else doubts(problem, problem.bellman.types[0], chances[largest], has_estimates),
        mixture=mixture,
    )


def _params(search: Search, coordinates: Floats) -> Floats:
    return coordinates if search.basis is None else search.basis @ coordinates


def _histories(problem: Problem) -> tuple[Histories, list[Reading], Indices]:
    """Also returns what the prior reads, and each agent's first state among those with data."""
    from scipy.sparse import csr_array

    assert problem.clusters is not None and problem.starters is not None
    (kind, cells, _, weights, _), (first, columns), counts = (
        problem.clusters,
        problem.starters,
        problem.untyped,
    )
    weights = np.ones(len(kind)) if weights is None else weights
    ends, places, weight = np.append(first, len(kind)), counts.places(cells)[kind], weights[first]
    if not np.allclose(weight.repeat(np.diff(ends)), weights, rtol=1e-9, atol=0):
        raise ValueError(
            "With types an agent is weighted as a whole, but the weights change within agents. "
            "Give each agent one weight, such as that of its first row."
        )
    entered = places[first] // counts.shape[-1]
    rows = csr_array((np.ones(len(kind)), places, ends), shape=(len(first), counts.rows.size))
    rows.sum_duplicates()
    readings = choose_readings(columns, weight, problem.model.shares_by)
    # The states of each time stand side by side, a type after the other.
    k, n_states = problem.n_types, counts.shape[1]
    time, state = np.divmod(counts.seen, n_states)
    own = problem.counts.seen.searchsorted((time * k + np.arange(k)[:, None]) * n_states + state)
    return Histories(rows, weight, read_first(readings, columns), own), readings, entered


def _matching(before: Floats, peak: Peak) -> Indices:
    """For each type as it was `before`, the one that now has most of its agents."""
    from scipy.optimize import linear_sum_assignment

    order, active = np.arange(before.shape[1]), np.flatnonzero(peak.mixture.active)
    overlap = before[:, active].T @ peak.posterior[:, active]
    order[active] = active[linear_sum_assignment(overlap, maximize=True)[1]]
    return order

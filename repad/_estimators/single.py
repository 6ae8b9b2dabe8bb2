"""The estimates of a model in which all agents are of one type."""

from typing import Any

import numpy as np

from repad._estimators.covariance import clustered, invert, is_saddle
from repad._estimators.edges import beyond_the_data
from repad._estimators.estimate import AT_BOUND, ESTIMATED, Estimate
from repad._estimators.identification import Identified, always_taken, identify
from repad._estimators.options import Options
from repad._estimators.problem import Problem
from repad._estimators.search import Search
from repad._estimators.two_steps import first_stage_bias
from repad._estimators.verdict import NOT_A_MAXIMUM, Verdict
from repad._likelihood.discount import LEAST
from repad._likelihood.moments import gram
from repad._likelihood.objectives import Counts, Point, Slope
from repad._sample.states import Floats
from repad._solver.bellman import Bellman

_MOST_PATIENT = 0.9999


def estimate_single(
    problem: Problem, options: Options, start: Floats | None, is_draw: bool
) -> Estimate:
    counts, (params, lower, upper) = problem.counts, limits(problem, options, start)
    search = Search(problem, lower, upper, options.max_iterations)
    objective, found = search.run(options.method, params)
    point, slope, basis = found.point, found.slope, search.basis
    solved = point if point.policy else search.full.evaluate(point.params)

    verdict = first_verdict(problem, search, point.params, search.bounds)
    covariance = None
    if found.failure is None:
        sizes, free = objective.sizes(point.params), verdict.free
        unidentified, _, directions = judge(verdict, problem, counts, point, slope, sizes, basis)
        curvature = (
            slope.information if verdict.uncertain.any() else objective.curvature(point, slope)
        )
        covariance = invert(curvature, directions)
        # Non-linear utility can look flat at a saddle, as a * b does at zero.
        flat = unidentified.any() and not problem.utility.is_linear
        if covariance is None or (flat and is_saddle(curvature[free][:, free], sizes[free])):
            found = found._replace(failure=NOT_A_MAXIMUM)
        elif options.cov == "cluster" or problem.sample.unweighted:
            assert problem.clusters is not None
            kind, cells, group, weight, census = problem.clusters
            places = counts.places(cells).take(kind)
            covariance = clustered(covariance, slope.scores, places, group, weight, census)
        elif options.cov == "bhhh":
            covariance = invert(gram(slope.scores, counts.rows), directions)
    if covariance is not None and basis is not None:
        covariance = basis @ covariance @ basis.T
    assert solved.policy is not None
    fields = verdict.fields(found, covariance)
    policy, has_estimates = solved.policy, ESTIMATED in fields["status"]
    notes = [] if is_draw else doubts(problem, problem.bellman, policy.probabilities, has_estimates)
    if options.method == "ccp" and has_estimates and not is_draw:
        step = search.toward_maximum(point.params) - point.params
        step = step if basis is None else basis @ step
        notes += first_stage_bias(problem.parameters, fields, step, "nfxp")
    return Estimate(
        **fields,
        **problem_fields(problem, search, solved),
        iterate=point.params if basis is None else basis @ point.params,
        value=problem.on_grid(policy.value),
        log_probabilities=problem.on_grid(policy.log_probabilities),
        contradictions=notes,
    )


def limits(problem: Problem, options: Options, start: Floats | None) -> tuple[Floats, ...]:
    """The starting values, the lower bounds and the upper bounds, without any shares of types."""
    utility, model = problem.utility, problem.model
    params, lower, upper = options.limits(utility.parameters, utility.start)
    if start is not None:
        params = np.where(np.isfinite(start[: len(params)]), start[: len(params)], params)
    if problem.estimates_discount:
        top = 1.0 if model.horizon else max(_MOST_PATIENT, model.discount)
        if lower[-1] > top or upper[-1] < 0:
            raise ValueError(f"The discount must lie between 0 and {top}. Correct its bounds.")
        lower[-1], upper[-1] = max(lower[-1], 0), min(upper[-1], top)
    return params, lower, upper


def judge(
    verdict: Verdict,
    problem: Problem,
    counts: Counts,
    point: Point,
    slope: Slope,
    sizes: Floats,
    basis: Floats | None,
) -> Identified:
    """Record which parameters the data determine."""
    rotation = None if basis is None else (basis, problem.utility)
    found = identify(counts, point, slope, sizes, verdict.free | verdict.uncertain, rotation)
    verdict.take(found, always_taken(counts, problem.utility))
    return found


def first_verdict(
    problem: Problem, search: Search, params: Floats, bounds: tuple[Floats, Floats]
) -> Verdict:
    """A discount may run to an end of its range on the faintest evidence, so it stays uncertain."""
    verdict = Verdict.of(params, *bounds, 1.0 * (search.limits > 0) - (search.limits < 0))
    if problem.estimates_discount and bounds[1][-1] - bounds[0][-1] > 0.5:
        verdict.uncertain[-1] = verdict.status[-1] == AT_BOUND
    return verdict


def problem_fields(problem: Problem, search: Search, solved: Point) -> dict[str, Any]:
    last = len(problem.utility.parameters) - 1
    return {
        "parameters": problem.parameters,
        "memory": problem.utility.memory,
        "log_likelihood": solved.value,
        "newton_steps": search.full.newton_steps,
        "space": problem.space,
        "actions": problem.model.actions,
        "sample": problem.sample,
        "law": problem.law,
        "borrowed_share": problem.borrowed_share(),
        "unseen_actions": problem.unseen_actions,
        "discount": max(float(solved.params[last]), LEAST) if problem.estimates_discount else None,
    }


def doubts(problem: Problem, bellman: Bellman, chances: Floats, has_estimates: bool) -> list[str]:
    """About the laws. `bellman` and `chances` are those of one type."""
    found, network, model = problem.contradictions(), problem.law.network, problem.model
    if has_estimates and not found and network and model._looks_ahead():
        capped = list(model.grid or {})
        found += beyond_the_data(network, problem.space, problem.sample, bellman, chances, capped)
    return found

"""Estimation, in silence: whatever deserves a warning is recorded on the Estimate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from repad._checks import check_finite, check_integer, check_option, shortlist
from repad._data.panel import Panel
from repad._errors import ConvergenceWarning, IdentificationWarning, RepadWarning
from repad._model.contradictions import contradictions
from repad._model.covariance import COVARIANCES, clustered, invert, is_saddle
from repad._model.identification import always_taken, identify, never_taken
from repad._model.likelihood import Objective, gram
from repad._model.optimize import MAX_ITERATIONS
from repad._model.problem import Problem
from repad._model.sample import Sample
from repad._model.search import Search
from repad._model.specification import Specification
from repad._model.states import Floats, Indices, StateSpace
from repad._model.utility import Utility

if TYPE_CHECKING:
    from scipy.sparse import csr_array

METHODS = ("nfxp", "ccp", "npl")
ESTIMATED, FIXED, AT_BOUND, NOT_IDENTIFIED = "estimated", "fixed", "at bound", "not identified"
NOT_CONVERGED = "not converged"


@dataclass(frozen=True)
class Options:
    """The options of `Model.fit`, which documents them."""

    method: str = "nfxp"
    cov: str = "hessian"
    start: Mapping[str, float] | None = None
    fixed: Mapping[str, float] | None = None
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None
    max_iterations: int = MAX_ITERATIONS

    def __post_init__(self) -> None:
        check_option("method", self.method, METHODS)
        check_option("cov", self.cov, COVARIANCES)
        check_integer("max_iterations", self.max_iterations, 1)
        for name in ("start", "fixed", "bounds"):
            given = getattr(self, name)
            if given is not None and not isinstance(given, Mapping | pd.Series):
                raise TypeError(f"{name} must be a dict by parameter name, not {given!r}.")
            object.__setattr__(self, name, None if given is None else dict(given))


@dataclass(frozen=True, eq=False)
class Estimate:
    """A fitted model as plain data, whose size does not grow with the panel."""

    names: list[str]
    members: dict[str, tuple[str, int]]
    """name -> (family, label), for each parameter that belongs to one partition."""
    iterate: Floats
    """Where the search ended. Finite, even for a parameter that is not an estimate."""
    status: list[str]
    covariance: Floats
    log_likelihood: float
    failure: str | None
    """Why the search did not converge, if it did not."""
    iterations: int
    evaluations: int
    newton_steps: int
    space: StateSpace
    actions: list[Any]
    sample: Sample
    transitions: list[csr_array | None]
    borrowed_share: float
    unseen_actions: list[Any]
    """Actions that were never taken, whose transitions are therefore a guess."""
    value: Floats
    log_probabilities: Floats
    contradictions: Sequence[str] = ()
    """Where the panel's moves disagree with the transitions that the user stated."""

    @property
    def converged(self) -> bool:
        return self.failure is None

    @property
    def params(self) -> Floats:
        """The estimates, with NaN for what is not one."""
        known = [status not in (NOT_IDENTIFIED, NOT_CONVERGED) for status in self.status]
        return np.where(known, self.iterate, np.nan)

    def named(self, status: str) -> list[str]:
        return [name for name, own in zip(self.names, self.status, strict=True) if own == status]

    def problems(self) -> list[RepadWarning]:
        """What the user should be warned of."""
        found = [RepadWarning(message) for message in self.contradictions]
        if self.failure:
            message = (
                f"The fit did not converge: {self.failure}. There are no estimates. Raise "
                "max_iterations, or try other starting values; last_iterate shows where it ended."
            )
            found.append(ConvergenceWarning(message))
        if names := self.named(NOT_IDENTIFIED):
            message = (
                f"Not identified, and reported as NaN: {shortlist(names, len(names))}. Either the "
                "terms are collinear, or an action is never or always taken where they apply. "
                "Drop or fix a parameter, or use fewer partitions."
            )
            found.append(IdentificationWarning(message))
        if self.unseen_actions:
            message = (
                f"Action {shortlist(self.unseen_actions)} is never taken, so it is assumed to "
                "leave the state as it is. Give the Model its transitions, or list it in terminal."
            )
            found.append(IdentificationWarning(message))
        return found


def estimate(
    model: Specification,
    panel: Panel,
    labels: Indices,
    n_partitions: int,
    options: Options,
    start: Mapping[str, float] | None = None,
) -> Estimate:
    """Estimate `model` on `panel`, whose sorted rows have `labels`. Never warns.

    `start` overrides the options' starting values. Its unknown names and NaNs are passed over.
    """
    problem = Problem(model, panel, labels, n_partitions)
    utility = problem.utility
    params, lower, upper = _limits(utility, options)
    if start is not None:
        warm = np.array([start.get(name, np.nan) for name in utility.names], dtype=np.float64)
        params = np.where(np.isfinite(warm), warm, params)
    limits, available = never_taken(problem.counts, utility, lower, upper)
    ruled_out = ~np.isnan(limits)
    lower[ruled_out] = upper[ruled_out] = limits[ruled_out]

    full = problem.likelihood()
    search = Search(problem, (lower, upper), options.max_iterations)
    objective: Objective = full
    if options.method == "nfxp":
        found = search.climb(full, params)
        solved = found.point
    else:
        objective, found = search.two_step(params, available, iterate=options.method == "npl")
        solved = full.evaluate(found.point.params)
        if options.method == "npl":
            # At its fixed point NPL is the maximum likelihood estimator, and has the same errors.
            objective, found = full, found._replace(point=solved, slope=full.differentiate(solved))

    point, slope, failure = found.point, found.slope, found.failure
    free = (lower < point.params) & (point.params < upper)
    status = np.where(lower == upper, FIXED, np.where(free, ESTIMATED, AT_BOUND)).astype(object)
    covariance = None
    if failure is None:
        sizes = objective.sizes(point.params)
        unidentified, basis = identify(problem.counts, slope, sizes, free)
        certain = free & always_taken(problem.counts, utility)
        status[unidentified | ruled_out | certain] = NOT_IDENTIFIED
        curvature = objective.curvature(point, slope)
        covariance = invert(curvature, basis)
        # Non-linear utility can look flat at a saddle, as a * b does at zero.
        flat = unidentified.any() and not utility.is_linear
        if covariance is None or (flat and is_saddle(curvature[free][:, free])):
            failure = "it stopped at a point that is not a maximum"
        elif options.cov == "bhhh":
            covariance = invert(gram(slope.scores, problem.counts.rows), basis)
        elif options.cov == "cluster":
            cells = np.ravel_multi_index(problem.rows, problem.counts.shape)
            covariance = clustered(covariance, problem.counts, slope, cells, panel._coded.group)
    if failure is not None:
        status[(status != FIXED) | ruled_out] = NOT_CONVERGED
    known = np.outer(status == ESTIMATED, status == ESTIMATED)
    assert solved.policy is not None
    return Estimate(
        names=utility.names,
        members=utility.members,
        iterate=point.params,
        status=status.tolist(),
        covariance=np.where(known, np.nan if covariance is None else covariance, np.nan),
        log_likelihood=solved.value,
        failure=failure,
        iterations=found.iterations,
        evaluations=found.evaluations,
        newton_steps=full.newton_steps,
        space=problem.space,
        actions=model.actions,
        sample=problem.sample,
        transitions=problem.transitions,
        borrowed_share=problem.borrowed_share(),
        unseen_actions=problem.unseen_actions,
        value=solved.policy.value,
        log_probabilities=solved.policy.log_probabilities,
        contradictions=contradictions(
            model, problem.space, problem.sample.moves, problem.transitions
        ),
    )


def _limits(utility: Utility, options: Options) -> tuple[Floats, Floats, Floats]:
    """The starting values, the lower bounds and the upper bounds."""
    start = utility.start.copy()
    lower, upper = np.full(len(start), -np.inf), np.full(len(start), np.inf)
    for name, value in (options.start or {}).items():
        start[utility.select(name, "start")] = check_finite(f"start[{name!r}]", value)
    for name, pair in (options.bounds or {}).items():
        own = utility.select(name, "bounds")
        lower[own], upper[own] = _interval(name, pair)
    for name, value in (options.fixed or {}).items():
        own = utility.select(name, "fixed")
        lower[own] = upper[own] = check_finite(f"fixed[{name!r}]", value)
    return start, lower, upper


def _interval(name: str, pair: Any) -> tuple[float, float]:
    try:
        low, high = pair
        low, high = -np.inf if low is None else float(low), np.inf if high is None else float(high)
        if low <= high and low < np.inf and high > -np.inf:
            return low, high
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"bounds[{name!r}] must be (lower, upper), in order, with None for no bound; got {pair!r}."
    )

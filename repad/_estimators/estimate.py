"""Estimation, in silence: whatever deserves a warning is recorded on the Estimate."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from repad._checks import shortlist
from repad._errors import ConvergenceWarning, IdentificationWarning, RepadWarning
from repad._estimators.covariance import clustered, invert, is_saddle
from repad._estimators.edges import beyond_the_data
from repad._estimators.identification import always_taken, identify
from repad._estimators.options import Options
from repad._estimators.problem import Precedent, Problem
from repad._estimators.search import Search
from repad._laws.law import Law
from repad._likelihood.objectives import Point, gram
from repad._pickles import State, as_state
from repad._sample.counts import Sample
from repad._sample.states import Floats, Indices, StateSpace
from repad._utility import parameters as identities
from repad._utility.parameters import Parameter
from repad._utility.table import Memory

ESTIMATED, FIXED, AT_BOUND, NOT_IDENTIFIED = "estimated", "fixed", "at bound", "not identified"
NOT_CONVERGED = "not converged"


@dataclass(frozen=True, eq=False)
class Estimate:
    """A fitted model as plain data, whose size does not grow with the panel."""

    parameters: list[Parameter]
    memory: Memory | None
    """None in format version 1, which also did not keep the parameters' columns."""
    iterate: Floats
    """Where the search ended. Finite, even for a parameter that is not an estimate."""
    status: list[str]
    infinite: Floats
    """1 or -1 for a parameter that is not identified because it runs that way, and else 0."""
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
    law: Law
    borrowed_share: float
    unseen_actions: list[Any]
    """Actions that were never taken, whose transitions are therefore a guess."""
    value: Floats
    log_probabilities: Floats
    contradictions: Sequence[str] = ()
    """Where the panel's moves disagree with the transitions that the user stated."""

    @property
    def names(self) -> list[str]:
        return [one.name for one in self.parameters]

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
                "Drop or fix a parameter, give a factor a reference level, as in "
                "C(x, contr.treatment(level)), write high powers as poly(x, 4), or use fewer "
                "partitions."
            )
            found.append(IdentificationWarning(message))
        if self.unseen_actions:
            message = (
                f"Action {shortlist(self.unseen_actions)} is never taken, so it is assumed to "
                "leave the state as it is. Give the Model its transitions, or list it in terminal."
            )
            found.append(IdentificationWarning(message))
        return found

    def precedent(self, labels: Indices | None) -> Precedent:
        """For a fit on other rows, whose partition k stands in for `labels[k]` of this one."""
        assert self.memory is not None
        memory = self.memory if labels is None else self.memory.relabelled(labels)
        return Precedent(memory, self.space.phases)

    def to_state(self) -> State:
        return as_state(self) | {
            "parameters": identities.to_state(self.parameters),
            "memory": self.memory and as_state(self.memory),
            "space": as_state(self.space),
            "sample": self.sample.to_state(),
            "law": self.law.to_state(),
        }

    @classmethod
    def from_state(cls, state: State) -> "Estimate":
        space = StateSpace(**state["space"])
        rebuilt: State = {
            "parameters": identities.from_state(state["parameters"]),
            "memory": state["memory"] and Memory(**state["memory"]),
            "space": space,
            "sample": Sample.from_state(state["sample"]),
            "law": Law.from_state(state["law"], space.n_states),
        }
        return cls(**state | rebuilt)


def estimate(
    problem: Problem, options: Options, start: Floats | None = None, is_draw: bool = False
) -> Estimate:
    """Maximise the likelihood. Where `start` is not NaN, it overrides the options' own.

    The laws of a draw are not checked against its data again.
    """
    utility, counts = problem.utility, problem.counts
    params, lower, upper = options.limits(utility.parameters, utility.start)
    if start is not None:
        params = np.where(np.isfinite(start), start, params)
    search = Search(problem, lower, upper, options.max_iterations)
    objective, found = search.run(options.method, params)
    point, slope, failure, basis = found.point, found.slope, found.failure, search.basis
    solved = point if point.policy else search.full.evaluate(point.params)

    (lower, upper), infinite = search.bounds, np.sign(np.nan_to_num(search.limits))
    free = (lower < point.params) & (point.params < upper)
    status = np.where(lower == upper, FIXED, np.where(free, ESTIMATED, AT_BOUND)).astype(object)
    status[infinite != 0] = NOT_IDENTIFIED
    covariance = None
    if failure is None:
        sizes = objective.sizes(point.params)
        rotation = None if basis is None else (basis, utility)
        unidentified, signs, directions = identify(counts, point, slope, sizes, free, rotation)
        for more in (signs, free * always_taken(counts, utility)):
            infinite = np.where(infinite == 0, more, infinite)
        status[unidentified | (infinite != 0)] = NOT_IDENTIFIED
        curvature = objective.curvature(point, slope)
        covariance = invert(curvature, directions)
        # Non-linear utility can look flat at a saddle, as a * b does at zero.
        flat = unidentified.any() and not utility.is_linear
        if covariance is None or (flat and is_saddle(curvature[free][:, free], sizes[free])):
            failure = "it stopped at a point that is not a maximum"
        elif options.cov == "cluster" or problem.sample.unweighted:
            assert problem.clusters is not None
            covariance = clustered(covariance, counts, slope, *problem.clusters)
        elif options.cov == "bhhh":
            covariance = invert(gram(slope.scores, counts.rows), directions)
    if failure is not None:
        status[status != FIXED] = NOT_CONVERGED
    if covariance is not None and basis is not None:
        covariance = basis @ covariance @ basis.T
    known = np.outer(status == ESTIMATED, status == ESTIMATED)
    assert solved.policy is not None
    return Estimate(
        parameters=utility.parameters,
        memory=utility.memory,
        iterate=point.params if basis is None else basis @ point.params,
        status=status.tolist(),
        infinite=infinite,
        covariance=np.where(known, np.nan if covariance is None else covariance, np.nan),
        log_likelihood=solved.value,
        failure=failure,
        iterations=found.iterations,
        evaluations=found.evaluations,
        newton_steps=search.full.newton_steps,
        space=problem.space,
        actions=problem.model.actions,
        sample=problem.sample,
        law=problem.law,
        borrowed_share=problem.borrowed_share(),
        unseen_actions=problem.unseen_actions,
        value=problem.on_grid(solved.policy.value),
        log_probabilities=problem.on_grid(solved.policy.log_probabilities),
        contradictions=() if is_draw else _doubts(problem, solved, ESTIMATED in status),
    )


def _doubts(problem: Problem, solved: Point, has_estimates: bool) -> list[str]:
    found, network, model = problem.contradictions(), problem.law.network, problem.model
    if has_estimates and not found and network and model._looks_ahead() and solved.policy:
        chances, capped = solved.policy.probabilities, list(model.grid or {})
        found += beyond_the_data(
            network, problem.space, problem.sample, problem.bellman, chances, capped
        )
    return found

"""The errors of a mixture, and which of its parameters the data determine."""

import contextlib
from typing import Any

import numpy as np

from repad._checks import shortlist
from repad._estimators.covariance import clustered, invert
from repad._estimators.estimate import ESTIMATED, FIXED, NOT_IDENTIFIED
from repad._estimators.identification import NEVER, identify
from repad._estimators.options import Options
from repad._estimators.problem import Problem
from repad._estimators.search import Search
from repad._estimators.single import first_verdict, judge
from repad._estimators.types.search import Peak
from repad._estimators.verdict import NOT_A_MAXIMUM, Verdict
from repad._likelihood.mixture import Histories, diagonal, relative_to
from repad._likelihood.moments import gram
from repad._likelihood.newton import Mask
from repad._likelihood.objectives import Counts
from repad._sample.states import Floats, Indices

_FLAT = 1e-6
"""A share of the information with known types that is as good as none."""


class Inference:
    def __init__(
        self,
        problem: Problem,
        options: Options,
        search: Search,
        bounds: tuple[Floats, Floats],
        histories: Histories,
        peak: Peak,
    ) -> None:
        self._problem, self._histories, self._peak = problem, histories, peak
        point, self.failure, k = peak.found.point, peak.found.failure, problem.n_types
        self._basis = np.eye(len(bounds[0])) if search.basis is None else search.basis
        self.prior = np.exp(point.detail.prior.log_probabilities)
        verdict = first_verdict(problem, search, peak.choices.params, bounds)
        self._covariance = np.full((len(point.params),) * 2, np.nan)
        self._reported = self._to_reported()
        self._ridge = np.zeros(len(self._reported), dtype=bool)
        if self.failure is None:
            self._find_errors(options, verdict, search.basis)
        verdict.status = np.append(verdict.status, [ESTIMATED] * k)
        verdict.infinite = np.append(verdict.infinite, np.zeros(k))
        verdict.status[self._ridge] = NOT_IDENTIFIED
        self._verdict = verdict

    def rule_out(self, twins: Indices, gain: float) -> str:
        """Mark what means nothing, and say why. Any types left out would `gain` so much."""
        status, k = self._verdict.status, len(twins)
        n_told = int(self._peak.mixture.active.sum())
        is_twin = np.bincount(twins)[twins] > 1
        if n_told < len(np.unique(twins)):
            self._verdict.rank += (len(np.unique(twins)) - n_told) * (
                self._histories.first.shape[1] + 1
            )
            status[np.append(self._by_type(), [True] * k) & (status != FIXED)] = NOT_IDENTIFIED
            return (
                f"The panel tells only {n_told} type{'s' * (n_told > 1)} apart: more raise the "
                f"log-likelihood by {max(gain, 0):.2f}, as chance could. Use types={n_told}."
            )
        status[-k:][is_twin] = NOT_IDENTIFIED
        if is_twin.any():
            return (
                f"No term tells the types {shortlist(np.flatnonzero(is_twin).tolist())} apart. "
                "Use fewer types, or a term such as 'type' or 'x:type'."
            )
        return (
            "Other shares and types fit just as well, since agents have too few rows for so many. "
            "Use fewer types, or fewer terms that go by type."
        ) * bool(self._ridge.any())

    def fields(self) -> dict[str, Any]:
        covariance, weight = (
            self._reported @ self._covariance @ self._reported.T,
            self._histories.weight,
        )
        # A share is a mean over the agents' first states, which are a sample too.
        spread = (self.prior - np.average(self.prior, 0, weight)) * (weight / weight.sum())[:, None]
        covariance[-spread.shape[1] :, -spread.shape[1] :] += spread.T @ spread
        return self._verdict.fields(self._peak.found._replace(failure=self.failure), covariance)

    def odds(self) -> tuple[Floats, Floats]:
        """The prior's logit for every type, and its errors."""
        mixture, first = self._peak.mixture, len(self._basis)
        shape = mixture.contrasts.shape[1], self._histories.first.shape[1]
        own = self._peak.found.point.params[first:], np.sqrt(self._covariance.diagonal()[first:])
        odds, errors = (mixture.contrasts @ one.reshape(shape) for one in own)
        odds[~mixture.active, 0] = -np.inf
        return odds, errors

    def _to_reported(self) -> Floats:
        """The derivatives of the parameters and the shares by the search's coordinates."""
        weights = self.prior * (self._histories.weight / self._histories.weight.sum())[:, None]
        scores = self._peak.found.slope.detail.prior.scores
        return diagonal(self._basis, np.einsum("ij,ijk->jk", weights, scores))

    def _find_errors(self, options: Options, verdict: Verdict, basis: Floats | None) -> None:
        problem, (mixture, (point, slope, *_)) = self._problem, self._peak
        curvature, parts, slopes = mixture.curvature(point, slope), point.detail, slope.detail
        curvature = slope.information if verdict.uncertain.any() else curvature
        sizes, n = mixture.sizes(point.params), len(verdict.free)
        counts, free = _without_dust(mixture.counts), np.ones(mixture.n_prior, dtype=bool)
        choices = judge(verdict, problem, counts, parts[0], slopes[0], sizes[:n], basis)
        counts = _without_dust(mixture.prior.counts)
        prior = identify(counts, parts[1], slopes[1], sizes[n:], free, None)
        seen = diagonal(choices.directions, prior.directions)
        shares, axes, _ = relative_to(seen.T @ slopes.known @ seen, seen.T @ curvature @ seen)
        if (shares < -100 * _FLAT).any():
            self.failure = NOT_A_MAXIMUM
            return
        axes, is_flat = seen @ axes, shares < _FLAT
        moved = (self._reported @ axes) ** 2
        self._ridge = moved[:, is_flat].sum(axis=1) > 1e-6 * moved.sum(axis=1)
        verdict.rank += prior.directions.shape[1] - int(is_flat.sum())
        axes = axes[:, ~is_flat]
        covariance: Floats | None = axes / shares[~is_flat] @ axes.T
        assert problem.clusters and problem.starters and covariance is not None
        weight, group = self._histories.weight, problem.clusters.group[problem.starters.rows]
        if options.cov == "cluster" or problem.sample.unweighted:
            covariance = clustered(
                covariance, slopes.by_agent, np.arange(len(group)), group, weight
            )
        elif options.cov == "bhhh":
            covariance = invert(gram(slopes.by_agent[:, None], weight), axes)
        self._covariance = self._covariance if covariance is None else covariance

    def _by_type(self) -> Mask:
        """The parameters that change if two types change places."""
        problem, own = self._problem, self._histories.own
        terms = problem.counts.take(
            problem.utility.jacobian(self._basis @ self._peak.choices.params)
        )
        terms = terms[own] / np.maximum(np.abs(terms).max(axis=(0, 1)), 1e-300)
        flat = terms.reshape(-1, terms.shape[-1])
        change = (np.roll(terms, 1, axis=0) - terms).reshape(flat.shape)
        turned = np.linalg.lstsq(flat, change, rcond=1e-9)[0]
        return np.abs(np.vstack([change, turned.T])).max(axis=0) > 1e-7


def twins_of(problem: Problem, params: Floats, free: Mask) -> Indices:
    """For each type, the first whose utility is the same, whatever the parameters."""
    utility = problem.utility
    if not utility.is_linear:  # a parameter may have no effect just here, as in a * b at zero
        with contextlib.suppress(ValueError):
            utility.jacobian(moved := params + free * 1e-3 * np.sqrt(np.arange(len(params)) + 2))
            params = moved
    values, terms = (
        np.split(one, problem.n_types, axis=1)
        for one in (utility.values(params), utility.jacobian(params)[..., free])
    )

    def are_twins(i: int, j: int) -> bool:
        return all(np.allclose(one[i], one[j], rtol=1e-12, atol=1e-12) for one in (terms, values))

    return np.array(
        [next(i for i in range(j + 1) if i == j or are_twins(i, j)) for j in range(len(terms))]
    )


def _without_dust(counts: Counts) -> Counts:
    """A posterior is never quite zero, even for a type that rules an agent's choices out."""
    return counts.with_rows(counts.rows * (counts.rows > NEVER))

"""The likelihood of agents whose type is hidden and permanent.

Agent i is of type j with the prior chance pi_ij, a logit in its first state, and then makes its
choices with the chance L_ij. Its likelihood is sum_j pi_ij L_ij. The gradient is that of the two
likelihoods of known types, with each agent shared out by its posterior. The Hessian is theirs, less
the posterior variance of the agent's score (Louis, 1982).
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from repad._likelihood.moments import gram
from repad._likelihood.newton import Mask, maximize
from repad._likelihood.objectives import Counts, Logit, Objective, Point, Slope
from repad._sample.states import Floats, Indices

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_LEAST_OBSERVED = 1e-3
"""The share of the information with known types that a step assumes to be left without them."""


class Histories(NamedTuple):
    """What each of N agents did, in the M states with data."""

    rows: csr_array
    """(N, M x A)."""
    weight: Floats
    first: Floats
    """(N, F): a constant, and what the prior reads of the first state."""
    own: Indices
    """(types, M): where each type's states are among those of all types."""

    def totals(self, values: Floats) -> Floats:
        """Sum `values` (types x M, A, ...) over each agent's rows, to (N, types, ...)."""
        shape = self.rows.shape[1], *values.shape[2:]
        return np.stack([self.rows @ values[own].reshape(shape) for own in self.own], axis=1)

    def shared_out(self, counts: Counts, posterior: Floats) -> Counts:
        rows = np.empty(counts.rows.shape)
        by_type = (self.rows.T @ (posterior * self.weight[:, None])).T
        rows[self.own] = by_type.reshape(*self.own.shape, -1)
        return counts.with_rows(rows)


class Parts(NamedTuple):
    choices: Point
    prior: Point
    posterior: Floats


class Slopes(NamedTuple):
    choices: Slope
    prior: Slope
    known: Floats
    """The information, were the types seen."""
    missing: Floats
    by_agent: Floats
    """(N, K): the scores."""


class MixtureLikelihood:
    """The parameters are those of `choices`, then the prior's. Only `active` types have agents."""

    def __init__(self, choices: Objective, histories: Histories, active: Mask) -> None:
        self.choices, self._histories, self.active = choices, histories, active
        self.counts, shape = choices.counts, (len(histories.weight), len(active))
        self.contrasts = np.eye(len(active))[:, np.flatnonzero(active)[1:]]
        design = np.einsum("if,jc->ijcf", histories.first, self.contrasts)
        self.n_prior = design[0, 0].size
        design = design.reshape(*shape, self.n_prior)
        self.prior = Logit(Counts(np.ones((1, *shape))), design, np.where(active, 0.0, -np.inf))

    def prior_for(self, posterior: Floats) -> Floats:
        """The parameters of the prior that come closest to `posterior`."""
        self._share_out(posterior)
        return maximize(self.prior, np.zeros(self.n_prior), None, 8).point.params

    def evaluate(self, params: Floats) -> Point:
        own, rest = np.split(params, [len(params) - self.n_prior])
        choices, prior = self.choices.evaluate(own), self.prior.evaluate(rest)
        joint = prior.log_probabilities + self._histories.totals(choices.log_probabilities)
        logs = np.logaddexp.reduce(joint, axis=1)
        parts = Parts(choices, prior, np.exp(joint - logs[:, None]))
        cells = np.append(choices.log_probabilities, prior.log_probabilities)[:, None]
        return Point(params, float(self._histories.weight @ logs), cells, choices.policy, parts)

    def differentiate(self, point: Point) -> Slope:
        parts, histories = point.detail, self._histories
        self._share_out(parts.posterior)
        choices, prior = self.choices.differentiate(parts[0]), self.prior.differentiate(parts[1])
        scores = np.concatenate([histories.totals(choices.scores), prior.scores], axis=-1)
        by_agent = np.einsum("ij,ijk->ik", parts.posterior, scores)
        missing = gram(scores - by_agent[:, None], parts.posterior * histories.weight[:, None])
        known = diagonal(choices.information, prior.information)
        # Between two maxima the likelihood curves upward. A step treats that as curving down.
        shares, _, axes = relative_to(known, known - missing)
        information = axes * np.maximum(np.abs(shares), _LEAST_OBSERVED) @ axes.T
        flat = (
            one.scores.reshape(one.residuals.size, len(one.gradient)) for one in (choices, prior)
        )
        return Slope(
            np.append(choices.gradient, prior.gradient),
            information,
            diagonal(*flat)[:, None],
            choices.residuals,
            choices.values,
            Slopes(choices, prior, known, missing, by_agent),
        )

    def curvature(self, point: Point, slope: Slope) -> Floats:
        self._share_out(point.detail.posterior)
        choices = self.choices.curvature(point.detail.choices, slope.detail.choices)
        return diagonal(choices, slope.detail.prior.information) - slope.detail.missing

    def sizes(self, params: Floats) -> Floats:
        own, rest = np.split(params, [len(params) - self.n_prior])
        return np.append(self.choices.sizes(own), self.prior.sizes(rest))

    def _share_out(self, posterior: Floats) -> None:
        self.choices.counts = self.counts = self._histories.shared_out(self.counts, posterior)
        self.prior.counts = self.prior.counts.with_rows(posterior * self._histories.weight[:, None])


def relative_to(whole: Floats, part: Floats) -> tuple[Floats, Floats, Floats]:
    """The eigenvalues of `part` as shares of `whole`, within the range of `whole`.

    Also returns the directions D, with D' whole D = I, and `whole @ D`.
    """
    scale = np.sqrt(np.maximum(whole.diagonal(), 1e-200))
    sizes, axes = np.linalg.eigh(whole / scale / scale[:, None])
    axes = axes[:, sizes > 1e-12] / np.sqrt(sizes[sizes > 1e-12]) / scale[:, None]
    shares, turn = np.linalg.eigh(axes.T @ part @ axes)
    return shares, axes @ turn, whole @ axes @ turn


def diagonal(first: Floats, second: Floats) -> Floats:
    """The two as blocks on a diagonal. Either may be empty."""
    both = np.zeros(np.add(first.shape, second.shape))
    both[: len(first), : first.shape[1]], both[len(first) :, first.shape[1] :] = first, second
    return both

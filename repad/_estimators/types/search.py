"""The search for the highest of a mixture's maxima.

Solving the model is dear. So each start first climbs a likelihood in which choice values are linear
in the parameters, around the fit without types. Starts that end together there go on as one.
"""

import contextlib
from typing import NamedTuple

import numpy as np

from repad._data.independence import kish
from repad._errors import ConvergenceError
from repad._likelihood.mixture import Histories, MixtureLikelihood
from repad._likelihood.moments import gram, typical
from repad._likelihood.newton import Mask, Maximum, maximize
from repad._likelihood.objectives import Logit, Objective, Point, Slope
from repad._sample.states import Floats, Indices

_SURPLUS_LEVEL = 0.01
_ROUGH_ITERATIONS = 60


class Peak(NamedTuple):
    mixture: MixtureLikelihood
    found: Maximum

    @property
    def value(self) -> float:
        return self.found.point.value

    @property
    def choices(self) -> Point:
        return self.found.point.detail.choices

    @property
    def posterior(self) -> Floats:
        return self.found.point.detail.posterior


class TypeSearch:
    """`held` are the `bounds` with the discount fixed, for as long as the types are unsettled."""

    def __init__(
        self,
        full: Objective,
        histories: Histories,
        bounds: tuple[Floats, Floats],
        held: tuple[Floats, Floats],
        max_iterations: int,
    ) -> None:
        self._full, self._histories, self._max_iterations = full, histories, max_iterations
        self._bounds, self._held, self._totals = bounds, held, full.counts.totals[histories.own[0]]

    def from_starts(
        self, pooled: Maximum, active: Mask, n_starts: int, rng: np.random.Generator
    ) -> list[Peak | None]:
        """Where each start ends."""
        linear, origin = self._linear(pooled.point, pooled.slope), pooled.point.params
        spread = self._spread(pooled)
        rough = [
            self._refit(linear, origin, _split(spread, active, rng, j == 0), active)
            for j in range(n_starts)
        ]
        ends: dict[float, Peak | None] = {}
        found = []
        for peak in rough:
            value = next((known for known in ends if abs(known - peak.value) < 0.01), peak.value)
            if value not in ends:
                ends[value] = self._polish(self.ordered(peak, self.rule(peak)) or peak, origin)
            found.append(ends[value])
        return found

    def from_params(self, params: Floats, shares: Floats) -> tuple[Peak, Floats]:
        """The maximum next to a known one, and the posterior at that."""
        posterior = self.posterior_at(params, shares)
        return self._climb(self._full, params, posterior, shares > 0), posterior

    def posterior_at(self, params: Floats, shares: Floats) -> Floats:
        mixture = MixtureLikelihood(self._full, self._histories, shares > 0)
        prior = mixture.prior_for(np.tile(shares, (len(self._histories.weight), 1)))
        return mixture.evaluate(np.append(params, prior)).detail.posterior

    def rule(self, peak: Peak) -> Indices:
        """The types by their chance of the first action in the panel's states, highest first."""
        chances = np.exp(peak.choices.log_probabilities[self._histories.own, 0]) @ self._totals
        order, active = np.arange(len(chances)), np.flatnonzero(peak.mixture.active)
        order[active] = active[np.argsort(-chances[active, 0], kind="stable")]
        return order

    def ordered(self, peak: Peak, order: Indices) -> Peak | None:
        """The same maximum with type j in the part of `order[j]`, if the model allows that."""
        if (np.diff(order) > 0).all():
            return peak
        mixture, posterior = peak.mixture, peak.posterior[:, order]
        with contextlib.suppress(ValueError, ConvergenceError):
            other = self._refit(mixture.choices, peak.choices.params, posterior, mixture.active)
            is_same = np.abs(other.posterior - posterior).mean() < 0.01
            if is_same and other.value > peak.value - 1e-5 and not other.found.failure:
                return other
        return None

    def simplest(self, peak: Peak) -> Peak:
        """With types left out for as long as a likelihood-ratio test does not miss them."""
        from scipy.special import chdtri

        while (active := peak.mixture.active).sum() > 1:
            slope, origin, fewer = peak.found.slope.detail.choices, peak.choices.params, []
            linear = self._linear(peak.choices, slope)
            for j in np.flatnonzero(active):
                rest = active & (np.arange(len(active)) != j)
                posterior = (peak.posterior + 1e-6) * rest
                posterior /= posterior.sum(axis=1, keepdims=True)
                fewer.append(self._refit(linear, origin, posterior, rest))
            best: Peak | None = max(fewer, key=lambda one: one.value)
            assert best is not None
            n_own = self._rank(slope, active) - self._rank(slope, best.mixture.active)
            critical = chdtri(n_own + self._histories.first.shape[1], _SURPLUS_LEVEL) / 2
            critical /= kish(self._histories.weight)
            best = self._polish(best, origin) if peak.value - best.value < 4 * critical else None
            if best is None or best.found.failure or peak.value - best.value > critical:
                break
            peak = best
        return peak

    def _linear(self, point: Point, slope: Slope) -> Logit:
        is_real = typical(slope.scores) > 1e-10 * self._full.sizes(point.params)
        design = slope.scores * (is_real & np.less(*self._held))
        return Logit(self._full.counts, design, point.log_probabilities - design @ point.params)

    def _spread(self, pooled: Maximum) -> Floats:
        """(agents, d): how agents differ in the ways that types can, the widest first."""
        scores = self._histories.totals(pooled.slope.scores) * np.less(*self._held)
        scores /= np.sqrt(np.maximum(pooled.slope.information.diagonal(), 1e-200))
        logs = self._histories.totals(pooled.point.log_probabilities)[..., None]
        scores = np.concatenate([scores, logs / np.sqrt(self._totals.sum())], axis=-1)
        contrasts = (scores - scores.mean(axis=1, keepdims=True)).reshape(len(scores), -1)
        axes, sizes, _ = np.linalg.svd(contrasts - contrasts.mean(axis=0), full_matrices=False)
        return axes * sizes

    def _rank(self, slope: Slope, active: Mask) -> int:
        scores = slope.scores[self._histories.own[active].ravel()][..., np.less(*self._bounds)]
        products = gram(scores, np.ones(scores.shape[:2]))
        scale = np.sqrt(np.maximum(products.diagonal(), 1e-16 * products.max(initial=1e-200)))
        return int(np.count_nonzero(np.linalg.eigvalsh(products / scale / scale[:, None]) > 1e-9))

    def _polish(self, rough: Peak, origin: Floats) -> Peak | None:
        """From a maximum of the linear likelihood to one of the true, whose domain may be less."""
        for share in (1, 0.5, 0.1):
            with contextlib.suppress(ValueError, ConvergenceError):
                params = origin + share * (rough.choices.params - origin)
                return self._climb(self._full, params, rough.posterior, rough.mixture.active)
        return None

    def _refit(self, choices: Objective, params: Floats, posterior: Floats, active: Mask) -> Peak:
        """Climb from the estimates that `posterior` would give, were it known."""
        choices.counts = self._histories.shared_out(choices.counts, posterior)
        lower, upper = np.where(np.less(*self._held), self._held, params)
        return self._climb(
            choices, maximize(choices, params, (lower, upper), 12).point.params, posterior, active
        )

    def _climb(self, choices: Objective, params: Floats, posterior: Floats, active: Mask) -> Peak:
        mixture = MixtureLikelihood(choices, self._histories, active)
        start, wide = (
            np.append(params, mixture.prior_for(posterior)),
            np.full(mixture.n_prior, np.inf),
        )
        bounds = np.append(self._bounds[0], -wide), np.append(self._bounds[1], wide)
        most = self._max_iterations if choices is self._full else _ROUGH_ITERATIONS
        return Peak(mixture, maximize(mixture, start, bounds, most))


def _split(spread: Floats, active: Mask, rng: np.random.Generator, is_first: bool) -> Floats:
    """Part the agents: first evenly along their widest difference, and later by chance."""
    k, n = np.count_nonzero(active), len(spread)
    line, sizes, labels = spread[:, 0], np.full(k, 1 / k), np.flatnonzero(active)
    if not is_first:
        line = spread @ rng.normal(size=spread.shape[1])
        line = line + rng.normal(size=n) * line.std() * rng.uniform(0, 1)
        sizes, labels = rng.dirichlet(np.full(k, 2.0)), rng.permutation(labels)
    own = labels[sizes.cumsum()[:-1].searchsorted((line.argsort().argsort() + 0.5) / n)]
    return 0.95 * np.eye(len(active))[own] + 0.05 * active / k

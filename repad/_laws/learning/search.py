"""The greedy search for one variable's parents, given the form of its outcomes."""

import functools
import math
from typing import NamedTuple

import numpy as np

from repad._data.coded import joint_codes, representatives
from repad._laws.conditionals import ACTION, NOW, Codes, Parent, number
from repad._laws.learning._loops import Listing
from repad._laws.learning.outcomes import Seen
from repad._laws.learning.tables import Table, evidence, shrunk
from repad._laws.learning.tilts import Coefficients, Residuals, Tilt, fit_tilt
from repad._sample.states import Floats, Indices

MAX_CHANCES = 3_000_000
"""The most combinations of a variable's parents and outcomes."""


class Candidate(NamedTuple):
    """A possible parent."""

    code: Indices
    """Its value in each move."""
    size: int
    numbers: Floats | None
    """(size, 1): its values as a tilt sees them, if it is a number."""
    level: float
    """The chance of taking it in error that is allowed."""
    can_tilt: bool

    def columns(self) -> Floats:
        return np.eye(self.size) if self.numbers is None else self.numbers


class Fit(NamedTuple):
    """A law, and how it fits the moves. A context is a combination of its parents that was seen."""

    parents: dict[Parent, int]
    layers: list[Table | Tilt]
    context: Indices
    """Of each move."""
    chances: Floats
    """(contexts, outcomes)."""
    weights: Floats
    """Each move's weight, shared among the outcomes that it could have been."""
    log_likelihood: float
    penalty: float
    coefficients: Coefficients | None = None
    """Of the last layer, if that is a tilt."""

    @property
    def score(self) -> float:
        return self.log_likelihood - self.penalty


class Search:
    def __init__(
        self, seen: Seen, weight: Floats, features: Floats, candidates: dict[Parent, Candidate]
    ) -> None:
        self._seen, self._weight, self._features = seen, weight, features
        self._candidates, self._n_outcomes = candidates, len(features)
        self._listing = Listing(seen.move, seen.outcome, weight, len(features))
        self._total, self._plain = float(weight.sum()), weight[seen.move] * seen.is_plain
        self.omitted: list[Parent] = []
        """The parents that the data ask for, but that would make the table too large."""

    def root(self, by_action: Candidate | None) -> Fit:
        """Plain frequencies, pooled or for each action."""
        n, nowhere = self._n_outcomes, np.zeros(len(self._weight), dtype=np.intp)
        even = np.full((1, n), 1 / n)
        weights = self._listing.shared_out(nowhere, even, self._plain, self._plain)[0]
        blank = Fit({}, [], nowhere, even, weights, 0.0, 0.0)
        fit = self._with_table(blank, {} if by_action is None else {ACTION: by_action}, 1e-12)
        n_free = np.count_nonzero(fit.chances) - len(fit.chances)
        return fit._replace(penalty=n_free * math.log(1 + self._total) / 2)

    def grow(self, fit: Fit, given: list[Parent]) -> Fit:
        """Add the parents `given`, and then others for as long as one is significant."""
        for parent in given:
            if parent not in fit.parents and self._fits(fit, parent):
                fit = self._with_table(fit, {parent: self._candidates[parent]}, None)
        untilted = fit
        while fit.log_likelihood < -1e-9:
            self.omitted = []
            tabled = self._best_table(fit, self._singles(fit))
            # No tilt comes near a table that is all but certain.
            is_certain = tabled is not None and tabled.log_likelihood > 0.01 * fit.log_likelihood
            tilted = None if is_certain else self._best_tilt(fit, untilted)
            if tabled is None and tilted is None:
                tabled = self._best_table(fit, self._groups(fit))
            better = [one for one in (tabled, tilted) if one is not None]
            if not better:
                break
            fit = max(better, key=lambda one: one.score)
            untilted = untilted if fit is tilted else fit
        return fit

    def _fits(self, fit: Fit, *parents: Parent) -> bool:
        sizes = fit.parents | {parent: self._candidates[parent].size for parent in parents}
        return math.prod(sizes.values()) * self._n_outcomes <= MAX_CHANCES

    def _singles(self, fit: Fit) -> list[tuple[Parent, ...]]:
        """After a tilt, the parent that came last may still gain from a table."""
        known = fit.parents if isinstance(fit.layers[-1], Table) else list(fit.parents)[:-1]
        return [(parent,) for parent in self._candidates if parent not in known]

    def _groups(self, fit: Fit) -> list[tuple[Parent, ...]]:
        """Parents that may matter only together: the action and another, or the whole state."""
        left = [p for p in self._candidates if p not in fit.parents and p[0] in (NOW, ACTION[0])]
        pairs = [(other, ACTION) for other in left if ACTION in left and other != ACTION]
        groups = [*pairs, tuple(left)] if len(left) > 2 or not pairs else pairs
        return [group for group in groups if group[1:] and self._fits(fit, *group)]

    def _best_table(self, fit: Fit, groups: list[tuple[Parent, ...]]) -> Fit | None:
        news = [{parent: self._candidates[parent] for parent in group} for group in groups]

        def gain(new: dict[Parent, Candidate], weights: Floats) -> float:
            # The evidence is a likelihood ratio for one parameter, alpha, at its boundary.
            level = min(one.level for one in new.values())
            return self._evidence(fit, new, weights)[0] - _critical(1, 2 * level)

        gains = [gain(new, fit.weights) for new in news]
        order = sorted(range(len(news)), key=gains.__getitem__)[::-1]
        for new in (news[j] for j in order if gains[j] > 0):
            if not self._fits(fit, *new):
                self.omitted += [parent for parent in new if parent not in self.omitted]
                continue
            better = self._with_table(fit, new, None)
            fitted = self._complete(better, better.weights) - self._complete(fit, better.weights)
            return better._replace(penalty=fit.penalty + fitted - gain(new, better.weights))
        return None

    def _evidence(
        self, fit: Fit, new: dict[Parent, Candidate], weights: Floats
    ) -> tuple[float, float]:
        (code, size, *_), *others = new.values()
        for one in others:
            code, size = code * one.size + one.code, size * one.size
        cells = self._listing.cells(fit.context, fit.chances, code, size, weights)
        return evidence(*cells) if len(cells[0]) else (0.0, 1.0)

    def _with_table(self, fit: Fit, new: dict[Parent, Candidate], alpha: float | None) -> Fit:
        """By Turnbull's iteration, from the moves that are not in doubt."""
        weights = self._plain
        if alpha is None:
            alpha = self._evidence(fit, new, weights)[1]
        parents, context, codes, first = self._contexts(fit, new)
        before = fit.chances[fit.context[first]]
        for _ in range(200):
            counts = self._listing.counts(context, len(first), weights)
            chances = shrunk(counts, alpha, before)
            weights, value, change = self._listing.shared_out(
                context, chances, fit.weights, weights
            )
            if change <= 1e-7 * self._total:
                break
        numbers = number(parents, codes, len(counts))
        order = numbers.argsort()
        table = Table(parents, numbers[order], counts[order], alpha)
        return Fit(parents, [*fit.layers, table], context, chances, weights, value, fit.penalty)

    def _best_tilt(self, fit: Fit, untilted: Fit) -> Fit | None:
        """The best by a score test, fitted together with the tilts since the last table."""
        columns = {p: one.columns() for p, one in self._candidates.items() if one.can_tilt}
        new = [
            parent for parent in columns if parent not in fit.parents and self._fits(fit, parent)
        ]
        best, found, d = 0.0, None, self._features.shape[1]
        for y in self._features.T if new else ():
            left = self._listing.residuals(fit.context, fit.chances, fit.weights, y)
            residuals = Residuals(fit.context, *left)
            for parent in new:
                one = self._candidates[parent]
                statistic, n_free = residuals.test(one.code, columns[parent])
                if (gain := statistic / 2 - _critical(n_free, one.level / d)) > best:
                    best, found = gain, (parent, n_free, one.level)
        if found is None:
            return None
        parent, n_free, level = found
        parents, context, codes, first = self._contexts(fit, {parent: self._candidates[parent]})
        before, weights = untilted.chances[untilted.context[first]], fit.weights
        columns, own = {p: columns[p] for p in columns if p in parents}, fit.coefficients
        for _ in range(20):
            counts = self._listing.counts(context, len(first), weights)
            tilt, own = fit_tilt(counts, before, self._features, columns, codes, own)
            chances = tilt.apply(before, codes)
            weights, value, change = self._listing.shared_out(context, chances, weights, weights)
            if change <= 1e-4 * self._total:
                break
        penalty, layers = fit.penalty + _critical(n_free * d, level), [*untilted.layers, tilt]
        better = Fit(parents, layers, context, chances, weights, value, penalty, own)
        return better if better.score > fit.score else None

    def _contexts(
        self, fit: Fit, new: dict[Parent, Candidate]
    ) -> tuple[dict[Parent, int], Indices, Codes, Indices]:
        """All the parents, each move's context, and for each context its parents and one move."""
        parents = fit.parents | {parent: one.size for parent, one in new.items()}
        context = joint_codes(fit.context, *(one.code for one in new.values()))
        first, known = representatives(context), self._candidates | new
        codes = {parent: known[parent].code[first] for parent in parents}
        return parents, context.astype(np.intp), codes, first

    def _complete(self, fit: Fit, weights: Floats) -> float:
        """The log-likelihood, were the outcomes known to have these weights."""
        own = fit.chances[fit.context[self._seen.move], self._seen.outcome]
        return float(weights @ np.log(np.maximum(own, 1e-12)))


@functools.cache
def _critical(n_free: int, level: float) -> float:
    """The gain in log-likelihood that so many idle parameters pass with this chance."""
    from scipy.special import chdtri

    return float(chdtri(n_free, level)) / 2

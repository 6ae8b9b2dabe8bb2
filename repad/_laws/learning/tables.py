"""A parent as a table: the frequencies in each context, shrunk toward the law without that parent.

With n rows of an outcome among N in a context, and the chance p before, the chance is

    (n + alpha * p) / (N + alpha)

That is the posterior mean under a Dirichlet prior. Its marginal likelihood chooses alpha, and says
whether the parent is worth having.
"""

from typing import NamedTuple

import numpy as np

from repad._laws.conditionals import Codes, Parent, number
from repad._laws.learning._loops import best_prior
from repad._sample.states import Floats, Indices, positions

_ALPHAS = np.array([1e-6, 0.2, 1, 4, 15, 60, 300, 2000])
_PLENTY = 30
"""A context with this many times alpha keeps its own frequencies, and so its zeros."""


class Table(NamedTuple):
    parents: dict[Parent, int]
    contexts: Indices
    """The sorted numbers of those that were seen."""
    counts: Floats
    """(contexts, outcomes)."""
    alpha: float

    def apply(self, chances: Floats, codes: Codes) -> Floats:
        found = positions(self.contexts, number(self.parents, codes, len(chances)))
        return shrunk(self.counts[found] * (found >= 0)[:, None], self.alpha, chances)


def shrunk(counts: Floats, alpha: float, chances: Floats) -> Floats:
    totals = counts.sum(axis=1, keepdims=True)
    prior = np.where(totals >= _PLENTY * alpha, 0.0, alpha)
    return (counts + prior * chances) / (totals + prior)


def evidence(counts: Floats, chances: Floats, totals: Floats) -> tuple[float, float]:
    """The gain in log marginal likelihood, and the alpha that gives it.

    `counts` and `chances` are those of the cells that were seen, and `totals` of the contexts.
    """
    return best_prior(counts, chances, totals, _ALPHAS)

"""Where agents go when they follow given choice probabilities."""

from typing import NamedTuple, cast

import numpy as np

from repad._estimators.estimate import Estimate
from repad._laws.law import Law
from repad._laws.matrices import Matrices
from repad._model.program import make_bellman
from repad._sample.states import Floats, StateSpace
from repad._solver.bellman import Bellman, Transitions
from repad._solver.factored import Factored

_LEAK = 1e-9


class World(NamedTuple):
    """A solved model, and where its agents start."""

    space: StateSpace
    law: Law
    transitions: Transitions
    probabilities: Floats
    value: Floats
    entries: Floats

    @classmethod
    def of(cls, estimate: Estimate) -> "World":
        space, law, chances = estimate.space, estimate.law, np.exp(estimate.log_probabilities)
        return cls(
            space, law, law.transitions(space), chances, estimate.value, estimate.sample.entries
        )

    def visits(self, n_periods: int | None = None) -> Floats:
        """The agents in each state: over the horizon, `n_periods`, or summed over the long run."""
        space, probabilities, entries = self.space, self.probabilities, self.entries
        if space.horizon is not None:
            return _visits(make_bellman(self.transitions, space, 1.0), probabilities, entries)
        if n_periods is None:
            return _lifetimes(self.transitions, probabilities, entries)
        entries = np.vstack([entries, np.zeros((n_periods - 1, space.n_states))])
        bellman = Bellman(self.transitions, space.n_states, 1.0, n_periods)
        return _visits(bellman, probabilities.repeat(n_periods, axis=0), entries)

    def by_label(self, values: Floats) -> Floats:
        """The sums (times, partitions, ...) of an array (times, states, ...)."""
        space, rest = self.space, (self.space.n_partitions, *values.shape[2:])
        if space.listed is None or space.horizon is None:
            return values.reshape(len(values), -1, *rest).sum(axis=1)
        layers = space.layers(np.arange(space.n_moments))
        first, end = (space.listed.searchsorted((layers + j) * space.n_cells) for j in (0, 1))
        cells = values.reshape(-1, *rest)
        return np.stack([cells[i:j].sum(axis=0) for i, j in zip(first, end, strict=True)])


def long_run(transitions: Transitions, probabilities: Floats, entries: Floats) -> Floats:
    """The share of all agent-periods that each state takes, for agents who start as `entries`.

    An agent who leaves is in effect replaced by a new one.
    """
    visits = _lifetimes(transitions, probabilities, entries)
    return visits / visits.sum()


def _lifetimes(transitions: Transitions, probabilities: Floats, entries: Floats) -> Floats:
    """The periods that agents spend in each state.

    A tiny chance of leaving in each period makes this one linear system, also where the chain is
    periodic or has several closed classes. That system is the transpose of the one that values a
    policy, with the chance as the discount.
    """
    if not isinstance(transitions, Factored):
        # A row may sum to a little over one, which would outweigh the leak.
        ones, matrices = np.ones(entries.size), cast(Matrices, transitions)
        transitions = [
            None if one is None else one.multiply(1 / np.maximum(one @ ones, 0.5)[:, None]).tocsr()
            for one in matrices
        ]
    visits = _visits(Bellman(transitions, entries.size, 1 - _LEAK, None), probabilities, entries)
    # Where nobody leaves, the total is known better than it was solved for.
    most = entries.sum() / _LEAK
    return visits * (most / visits.sum()) if visits.sum() > 0.9999 * most else visits


def _visits(bellman: Bellman, probabilities: Floats, entries: Floats) -> Floats:
    return np.maximum(
        entries + bellman.adjoint(probabilities, entries[..., None] * probabilities), 0
    )

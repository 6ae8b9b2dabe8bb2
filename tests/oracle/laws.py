"""Kinds of law, each as repad is told it and as the oracle works it out.

A kind takes a design and a generator. Add one to KINDS, and every test runs on it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

import repad
from tests.oracle import dense

N_STEPS = 3


class Law(NamedTuple):
    transitions: Any
    """What repad is given."""
    truth: np.ndarray
    """(A, S, S): what draws the panel."""
    fit: Callable
    """From rows to the matrices (A, S, S) that repad should use."""


def _chances(rng, *shape):
    return dense.normalised(rng.uniform(0.3, 1, shape))


def _label_laws(design, rng):
    k, n_actions = len(design.labels), len(design.actions)
    return (
        _chances(rng, n_actions, k, k) if design.mobile else np.tile(np.eye(k), (n_actions, 1, 1))
    )


def _any_matrices(design, rng):
    n, label = len(design.states), design.states.partition.to_numpy()
    shape = len(design.actions), n, n
    possible = (rng.random(shape) < 0.6) | np.eye(n, dtype=bool)
    possible |= np.roll(np.eye(n, dtype=bool), len(design.labels), axis=1)
    weights = rng.uniform(0.1, 1, shape) * possible * _label_laws(design, rng)[:, label][..., label]
    return dense.normalised(weights)


def function(design, rng):
    truth = _any_matrices(design, rng)
    form = csr_array if rng.random() < 0.5 else np.array
    given = {design.actions[a]: form(truth[a]) for a in np.flatnonzero(design.ongoing)[::-1]}

    def transitions(states):
        np.testing.assert_array_equal(states[list(design.states)], design.states)
        return given

    return Law(transitions, truth, lambda rows: truth)


def frequencies(design, rng):
    truth = _any_matrices(design, rng)

    def fit(rows):
        moves = dense.moves(rows)
        counts = dense.count(truth.shape, moves.action, moves.state, moves.next)
        needed = design.available & design.ongoing
        assert counts.any(axis=-1).T[needed].all(), "A row would have to borrow."
        return dense.normalised(counts)

    return Law(repad.Frequencies(), truth, fit)


class Steps:
    """Rust's law on an even grid. The last action that does not end the problem resets x."""

    def __init__(self, design, level):
        (self.grid,), self.k = design.grids.values(), len(design.labels)
        resetting = np.flatnonzero(design.ongoing)[-1]
        self.reset = {design.actions[resetting]: self.grid[level]}
        self.starts = np.tile(np.arange(len(self.grid)), (len(design.actions), 1))
        self.starts[resetting] = level

    def matrices(self, steps, label_laws):
        pairs = zip(self.starts, label_laws, strict=True)
        return np.array([dense.stepping(starts, steps, law) for starts, law in pairs])

    def label_laws(self, rows):
        moves, k = dense.moves(rows), self.k
        shape = len(self.starts), k, k
        return dense.normalised(dense.count(shape, moves.action, moves.state % k, moves.next % k))

    def steps_of(self, moves):
        x, label = np.divmod(moves.state.to_numpy(), self.k)
        end = moves.next.to_numpy() // self.k
        lengths, cut = end - self.starts[moves.action, x], end == len(self.grid) - 1
        owns = [label == k for k in range(self.k)]
        return np.array([dense.step_law(lengths[own], cut[own], N_STEPS) for own in owns])


def stated_steps(design, rng):
    law, chances = Steps(design, 0), _chances(rng, N_STEPS)
    steps = np.tile(chances, (law.k, 1))
    stated = dict(zip(law.grid[:N_STEPS] - law.grid[0], chances, strict=True))
    return Law(
        repad.Increments(reset=law.reset, probabilities=stated),
        law.matrices(steps, _label_laws(design, rng)),
        lambda rows: law.matrices(steps, law.label_laws(rows)),
    )


def estimated_steps(design, rng):
    law = Steps(design, 0)
    return Law(
        repad.Increments(reset=law.reset),
        law.matrices(_chances(rng, law.k, N_STEPS), _label_laws(design, rng)),
        lambda rows: law.matrices(law.steps_of(dense.moves(rows)), law.label_laws(rows)),
    )


KINDS = {kind.__name__: kind for kind in (function, frequencies, stated_steps, estimated_steps)}

"""Which parameters the data determine."""

import numpy as np

from repad._model.likelihood import Counts, Slope, centred, gram
from repad._model.optimize import Mask
from repad._model.states import Floats
from repad._model.utility import Utility

PENALTY = 1e6
"""The loss of utility that stands for an infinite one."""
NEVER = 1e-6
"""An action is ruled out in a state where it was not taken and fewer rows than this expect it."""


def never_taken(
    counts: Counts, utility: Utility, lower: Floats, upper: Floats
) -> tuple[Floats, Mask]:
    """Rule out the actions of each linear term that applies only where they are never taken.

    Returns the value at which each such parameter does that (NaN for the others), and the actions
    (T, S, A) that remain. Left to the search, it could stop at a finite value that rests on
    nothing but what agents in other states expect.
    """
    limits, remaining = np.full(len(lower), np.nan), utility.available
    reach = np.abs(counts.take(utility.design))
    idle = (np.tensordot(counts.rows, reach) == 0) & ~utility.nonlinear
    for k in np.flatnonzero(idle):
        column = utility.design[..., k]
        others, entries = remaining & (column == 0), column[column != 0]
        if not (reach[..., k].any() and others.any(axis=-1).all()):
            continue
        if (entries.min() > 0 and lower[k] == -np.inf) or (
            entries.max() < 0 and upper[k] == np.inf
        ):
            limits[k], remaining = -PENALTY / entries[np.abs(entries).argmin()], others
    return limits, remaining


def always_taken(counts: Counts, utility: Utility) -> Mask:
    """A partition's own parameters, if they apply only where no other action is ever taken."""
    contested = np.tensordot(counts.totals - counts.rows, np.abs(counts.take(utility.design)))
    return (contested == 0) & np.array([name in utility.members for name in utility.names], bool)


def identify(counts: Counts, slope: Slope, sizes: Floats, free: Mask) -> tuple[Mask, Floats]:
    """The free parameters that are not identified, and a basis (K, rank) of what is.

    A direction is not identified if it changes no odds between actions that are still possible.
    That covers collinear terms, and a parameter that runs to infinity to rule an action out.
    """
    possible = (counts.rows > 0) | (-slope.residuals > NEVER)
    contrasts = centred(slope.scores, possible / possible.sum(axis=1, keepdims=True))
    spread = gram(contrasts, possible.astype(np.float64))
    scale = np.sqrt(spread.diagonal())
    varies = free & (scale > 1e-7 * sizes)
    scale = scale[varies]
    eigenvalues, vectors = np.linalg.eigh(spread[varies][:, varies] / scale / scale[:, None])
    flat = eigenvalues < 1e-12
    unidentified = free & ~varies
    unidentified[varies] = (vectors[:, flat] ** 2).sum(axis=1) > 1e-10
    basis = np.zeros((len(free), np.count_nonzero(~flat)))
    basis[varies] = vectors[:, ~flat] / np.sqrt(eigenvalues[~flat]) / scale[:, None]
    return unidentified, basis

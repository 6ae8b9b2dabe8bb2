"""Which parameters the data determine, and how precisely."""

import numpy as np
from numpy.typing import NDArray

from repad._model.likelihood import Counts, Slope, centred, gram
from repad._model.optimize import Mask
from repad._model.states import Floats, Indices

COVARIANCES = ("hessian", "bhhh", "cluster")
NEVER = 1e-6
"""An action is ruled out in a state where it was not taken and fewer rows than this expect it."""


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


def invert(matrix: Floats, basis: Floats) -> Floats | None:
    """The inverse of `matrix` within `basis`, or None if it is not positive definite there."""
    eigenvalues, vectors = np.linalg.eigh(basis.T @ matrix @ basis)
    if not (eigenvalues > 0).all():
        return None
    directions = basis @ vectors
    return (directions / eigenvalues) @ directions.T


def is_saddle(curvature: Floats) -> bool:
    eigenvalues = np.linalg.eigvalsh(curvature)
    return bool(eigenvalues[0] < -1e-6 * max(eigenvalues[-1], 1))


def clustered(
    inverse: Floats, counts: Counts, slope: Slope, cells: Indices, group: NDArray[np.int32]
) -> Floats:
    """The sandwich covariance, from each row's flat (T, S, A) cell and its cluster."""
    from scipy.sparse import csr_array

    n_groups = np.count_nonzero(np.bincount(group))
    if n_groups < 2:
        raise ValueError('cov="cluster" needs at least two agents or markets. Use "hessian".')
    n_actions = counts.shape[-1]
    place, action = np.divmod(cells, n_actions)
    column = np.searchsorted(counts.seen, place) * n_actions + action
    shape = (group.max() + 1, counts.rows.size)
    rows = csr_array((np.ones(len(group)), (group, column)), shape=shape)
    influence = rows @ slope.scores.reshape(shape[1], len(inverse)) @ inverse
    return influence.T @ influence * (n_groups / (n_groups - 1))

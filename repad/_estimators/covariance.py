"""The covariance of the estimates."""

import numpy as np
from numpy.typing import NDArray

from repad._likelihood.objectives import Counts, Slope
from repad._sample.states import Floats, Indices

COVARIANCES = ("hessian", "bhhh", "cluster")


def invert(matrix: Floats, basis: Floats) -> Floats | None:
    """The inverse of `matrix` within `basis`, or None if it is not positive definite there."""
    eigenvalues, vectors = np.linalg.eigh(basis.T @ matrix @ basis)
    if not (eigenvalues > 0).all():
        return None
    directions = basis @ vectors
    return (directions / eigenvalues) @ directions.T


def is_saddle(curvature: Floats, sizes: Floats) -> bool:
    """`sizes` are those of the parameters' terms, which take the units out."""
    scale = np.where(sizes > 0, sizes, 1.0)
    eigenvalues = np.linalg.eigvalsh(curvature / scale / scale[:, None])
    return bool(eigenvalues[0] < -1e-6 * max(eigenvalues[-1], 1))


def clustered(
    inverse: Floats,
    counts: Counts,
    slope: Slope,
    cells: Indices,
    group: NDArray[np.int32],
    weight: Floats | None,
) -> Floats:
    """The sandwich covariance, from each row's flat (T, S, A) cell, its cluster and its weight."""
    from scipy.sparse import csr_array

    n_groups = np.count_nonzero(np.bincount(group))
    if n_groups < 2:
        raise ValueError(
            'cov="cluster" needs at least two agents or markets. Use "hessian", without weights.'
        )
    n_actions = counts.shape[-1]
    place, action = np.divmod(cells, n_actions)
    column = np.searchsorted(counts.seen, place) * n_actions + action
    shape = (group.max() + 1, counts.rows.size)
    rows = csr_array(
        (np.ones(len(group)) if weight is None else weight, (group, column)), shape=shape
    )
    influence = rows @ slope.scores.reshape(shape[1], len(inverse)) @ inverse
    return influence.T @ influence * (n_groups / (n_groups - 1))

"""The covariance of the estimates."""

import math

import numpy as np
from numpy.typing import NDArray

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
    scores: Floats,
    places: Indices,
    group: NDArray[np.int32],
    weight: Floats | None,
) -> Floats:
    """The sandwich covariance, from each row's place in `scores` (..., K), cluster and weight."""
    from scipy.sparse import csr_array

    n_groups = np.count_nonzero(np.bincount(group))
    if n_groups < 2:
        raise ValueError(
            'cov="cluster" needs at least two agents or markets. Use "hessian", without weights.'
        )
    shape = (group.max() + 1, math.prod(scores.shape[:-1]))
    rows = csr_array(
        (np.ones(len(group)) if weight is None else weight, (group, places)), shape=shape
    )
    influence = rows @ scores.reshape(shape[1], len(inverse)) @ inverse
    return influence.T @ influence * (n_groups / (n_groups - 1))

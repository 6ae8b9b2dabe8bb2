"""The covariance of the estimates."""

import numpy as np
from numpy.typing import NDArray

from repad._data.census import Census, by_cluster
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
    census: Census | None = None,
) -> Floats:
    """The sandwich covariance, from each row's place in `scores` (..., K), cluster and weight."""
    scores = scores.reshape(-1 if scores.size else places.max() + 1, len(inverse))
    if census is None:
        influence = by_cluster(group, places, weight, scores) @ inverse
        products, n_groups = influence.T @ influence, int(np.count_nonzero(np.bincount(group)))
    else:
        products, n_groups = census.products(scores[places] @ inverse)
    if n_groups < 2:
        raise ValueError(
            'cov="cluster" needs at least two agents or markets. Use "hessian", without weights.'
        )
    return products * (n_groups / (n_groups - 1))

"""Coordinates in which nearly collinear terms, such as a year and its square, stand apart.

A Hessian squares the terms, and so loses twice the digits that they have in common. Taking the
common part out of the terms themselves loses those digits only once.
"""

import numpy as np

from repad._likelihood.moments import centred
from repad._likelihood.newton import Mask
from repad._likelihood.objectives import Counts
from repad._sample.states import Floats
from repad._utility.utility import Utility

_CLOSE = 1e-7
"""An eigenvalue of the terms' correlations below which the Hessian has too few digits left."""
_MOSTLY_SHARED, _ROUNDING = 0.03, 3e-13


def separating_basis(
    counts: Counts, utility: Utility, usable: Mask, unbounded: Mask
) -> tuple[Floats | None, Mask]:
    """B (K, K) with params = B @ coordinates, or None where the parameters will do as they are.

    Column j is the j-th term less its projection on earlier ones. Only `unbounded` terms are
    projected on, so a parameter with a bound is its own coordinate, and keeps that bound. Also
    returns the columns of which only rounding error is left.
    """
    null = np.zeros(len(usable), dtype=bool)
    if np.count_nonzero(usable) < 2:
        return None, null
    available = counts.take(utility.available)
    odds = centred(counts.take(utility.design), available / available.sum(axis=1, keepdims=True))
    terms = odds[available]
    products = terms.T @ terms
    sizes = np.sqrt(products.diagonal())
    own = np.flatnonzero(usable & (sizes > 0))
    if len(own) < 2:
        return None, null
    if np.linalg.eigvalsh(products[np.ix_(own, own)] / sizes[own] / sizes[own, None])[0] > _CLOSE:
        return None, null

    basis = np.eye(len(sizes))
    # Orthonormal columns, and the combinations of the terms that make them.
    axes, recipes = np.empty((len(terms), len(own)), order="F"), np.empty((len(sizes), len(own)))
    n_axes, changed = 0, False
    for j in own[np.argsort(~unbounded[own], kind="stable")]:
        rest, recipe = terms[:, j].copy(), basis[:, j].copy()
        for _ in range(2):  # the second pass removes what rounding left in the first
            shares = rest @ axes[:, :n_axes]
            rest -= axes[:, :n_axes] @ shares
            recipe -= recipes[:, :n_axes] @ shares
        length = np.linalg.norm(rest)
        if length < _ROUNDING * (np.abs(recipe) @ sizes):
            # Collinear in earnest, as `identify` will report, unless it acts through the future.
            scale = (np.abs(utility.design) @ np.abs(recipe)).max()
            if np.abs(utility.design @ recipe).max() < 10 * _ROUNDING * scale:
                basis[:, j], null[j] = recipe, True
            continue
        if length < _MOSTLY_SHARED * sizes[j]:
            basis[:, j], changed = recipe, True
        if unbounded[j]:
            axes[:, n_axes], recipes[:, n_axes] = rest / length, recipe / length
            n_axes += 1
    return (basis if changed else None), null

"""Which parameters the data determine, and which of the others run to infinity."""

from typing import NamedTuple

import numpy as np

from repad._likelihood.moments import as_rows, spread, typical
from repad._likelihood.newton import Mask
from repad._likelihood.objectives import Counts, Point, Slope
from repad._sample.states import Floats
from repad._utility.utility import Utility

PENALTY = 1e6
"""The loss of utility that stands for an infinite one."""
NEVER = 1e-6
"""An action is ruled out in a state where it was not taken and fewer rows than this expect it."""


def never_taken(
    counts: Counts, utility: Utility, lower: Floats, upper: Floats
) -> tuple[Floats, Mask]:
    """Find each linear term that applies only where its actions are never taken.

    Returns the value at which each such parameter rules those actions out (NaN for the others),
    and the actions (T, S, A) that remain.
    """
    limits, remaining = np.full(len(lower), np.nan), utility.available
    reach = np.abs(counts.take(utility.design))
    idle = (counts.rows.ravel() @ as_rows(reach) == 0) & ~utility.nonlinear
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


def always_taken(counts: Counts, utility: Utility) -> Floats:
    """The sign of a partition's own parameter, where its action is the only one taken."""
    own = np.array([one.has_partition for one in utility.parameters], dtype=bool)
    if not own.any():
        return np.zeros(len(own))
    counts = counts.pooled(len(utility.design))
    design = as_rows(counts.take(utility.design))
    contested = (counts.totals - counts.rows).ravel() @ np.abs(design)
    return np.where(own & (contested == 0), np.sign(counts.rows.ravel() @ design), 0.0)


class Identified(NamedTuple):
    unidentified: Mask
    infinite: Floats
    """1 or -1 for a parameter that has run that way without end, and 0 for any other."""
    directions: Floats
    """(K, rank): a basis, in the search's coordinates, of what the data determine."""


def identify(
    counts: Counts,
    point: Point,
    slope: Slope,
    sizes: Floats,
    free: Mask,
    rotation: tuple[Floats, Utility] | None,
) -> Identified:
    """Judge the `free` parameters. `rotation` is the search's basis, and the utility before it.

    A direction is not identified if it changes no odds between actions that are still possible.
    That covers collinear terms, and a parameter that runs to infinity to rule an action out. The
    second kind does change the odds of actions that are merely available.
    """

    def involved(flat: Floats, scale: Floats) -> Mask:
        own = (flat**2).sum(axis=1) > 1e-10
        if rotation is None or not flat.size:
            return own
        basis, utility = rotation
        moved = np.abs(basis @ (flat / scale[:, None]))
        moved *= np.maximum(typical(utility.design), sizes)[:, None]
        is_pivot = np.count_nonzero(basis, axis=1) > 1
        return np.where(is_pivot, (moved > 1e-7 * moved.max(axis=0)).any(axis=1), own)

    possible = (counts.rows > 0) | (-slope.residuals > NEVER)
    flat, directions, scale = _directions(slope, possible, sizes, free)
    unidentified, infinite = involved(flat, scale), np.zeros(len(free))
    available = np.isfinite(point.log_probabilities)
    if unidentified.any() and (possible != available).any():
        collinear, _, collinear_scale = _directions(slope, available, sizes, free)
        drift = flat @ (flat.T @ (point.params * scale)) / scale
        drift = drift if rotation is None else rotation[0] @ drift
        # A parameter may also be free merely because another has ruled its action out.
        is_far = np.abs(drift) * np.abs(slope.scores).max(axis=(0, 1)) > 3
        infinite = np.sign(drift) * (unidentified & is_far & ~involved(collinear, collinear_scale))
    return Identified(unidentified, infinite, directions)


def _directions(
    slope: Slope, possible: Mask, sizes: Floats, free: Mask
) -> tuple[Floats, Floats, Floats]:
    """Orthonormal flat directions in units of `scale`, a basis of the others, and that scale."""
    n_possible = possible.sum(axis=1)
    evenly = possible / n_possible.clip(1)[:, None]
    products = spread(slope.scores, evenly, n_possible)
    scale = np.sqrt(products.diagonal())
    varies = free & (scale > 1e-7 * sizes)
    scale = np.where(varies, scale, np.where(sizes > 0, sizes, 1.0))
    eigenvalues, vectors = np.linalg.eigh((products / scale / scale[:, None])[varies][:, varies])
    is_flat = eigenvalues < 1e-12
    full = np.zeros((len(free), len(eigenvalues)))
    full[varies] = vectors
    flat = np.hstack([full[:, is_flat], np.eye(len(free))[:, free & ~varies]])
    return flat, full[:, ~is_flat] / np.sqrt(eigenvalues[~is_flat]) / scale[:, None], scale

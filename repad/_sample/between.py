"""Rows that lie between the points of a grid: how they see the future, and where they move to."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from repad._data.independence import scrambled
from repad._sample.states import PARTITION, Columns, Floats, Indices, StateSpace, check_cells

if TYPE_CHECKING:
    from scipy.sparse import csr_array

N_SHARES = 8
"""The equal parts into which a move is cut, each of which goes to one grid point."""


def bracket(grid: Floats, values: Floats) -> tuple[Indices, Floats]:
    """The interval of each value, and how far along it that is: past 0 or 1 beyond the ends."""
    if len(grid) == 1:
        return np.zeros(len(values), dtype=np.intp), np.zeros(len(values))
    below = grid[1:-1].searchsorted(values, "right")
    return below, (values - grid[below]) / np.diff(grid)[below]


def interpolation(
    space: StateSpace, columns: Columns, moments: Indices, extrapolate: bool = True
) -> csr_array:
    """The weights (rows, T x S) that read an array over states at each row's exact values."""
    from scipy.sparse import csr_array

    n_rows = len(moments)
    what = "Rows x the grid points around each"
    check_cells(n_rows * 2 ** len(space.continuous), what, "Use fewer continuous x.")
    cells, weights = np.zeros((n_rows, 1), dtype=np.intp), np.ones((n_rows, 1))
    for name, grid in space.levels.items():
        cells = cells * len(grid)
        if name in space.continuous and len(grid) > 1:
            below, share = (one[:, None] for one in bracket(grid, columns[name]))
            share = share if extrapolate else share.clip(0, 1)
            cells = np.hstack([cells + below, cells + below + 1])
            weights = np.hstack([weights * (1 - share), weights * share])
        else:
            cells += space.code(name, columns[name])[:, None]
    places = space.places(moments[:, None], cells) + columns[PARTITION][:, None]
    starts = np.arange(n_rows + 1) * cells.shape[1]
    shape = (n_rows, space.n_times * space.n_states)
    return csr_array((weights.ravel(), places.ravel(), starts), shape=shape)


def arrivals(
    space: StateSpace, before: Columns, after: Columns, action: Indices, weight: Floats
) -> dict[object, Indices]:
    """For each continuous x, the grid points (moves, N_SHARES) at which each move arrives.

    A law is needed at the grid points, but moves start near them. So each is shifted to where it
    would have led from the nearest point, by a regression. It is then shared between the two points
    around its end, which keeps its mean. Sharing adds variance, which is taken off beforehand.
    """
    names = space.continuous
    exact = np.column_stack([before[name] for name in names])
    rounded = np.column_stack([space.levels[x][space.code(x, before[x])] for x in names])
    centre, scale = exact.mean(axis=0), np.maximum(exact.std(axis=0), 1e-300)
    others = [before[PARTITION][:, None] == np.arange(1, space.n_partitions)]
    others += [
        (before[x][:, None] - grid[0]) / np.ptp(grid)
        for x, grid in space.levels.items()
        if x not in names and grid.dtype.kind in "if" and len(grid) > 1
    ]

    def design(values: Floats) -> Floats:
        own = np.column_stack([np.ones(len(values)), (values - centre) / scale])
        return np.hstack([own * (action == a)[:, None] for a in np.unique(action)] + others)

    at_rows, at_points, found = design(exact), design(rounded), {}
    weighted = at_rows.T * weight
    inverse = np.linalg.pinv(weighted @ at_rows, 1e-12, hermitian=True)
    for j, name in enumerate(names):
        grid, end = space.levels[name], after[name]
        if not (np.isin(end, grid).all() and np.array_equal(exact[:, j], rounded[:, j])):
            slopes = inverse @ (weighted @ end)
            end = _with_less_variance(grid, at_points @ slopes, end - at_rows @ slopes, weight)
        below, share = bracket(grid, end)
        share = np.round(share, 7)
        found[name] = below[:, None] + (_draws(before[name], after[name], j) < share[:, None])
    return found


def _with_less_variance(grid: Floats, mean: Floats, residual: Floats, weight: Floats) -> Floats:
    variance, shrink = weight @ residual**2, 1.0
    for _ in range(3 if variance > 0 and len(grid) > 1 else 0):
        below, share = bracket(grid, mean + shrink * residual)
        added = weight @ ((share * (1 - share)).clip(0) * np.diff(grid)[below] ** 2)
        shrink = np.sqrt(max(1 - added / variance, 0.25))
    return mean + shrink * residual


def _draws(before: Floats, after: Floats, salt: int) -> Floats:
    """Evenly spaced numbers in (0, 1), in an order that depends on a move's own values alone."""
    bits = scrambled(scrambled(before.view(np.uint64) + np.uint64(salt)) + after.view(np.uint64))
    offset = ((bits >> np.uint64(11)).astype(np.float64) + 0.5) / 2.0**53
    stride = (bits % np.uint64(N_SHARES // 2)).astype(np.intp) * 2 + 1
    return (offset[:, None] + stride[:, None] * np.arange(N_SHARES) / N_SHARES) % 1

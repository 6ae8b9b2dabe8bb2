"""From a categorical column to orderings of its levels, which are swept like any number."""

import functools

import numpy as np
from numpy.typing import NDArray

from repad._data.coded import joint_codes, representatives
from repad._partition.counts import BaseCells, Codes
from repad._partition.kernels import _bin

EXHAUSTIVE_LEVELS = 8
"""With up to this many levels, every subset is tried. Eight levels take 35 orderings."""
N_ADAPTIVE_ORDERINGS = 3
_POWER_STEPS = 8


@functools.cache
def covering_orders(n_levels: int) -> NDArray[np.uint8]:
    """Orderings (a rank for each level) whose prefixes give every two-way split of the levels.

    They are the symmetric chains of the subsets that leave out the last level (de Bruijn,
    Tengbergen and Kruyswijk, 1951), which are the fewest that can do so.
    """
    chains: list[list[frozenset[int]]] = [[frozenset()]]
    for level in range(n_levels - 1):
        longer = [[*chain, chain[-1] | {level}] for chain in chains]
        shorter = [[subset | {level} for subset in chain[:-1]] for chain in chains]
        chains = longer + [chain for chain in shorter if chain]
    return np.array(
        [[sum(level not in s for s in chain) for level in range(n_levels)] for chain in chains],
        dtype=np.uint8,
    )


def adaptive_bins(
    level: Codes, rows: Codes, cells: BaseCells, leaf_of: Codes, n_bins: int
) -> NDArray[np.uint8]:
    """Three orderings of the levels within one leaf, as a (rows, 3) array of bins.

    They follow the direction in which levels differ most in choices, in the next x, and in the
    next x and partition. With two actions the first is the order of the levels' residual shares.
    """
    rows_in_order = np.sort(rows)  # so that floating-point sums do not depend on the grouping
    local = np.empty(len(level), dtype=np.int32)
    local[rows_in_order] = joint_codes(level[rows_in_order])
    n_levels = int(local[rows].max()) + 1
    moves = np.flatnonzero(leaf_of[cells.origins] == leaf_of[rows[0]])
    origins = cells.origins[moves]
    given, move = cells.departure[moves], cells.move[moves]
    problems = [
        (local[rows_in_order], cells.state[rows_in_order], cells.decision[rows_in_order]),
        (local[origins], given, move),
        (local[origins], given, joint_codes(move, leaf_of[origins + 1])),
    ]
    scores = np.array([_first_axis(*problem, n_levels) for problem in problems])
    ranks = scores.argsort(axis=1, kind="stable").argsort(axis=1)
    return (ranks * n_bins // max(n_levels, n_bins)).astype(np.uint8).T[local[rows]]


def _first_axis(level: Codes, given: Codes, outcome: Codes, n_levels: int) -> NDArray[np.float64]:
    """Level scores from a correspondence analysis of level by outcome, net of what is given."""
    if not len(level):
        return np.zeros(n_levels)
    outcome = joint_codes(outcome)
    given_of = joint_codes(given[representatives(outcome)])
    scores = _start(n_levels).copy()
    _bin.iterate_scores(level, outcome, given_of, scores, _POWER_STEPS)
    return scores


@functools.lru_cache(64)
def _start(n_levels: int) -> NDArray[np.float64]:
    return np.random.default_rng(0).standard_normal(n_levels)

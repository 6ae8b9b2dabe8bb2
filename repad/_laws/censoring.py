"""The likelihood of steps, some of which an end of the grid may have cut short.

A move that arrives at the top says only that the step was at least that long, and one that arrives
at the bottom that it was at most that long. To leave such moves out would favour short steps, since
those from the same state are kept. The law that maximises the likelihood is found by Turnbull's
iteration (1976), which shares each cut move among the whole ones that it could have been.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from repad._data.coded import joint_codes, representatives
from repad._laws.matrices import check_entries, runs
from repad._laws.steps import STAY, Motion
from repad._sample.states import Floats, Indices

_MAX_ROUNDS, _TOLERANCE = 5000, 1e-12


def completed_weights(
    pool: Indices, motions: Sequence[Motion], weight: Floats, *also: Indices
) -> Floats:
    """Weights for the moves, under which their frequencies within each pool are the estimate.

    Each of `motions` is one variable. `also` are further outcomes, which are never cut.
    """
    if not any(motion.cut.any() for motion in motions):
        return weight
    moves = np.array([motion.move - STAY for motion in motions])
    cuts = np.array([motion.cut for motion in motions], dtype=np.intp)
    kind = joint_codes(pool, *also, *moves, *(cuts + 1))
    first, seen = representatives(kind), np.bincount(kind, weight)
    pool, moves, cuts = pool[first], moves[:, first], cuts[:, first]
    key = joint_codes(pool, *(outcome[first] for outcome in also)).astype(np.intp)

    possible = ~cuts.any(axis=0) | _between_cuts(key, moves, cuts)
    observed, candidate = _compatible(key, moves, cuts, np.flatnonzero(possible))
    # A move that could have been any says nothing, and would only slow the iteration.
    options = np.bincount(observed, minlength=len(seen))
    telling = possible | (options < np.bincount(pool, possible)[pool])
    observed, candidate = observed[telling[observed]], candidate[telling[observed]]

    counts = np.where(possible, seen, 0.0)
    for _ in range(_MAX_ROUNDS):
        chance = counts[candidate]
        share = chance / np.bincount(observed, chance)[observed]
        previous, counts = counts, np.bincount(candidate, share * seen[observed], len(seen))
        if np.abs(counts - previous).max() <= _TOLERANCE * seen.sum():
            break
    # A pool with nothing but cut moves has only their recorded lengths to go by.
    counts = np.where(np.bincount(pool, counts)[pool] > 0, counts, seen)
    return weight * (counts / seen)[kind]


def _between_cuts(key: Indices, moves: Indices, cuts: Indices) -> NDArray[np.bool_]:
    """The cut moves whose recorded step needs a chance of its own, as on a grid of two points.

    That is a step of at least s, where another was at most s or more, and none is known to be s.
    """
    found = np.zeros(len(key), dtype=bool)
    if len(moves) == 1 and (cuts < 0).any() and (cuts > 0).any():
        (move,), (cut,) = moves, cuts
        ceiling = np.full(key.max() + 1, -1)
        np.maximum.at(ceiling, key[cut < 0], move[cut < 0])
        step = joint_codes(key, move)
        found = (cut > 0) & (move <= ceiling[key]) & ~np.isin(step, step[cut == 0])
    return found


def _compatible(
    key: Indices, moves: Indices, cuts: Indices, candidates: Indices
) -> tuple[Indices, Indices]:
    """Every pair of a move that was seen and a candidate that it could have been."""
    pattern = joint_codes(*(cuts + 1))
    pairs = []
    for example in representatives(pattern):
        sides, own = cuts[:, example], np.flatnonzero(pattern == pattern[example])
        known = joint_codes(key, *moves[sides == 0])
        order = candidates[known[candidates].argsort(kind="stable")]
        low, high = (known[order].searchsorted(known[own], side) for side in ("left", "right"))
        check_entries(int((high - low).sum()))
        observed, candidate = own.repeat(high - low), order[runs(low, high - low)]
        fits = (sides[:, None] * (moves[:, candidate] - moves[:, observed]) >= 0).all(axis=0)
        pairs.append([observed[fits], candidate[fits]])
    observed, candidate = np.hstack(pairs)
    return observed, candidate

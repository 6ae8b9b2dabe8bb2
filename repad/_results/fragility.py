"""Whether a long run rests on a handful of transitions.

In the long run agents settle wherever moves lead and do not return from. Three rows that cross into
one partition, and none that leave it, hand it the whole population.
"""

from collections.abc import Hashable

import numpy as np

from repad._estimators.estimate import Estimate
from repad._laws.matrices import Entries, Matrices
from repad._results.paths import long_run
from repad._sample.counts import Moves, table_of
from repad._sample.states import PARTITION, Floats, Indices

_FEW_MOVES = 20
_LARGE_SHARE = 0.1


def fragile_long_run(
    estimate: Estimate, matrices: Matrices, probabilities: Floats, mass: Floats, with_x: bool
) -> str | None:
    """A message, if the long-run `mass` would be far off without a few of the panel's moves."""
    space, sample = estimate.space, estimate.sample
    rows = sample.counts.sum(axis=(0, 2)) / sample.counts.sum()
    names: list[Hashable] = [*space.levels, PARTITION]
    codes = np.unravel_index(np.arange(space.n_states), space.shape)
    for name, code in list(zip(names, codes, strict=True))[0 if with_x else -1 :]:
        group, n_moves = _thinly_linked(code, sample.moves)
        if not n_moves or _distance(group, mass, rows) < _LARGE_SHARE:
            continue
        without = long_run(_within(matrices, group), probabilities, sample.entries[0])
        if (share := _distance(group, mass, without)) >= _LARGE_SHARE:
            what = "partitions" if name == PARTITION else f"values of {name!r}"
            return (
                f"The long run rests on only {n_moves:,} of the panel's moves between {what}: "
                f"without them, {share:.0%} of agents would end up elsewhere. Pass n_periods= to "
                "follow agents for a stated time."
            )
    return None


def _thinly_linked(code: Indices, moves: Moves) -> tuple[Indices, int]:
    """Groups of a variable's values that few moves enter or leave, by state, and those moves."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    start, end, n = code[moves.origin], code[moves.destination], int(code.max()) + 1
    links = csr_array((moves.weight, (start, end)), shape=(n, n))
    n_groups, group = connected_components(links + links.T >= _FEW_MOVES, directed=False)
    crossing = moves.weight * (group[start] != group[end])
    traffic = sum(table_of(group[side], (n_groups,), crossing) for side in (start, end))
    group = np.where(traffic < _FEW_MOVES, np.arange(n_groups), n_groups)[group]
    return group[code], round(moves.weight[group[start] != group[end]].sum())


def _distance(group: Indices, first: Floats, second: Floats) -> float:
    return float(np.abs(np.bincount(group, first - second)).sum() / 2)


def _within(matrices: Matrices, group: Indices) -> Matrices:
    """The same law, but that nobody leaves a group. One who could do nothing else stays put."""
    n, kept = len(group), []
    for matrix in matrices:
        if matrix is not None:
            entries = matrix.tocoo()
            inside = entries.data * (group[entries.row] == group[entries.col])
            total = table_of(entries.row, (n,), inside)[entries.row]
            share = np.divide(inside, total, out=entries.data.copy(), where=total > 0)
            end = np.where(total > 0, entries.col, entries.row)
            matrix = Entries(entries.row, end, share).matrix(n)
        kept.append(matrix)
    return kept

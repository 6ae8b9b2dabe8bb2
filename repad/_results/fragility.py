"""Whether a long run rests on a handful of transitions.

In the long run agents settle wherever moves lead and do not return from. Three rows that cross into
one partition, and none that leave it, hand it the whole population.
"""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from repad._estimators.estimate import Estimate
from repad._laws.conditionals import NEXT, NOW, Conditional, combinations, number
from repad._laws.frequencies import Frequencies
from repad._laws.increments import Increments
from repad._laws.matrices import Entries
from repad._laws.stated import Exogenous, by_variable
from repad._results.paths import World, long_run
from repad._sample.changes import Changes
from repad._sample.counts import table_of
from repad._sample.states import PARTITION, Floats, Indices
from repad._solver.bellman import Transitions

_FEW_MOVES = 20
_LARGE_SHARE = 0.1


def fragile_long_run(
    estimate: Estimate, law: Any, world: World, mass: Floats, with_x: bool
) -> str | None:
    """A message, if the long-run `mass` would be far off without a few of the panel's moves."""
    space, sample = world.space, estimate.sample
    names = [x for x in space.grids if (with_x or x == PARTITION) and _is_counted(law, x)]
    if not names:
        return None
    changes = (sample.changes or Changes.of_moves(sample.moves, estimate.space)).on(space.grids)
    seen = np.flatnonzero(sample.counts.any(axis=-1))
    rows = sample.counts[0, seen].sum(axis=1) / sample.counts.sum()
    rows, codes = table_of(space.embed(estimate.space, seen), mass.shape, rows), space.codes()
    for name in names:
        groups, n_moves = _thinly_linked(changes, name)
        group = groups[codes[name]]
        if not n_moves or _distance(group, mass, rows) < _LARGE_SHARE:
            continue
        without = long_run(_confined(world, name, groups), world.probabilities, world.entries)
        if (share := _distance(group, mass, without[0])) >= _LARGE_SHARE:
            what = "partitions" if name == PARTITION else f"values of {name!r}"
            return (
                f"The long run rests on only {n_moves:,} of the panel's moves between {what}: "
                f"without them, {share:.0%} of agents would end up elsewhere. Pass n_periods= to "
                "follow agents for a stated time."
            )
    return None


def _is_counted(law: Any, name: Hashable) -> bool:
    """Whether where a variable can go is taken from the panel's moves."""
    laws = by_variable(law)
    if laws is None:
        return isinstance(law, Frequencies) or (isinstance(law, Increments) and name == PARTITION)
    own = next((one for names, one in laws.items() if name in names), Frequencies())
    return isinstance(own, Frequencies) or (isinstance(own, Exogenous) and own.matrix is None)


def _thinly_linked(changes: Changes, name: Hashable) -> tuple[Indices, int]:
    """Groups of a variable's values that few moves enter or leave, and those moves."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    start, end, n = changes.before[name], changes.after[name], len(changes.grids[name])
    links = csr_array((changes.weight, (start, end)), shape=(n, n))
    n_groups, group = connected_components(links + links.T >= _FEW_MOVES, directed=False)
    crossing = changes.weight * (group[start] != group[end])
    traffic = sum(table_of(group[side], (n_groups,), crossing) for side in (start, end))
    group = np.where(traffic < _FEW_MOVES, np.arange(n_groups), n_groups)[group]
    return group, round(changes.weight[group[start] != group[end]].sum())


def _distance(group: Indices, first: Floats, second: Floats) -> float:
    return float(np.abs(np.bincount(group, first - second)).sum() / 2)


def _confined(world: World, name: Hashable, groups: Indices) -> Transitions:
    """The same law, but that nobody leaves a group of the values of one variable."""
    space, (matrices, _, network, _) = world.space, world.law
    if network is None:
        group, states = groups[space.codes()[name]], np.arange(space.n_states)
        return [None if m is None else _within(m, group, group, states) for m in matrices or ()]
    parts = []
    for part in network.parts:
        if name in part.names and (old := part.table) is not None:
            own = {(NOW, x): size for (_, x), size in old.children.items()}
            codes = combinations(parents := old.parents | own)
            n_rows, n_columns = len(codes[NOW, name]), old.matrix.shape[1]
            arrival = groups[old.decode(np.arange(n_columns))[NEXT, name]]
            matrix = old.lookup(codes, n_rows).matrix(n_rows, n_columns)
            matrix = _within(matrix, groups[codes[NOW, name]], arrival, number(own, codes, n_rows))
            part = replace(part, table=Conditional(old.children, parents, matrix))
        parts.append(part)
    return replace(network, parts=tuple(parts)).transitions(space)


def _within(matrix: Any, row_group: Indices, column_group: Indices, staying: Indices) -> Any:
    """One who could do nothing but leave the group stays put."""
    entries = matrix.tocoo()
    inside = entries.data * (row_group[entries.row] == column_group[entries.col])
    total = table_of(entries.row, matrix.shape[:1], inside)[entries.row]
    share = np.divide(inside, total, out=entries.data.copy(), where=total > 0)
    end = np.where(total > 0, entries.col, staying[entries.row])
    return Entries(entries.row, end, share).matrix(*matrix.shape)

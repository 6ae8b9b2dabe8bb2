"""From the tables of single variables to the transitions of all combinations of them.

An expectation sums over one variable's next value at a time. Between two sums the values form an
array, whose axes are the next values not yet summed over and the parents that have entered so far.
"""

import math
from collections.abc import Sequence

import numpy as np

from repad._laws.conditionals import (
    ACTION,
    NEXT,
    NOW,
    TIME,
    Conditional,
    Parent,
    axis_sizes,
    combinations,
    number,
)
from repad._laws.matrices import Entries, Matrices, check_entries
from repad._sample.states import PARTITION, StateSpace
from repad._solver.factored import Factored, Kronecker

_SMALL, _SMALL_TO_SOLVE, _DENSE, _PATIENT = 20_000, 5_000, 6, 0.99
_WORTH_FACTORS = 4
"""A matrix can be factored and solved exactly, which is worth this many times the entries."""


def is_cheap_as_matrices(
    tables: Sequence[Conditional], space: StateSpace, n_actions: int, discount: float
) -> bool:
    """Matrices are worth most where iterations are slow: with no horizon, and much patience."""
    if any(TIME in table.parents for table in tables):
        return False
    whole = n_actions * math.prod(table.width for table in tables)
    apart = n_actions + sum(max(table.width, table.matrix.nnz / space.n_states) for table in tables)
    # The partition is the last axis, on which a table with few zeros is applied as a dense one.
    is_dense = any((NEXT, PARTITION) in one.children and one.width >= _DENSE for one in tables)
    if is_dense and (space.horizon is not None or discount <= _PATIENT):
        return whole * space.n_states <= (_SMALL if space.horizon else _SMALL_TO_SOLVE)
    return whole * space.n_states <= _SMALL or whole <= _WORTH_FACTORS * apart


def multiplied_out(
    tables: Sequence[Conditional], space: StateSpace, n_actions: int, ongoing: Sequence[int]
) -> Matrices:
    """A parent's table comes before its child's."""
    n, matrices = space.n_states, Matrices([None] * n_actions)
    for a in ongoing:
        matrices[a] = moves_under(tables, space, a).matrix(n)
    return matrices


def moves_under(tables: Sequence[Conditional], space: StateSpace, action: int) -> Entries:
    """A variable that has no table arrives at its first value."""
    n, sizes = space.n_states, dict(zip(space.grids, space.shape, strict=True))
    stride = {name: math.prod(space.shape[j + 1 :]) for j, name in enumerate(sizes)}
    origin, destination, chance = np.arange(n), np.zeros(n, dtype=np.intp), np.ones(n)
    for table in tables:
        codes = {
            (kind, x): (origin if kind == NOW else destination) // stride[x] % sizes[x]
            for kind, x in table.parents.keys() - {ACTION}
        }
        row, end, share = table.lookup(codes | {ACTION: action}, len(origin))
        if len(row) != len(origin) or not table.is_certain:
            origin, destination, chance = origin[row], destination[row], chance[row] * share
        for (_, name), code in table.decode(end).items():
            destination += stride[name] * code.astype(np.intp)
    return Entries(origin, destination, chance)


def factored(
    tables: Sequence[Conditional], space: StateSpace, n_actions: int, ongoing: Sequence[int]
) -> Factored:
    sizes = axis_sizes(space, n_actions)
    del sizes[TIME]
    present, plan, left = {axis for axis in sizes if axis[0] == NEXT}, [], list(tables)

    def after(table: Conditional) -> set[Parent]:
        return (present - table.children.keys()) | (table.parents.keys() - {TIME})

    def cost(table: Conditional) -> tuple[int, bool, bool]:
        size = math.prod(sizes[axis] for axis in after(table))
        return size, ACTION in table.parents, not _is_constant(table)

    while left:
        needed = {parent for table in left for parent in table.parents}
        table = min((one for one in left if not one.children.keys() & needed), key=cost)
        left.remove(table)
        # A constant only renames its axis, since a variable's two axes are neighbours.
        if not _is_constant(table) or table.parents.keys() & present:
            plan.append((table, present, after(table)))
        present = after(table)
    # The last factor repeats the array along the axes that it lacks, and ends the terminal actions.
    last = Conditional({}, {}, Entries(np.arange(1), np.arange(1), np.ones(1)).matrix(1))
    if plan and plan[-1][0].is_certain and plan[-1][2] == present:
        last, present, _ = plan.pop()
    plan.append((last, present, {axis for axis in sizes if axis[0] != NEXT}))

    n_times = space.n_moments if any(TIME in table.parents for table in tables) else 1
    by_time, n_entries = [], 0
    for j, (table, source, target) in enumerate(reversed(plan)):
        own = []
        for moment in range(n_times if TIME in table.parents else 1):
            own.append(_factor(table, source, target, sizes, moment, None if j else ongoing))
            check_entries(n_entries := n_entries + own[-1].matrix.nnz)
        by_time.append(own * (n_times // len(own)))
    return Factored([list(product) for product in zip(*by_time, strict=True)], n_actions)


def _is_constant(table: Conditional) -> bool:
    own = [(NOW, name) for _, name in table.children]
    return (
        len(own) == 1
        and list(table.parents) in (own, [] if table.matrix.shape == (1, 1) else own)
        and table.is_certain
        and np.array_equal(table.matrix.indices, np.arange(table.matrix.shape[1]))
    )


def _factor(
    table: Conditional,
    source: set[Parent],
    target: set[Parent],
    sizes: dict[Parent, int],
    moment: int,
    ongoing: Sequence[int] | None,
) -> Kronecker:
    """The map from an array with the axes `source` to one with the axes `target`."""
    axes = [axis for axis in sizes if axis in source | target]
    involved = (
        (source ^ target) | table.parents.keys() | ({ACTION} if ongoing is not None else set())
    )
    places = [j for j, axis in enumerate(axes) if axis in involved] or [0]
    first, end = places[0], places[-1] + 1
    rows, columns = (
        {x: sizes[x] for x in axes[first:end] if x in side} for side in (target, source)
    )
    outer, inner = (math.prod(sizes[axis] for axis in part) for part in (axes[:first], axes[end:]))
    n_rows = math.prod(rows.values())
    check_entries(outer * n_rows * inner)
    codes = combinations(rows)
    entries = table.lookup(codes | {TIME: moment}, n_rows)
    if ongoing is not None:
        kept = np.isin(codes[ACTION], ongoing)[entries.origin]
        entries = Entries._make(field[kept] for field in entries)
    codes = {axis: code[entries.origin] for axis, code in codes.items() if axis in columns}
    destination = number(columns, codes | table.decode(entries.destination), len(entries.origin))
    matrix = entries._replace(destination=destination).matrix(n_rows, math.prod(columns.values()))
    return Kronecker(outer, matrix, inner)

"""The states that can be reached from the panel's, and the transitions among them.

Rows start as (state, action). Each variable in turn draws its next value, and rows that agree in
all that is still needed merge. Every merge closes a factor, so the law is not multiplied out.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from repad._data.coded import joint_codes, representatives
from repad._laws.conditionals import ACTION, NEXT, NOW, TIME, Codes, Conditional, number
from repad._laws.growth import Seeds
from repad._laws.matrices import Entries, check_entries
from repad._laws.rules import Choices, leads_on
from repad._sample.states import PARTITION, Indices, StateSpace, positions
from repad._solver.factored import Factored, Kronecker

MAX_KEYS = 2**62


def observed(space: StateSpace, seeds: Seeds) -> StateSpace:
    """With no states but the `seeds`."""
    space.check_size(MAX_KEYS)
    cells = space.cells(seeds.columns, len(seeds.moments))
    return replace(space, listed=np.unique(space.keys(seeds.moments, cells)))


def reachable(
    space: StateSpace, tables: Sequence[Conditional], seeds: Seeds, choices: Choices, limit: int
) -> StateSpace | None:
    """With the states that the `seeds` lead to, or None if there are more than `limit`."""
    known = observed(space, seeds).listed
    assert known is not None
    most, layers = limit // space.n_partitions, known // space.n_cells

    # Every label is a state wherever an x is, so the partition's next value matters only to others.
    label = NEXT, PARTITION
    if not any(label in table.parents for table in tables):
        tables = [table for table in tables if list(table.children) != [label]]

    def arrivals(keys: NDArray[np.int64]) -> Indices:
        codes = _rows(replace(space, listed=keys), len(choices.actions))
        rows = np.flatnonzero(leads_on(space, choices, codes))
        return _advance(space, tables, codes, rows)[1] // space.n_partitions

    if space.horizon is None:
        known = new = _filled(space, known, most)
        while len(new) and len(known) <= most:
            new = np.setdiff1d(_filled(space, arrivals(new), most), known, assume_unique=True)
            known = np.union1d(known, new)
        return replace(space, listed=known) if len(known) <= most else None

    found, keys = [], known[:0]
    for layer in range(space.n_moments):
        later = arrivals(keys) if len(keys) and layer % space.horizon else known[:0]
        keys = _filled(
            space, np.append(known[layers == layer], layer * space.n_cells + later), most
        )
        found.append(keys)
        if (most := most - len(keys)) < 0:
            return None
    return replace(space, listed=np.concatenate(found))


def among_listed(
    tables: Sequence[Conditional], space: StateSpace, n_actions: int, ongoing: Sequence[int]
) -> Factored:
    """An action that would leave the listed states is unavailable, and its rows are empty."""
    assert space.listed is not None
    k = space.n_partitions
    starts = space.listed.searchsorted(np.arange(space.n_moments + 1) * space.n_cells)
    layers = np.split(space.listed, starts[1:-1])
    products, n_entries = [], 0
    for layer, keys in enumerate(layers):
        is_last = space.horizon is not None and (layer + 1) % space.horizon == 0
        later = layers[(layer + 1) % len(layers)] % space.n_cells
        codes = _rows(replace(space, listed=keys), n_actions)
        rows = np.flatnonzero(np.isin(codes[ACTION], () if is_last else ongoing))
        merges, ends = _advance(space, tables, codes, rows)
        last, n_rows, _ = merges.pop()
        place = positions(later, ends // k) if len(later) else np.full(len(ends), -1)
        place = (place * k + ends % k)[last.destination]
        last = Entries._make(field[place >= 0] for field in last._replace(destination=place))
        merges.append((last, n_rows, len(later) * k))
        products.append([Kronecker(1, entries.matrix(*shape), 1) for entries, *shape in merges])
        check_entries(n_entries := n_entries + sum(one.matrix.nnz for one in products[-1]))
    return Factored(products, n_actions, None if space.horizon is None else np.diff(starts) * k)


def _rows(space: StateSpace, n_actions: int) -> Codes:
    states = np.arange(space.n_states)
    codes: Codes = {(NOW, name): code for name, code in space.codes(states).items()}
    codes |= {} if space.times is None else {TIME: space.moments_at(states)}
    codes = {parent: code.repeat(n_actions) for parent, code in codes.items()}
    return codes | {ACTION: np.tile(np.arange(n_actions), len(states))}


def _advance(
    space: StateSpace, tables: Sequence[Conditional], codes: Codes, rows: Indices
) -> tuple[list[tuple[Entries, int, int]], Indices]:
    """The factors with their shapes, and the last one's columns as cell * partitions + label."""
    merges, n_rows = [], len(codes[ACTION])
    origin, chance = rows, np.ones(len(rows))
    codes = {parent: code[rows] for parent, code in codes.items()}
    for j, table in enumerate(tables):
        if not table.is_certain:
            needed = {parent for later in tables[j:] for parent in later.parents}
            codes = {
                axis: code for axis, code in codes.items() if axis in needed or axis[0] == NEXT
            }
            merged = (
                joint_codes(0 * origin, *codes.values()).astype(np.intp) if len(origin) else origin
            )
            first = representatives(merged)
            merges.append((Entries(origin, merged, chance), n_rows, len(first)))
            codes, n_rows = {axis: code[first] for axis, code in codes.items()}, len(first)
            origin, end, chance = table.lookup(codes, n_rows)
            codes = {axis: code[origin] for axis, code in codes.items()}
        else:
            end = table.lookup(codes, len(origin)).destination
        codes |= table.decode(end)
    arrival = {(NEXT, name): len(grid) for name, grid in space.grids.items()}
    codes.setdefault((NEXT, PARTITION), 0 * origin)
    ends, merged = np.unique(number(arrival, codes, len(origin)), return_inverse=True)
    return [*merges, (Entries(origin, merged, chance), n_rows, len(ends))], ends


def _filled(space: StateSpace, keys: NDArray[np.int64], most: int) -> NDArray[np.int64]:
    """Sorted, with every grid point of each continuous x, since rows are read from those."""
    keys = np.unique(keys)
    for j, (name, grid) in enumerate(space.levels.items()):
        if name in space.continuous and len(keys) <= most:
            stride = math.prod(space.shape[j + 1 : -1])
            lowest = np.unique(keys - keys // stride % len(grid) * stride)
            keys = np.sort((lowest[:, None] + stride * np.arange(len(grid))).ravel())
    return keys

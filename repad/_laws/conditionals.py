"""The law of some variables as a sparse table: the chance of their next values, given parents."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from repad._data.bins import nearest
from repad._laws.matrices import Entries, Matrices, check_entries, runs
from repad._pickles import State, as_state
from repad._sample.states import Columns, Indices, StateSpace, is_numeric, positions

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Parent = tuple[str, Hashable]
"""A kind, and the name of a variable if it is NOW or NEXT."""
NOW, NEXT = "now", "next"
ACTION: Parent = ("action", None)
TIME: Parent = ("time", None)
Codes = dict[Parent, Indices]


def axis_sizes(space: StateSpace, n_actions: int) -> dict[Parent, int]:
    """How many values each possible parent has."""
    sizes = {(kind, x): len(grid) for x, grid in space.grids.items() for kind in (NOW, NEXT)}
    return sizes | {ACTION: n_actions, TIME: space.n_moments}


def combinations(shape: Mapping[Parent, int]) -> Codes:
    """Every combination of the parents' values, with the first slowest."""
    check_entries(size := math.prod(shape.values()))
    return dict(
        zip(shape, np.indices(tuple(shape.values())).reshape(len(shape), size), strict=True)
    )


def number(shape: Mapping[Parent, int], codes: Mapping[Parent, Any], n_rows: int) -> Indices:
    """The place of each row of `codes` among those combinations."""
    found = np.zeros(n_rows, dtype=np.intp)
    for parent, size in shape.items():
        found = found * size + codes[parent]
    return found


def closest(old: np.ndarray, new: np.ndarray) -> Indices:
    """For each value of a wider grid, that of the old one whose law it takes."""
    return nearest(old, new) if is_numeric(old) else np.maximum(positions(old, new), 0)


@dataclass(frozen=True, eq=False)
class Conditional:
    children: dict[Parent, int]
    """The size of each, all of the kind NEXT."""
    parents: dict[Parent, int]
    matrix: csr_array
    """A row for each combination of the parents, and a column for each of the children."""

    @classmethod
    def of(
        cls, children: dict[Parent, int], parents: dict[Parent, int], entries: Entries
    ) -> Conditional:
        """Without the parents that make no difference."""
        shape = math.prod(parents.values()), math.prod(children.values())
        return cls(children, parents, entries.matrix(*shape))._squeezed()

    @classmethod
    def of_matrices(cls, matrices: Matrices, space: StateSpace) -> Conditional:
        """An action that ends the problem has no law, and is given that of another."""
        parents = {(NOW, name): len(grid) for name, grid in space.grids.items()}
        children = {(NEXT, name): size for (_, name), size in parents.items()}
        known = [matrix for matrix in matrices if matrix is not None]
        parts = []
        for a, matrix in enumerate(matrices if known else ()):
            own = (known[0] if matrix is None else matrix).tocoo(copy=True)
            own.eliminate_zeros()
            chances = own.data / np.bincount(own.row, own.data)[own.row]
            parts.append((own.row.astype(np.intp) * len(matrices) + a, own.col, chances))
        none = np.zeros((2, 0), dtype=np.intp)
        entries = Entries._make(map(np.concatenate, zip((*none, np.zeros(0)), *parts, strict=True)))
        return cls.of(children, parents | {ACTION: len(matrices)}, entries)

    @property
    def width(self) -> float:
        """The mean number of next values."""
        return self.matrix.nnz / self.matrix.shape[0]

    @property
    def is_certain(self) -> bool:
        return bool((np.diff(self.matrix.indptr) == 1).all())

    def lookup(self, codes: Mapping[Parent, Any], n_rows: int) -> Entries:
        """The law of each of so many rows, whose parents are in `codes`."""
        rows, matrix = number(self.parents, codes, n_rows), self.matrix
        if self.is_certain:
            return Entries(np.arange(n_rows), matrix.indices[rows], np.ones(n_rows))
        first = matrix.indptr[rows]
        lengths = matrix.indptr[rows + 1] - first
        check_entries(int(lengths.sum(dtype=np.int64)))
        own = runs(first, lengths)
        return Entries(np.arange(n_rows).repeat(lengths), matrix.indices[own], matrix.data[own])

    def decode(self, destination: Indices) -> Codes:
        if len(self.children) < 2:
            return dict.fromkeys(self.children, destination)
        codes = np.unravel_index(destination, tuple(self.children.values()))
        return dict(zip(self.children, codes, strict=True))

    def marginal(self, names: Sequence[Hashable]) -> Conditional:
        """The law of only these children."""
        own = self.matrix.tocoo()
        children = {child: size for child, size in self.children.items() if child[1] in names}
        destination = number(children, self.decode(own.col), own.nnz)
        return Conditional.of(children, self.parents, Entries(own.row, destination, own.data))

    def regridded(self, old: Columns, new: Columns) -> Conditional:
        """On wider grids, where a new value behaves as the closest old one."""
        parents, children = (
            {
                axis: len(new[axis[1]]) if axis[0] in (NOW, NEXT) else size
                for axis, size in side.items()
            }
            for side in (self.parents, self.children)
        )
        if (parents, children) == (self.parents, self.children):
            return self
        codes = {
            (kind, x): closest(old[x], new[x])[own] if kind in (NOW, NEXT) else own
            for (kind, x), own in combinations(parents).items()
        }
        entries = self.lookup(codes, math.prod(parents.values()))
        ends = self.decode(entries.destination)
        ends = {(kind, x): positions(new[x], old[x])[own] for (kind, x), own in ends.items()}
        destination = number(children, ends, len(entries.origin))
        return Conditional.of(children, parents, entries._replace(destination=destination))

    def _squeezed(self) -> Conditional:
        shape = tuple(self.parents.values())
        # Rows with the same two sums are the same.
        probes = np.cos(np.outer(np.arange(self.matrix.shape[1]), [1.0, np.sqrt(2)]) + 1)
        sums = (self.matrix @ probes).reshape(*shape, 2)
        idle = [np.ptp(sums, axis=j).max() < 1e-14 for j in range(len(shape))]
        if not any(idle):
            return self
        rows = np.arange(self.matrix.shape[0]).reshape(shape)
        rows = rows[tuple(0 if own else slice(None) for own in idle)].ravel()
        pairs = zip(self.parents.items(), idle, strict=True)
        return replace(
            self, parents=dict(p for p, own in pairs if not own), matrix=self.matrix[rows]
        )

    def to_state(self) -> State:
        matrix = self.matrix
        return as_state(self) | {"matrix": (matrix.data, matrix.indices, matrix.indptr)}

    @classmethod
    def from_state(cls, state: State) -> Conditional:
        from scipy.sparse import csr_array

        children, parents = state["children"], state["parents"]
        shape = math.prod(parents.values()), math.prod(children.values())
        return cls(children, parents, csr_array(state["matrix"], shape))

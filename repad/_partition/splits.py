"""The two kinds of split, and the tree that a list of them makes."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from repad._data.covariates import Covariate, Level, Numbers
from repad._partition.kernels import _bin


@dataclass(frozen=True)
class Threshold:
    """Sends ``variable <= value`` left. An infinite value parts the known from the missing."""

    variable: Hashable
    value: float
    missing_left: bool = False
    missing_seen: bool = False
    """Whether training had missing values here. If not, their side is the larger one."""

    def goes_left(self, column: Covariate, rows: NDArray[np.intp]) -> NDArray[np.bool_]:
        if (
            isinstance(column, Numbers)
            and column.values.dtype == np.uint8
            and 0 <= self.value < 255
        ):
            return column.values.take(rows) <= np.uint8(self.value)
        values = as_numbers(self.variable, column, rows)
        return ~(values > self.value) if self.missing_left else values <= self.value

    @property
    def parts_missing(self) -> bool:
        return self.value == math.inf


@dataclass(frozen=True)
class Subset:
    """Sends some levels left and the others right. None is the level of a missing value."""

    variable: Hashable
    left: tuple[Level | None, ...]
    right: tuple[Level | None, ...]
    unseen_left: bool

    def goes_left(self, column: Covariate, rows: NDArray[np.intp]) -> NDArray[np.bool_]:
        levels, codes = as_levels(self.variable, column, rows, self.left + self.right)
        sides = dict.fromkeys(self.left, True) | dict.fromkeys(self.right, False)
        return np.array([sides.get(level, self.unseen_left) for level in levels], bool)[codes]


def as_numbers(
    variable: Hashable, column: Covariate, rows: NDArray[np.intp]
) -> NDArray[np.float64]:
    """The `rows` of a column that was numeric in training."""
    if isinstance(column, Numbers):
        return column.values[rows].astype(np.float64, copy=False)
    if text := [level for level in column.levels if isinstance(level, str | bool)]:
        raise ValueError(
            f"Column {variable!r} was numeric when the partition was learned, but now holds "
            f"levels such as {text[0]!r}. Convert it to numbers."
        )
    return np.array([*column.levels, math.nan], dtype=np.float64)[column.codes[rows]]


def as_levels(
    variable: Hashable, column: Covariate, rows: NDArray[np.intp], known: Sequence[Level | None]
) -> tuple[Sequence[Level | None], NDArray[np.integer]]:
    """The levels of a column that had those `known` in training, and the codes of its `rows`."""
    levels: Sequence[Level | None]
    codes: NDArray[np.integer]
    if isinstance(column, Numbers):
        distinct, codes = np.unique(column.values[rows], return_inverse=True)
        levels = [None if math.isnan(value) else value for value in distinct.tolist()]
    else:
        levels, codes = [*column.levels, None], column.codes[rows]
    # Text never equals a number, so with a changed type every level would pass as unseen.
    old = {isinstance(one, str): one for one in known if one is not None}
    new = {isinstance(one, str): one for one in levels if one is not None}
    if old and new and not old.keys() & new.keys():
        raise ValueError(
            f"Column {variable!r} held levels such as {old.popitem()[1]!r} when the partition was "
            f"learned, but now holds {new.popitem()[1]!r}. Convert its type."
        )
    return levels, codes


Split = Threshold | Subset
Tree = Sequence[tuple[int, Split]]
"""Entry i splits the node that it names into nodes 2i + 1 (left) and 2i + 2. The root is 0."""


def children(step: int) -> tuple[int, int]:
    return 2 * step + 1, 2 * step + 2


def leaf_paths(tree: Tree) -> Iterator[tuple[int, tuple[tuple[Split, bool], ...]]]:
    """Each leaf from left to right, with the splits above it and whether it is left of each."""
    steps = {node: step for step, (node, _) in enumerate(tree)}
    stack: list[tuple[int, tuple[tuple[Split, bool], ...]]] = [(0, ())]
    while stack:
        node, path = stack.pop()
        if node not in steps:
            yield node, path
            continue
        left, right = children(steps[node])
        split = tree[steps[node]][1]
        stack += [(right, (*path, (split, False))), (left, (*path, (split, True)))]


def number_leaves(tree: Tree, groups: Mapping[int, int] | None = None) -> dict[int, int]:
    """Labels that count up from left to right: one a leaf, or one for each value of `groups`."""
    numbers: dict[int, int] = {}
    return {
        leaf: numbers.setdefault(leaf if groups is None else groups[leaf], len(numbers))
        for leaf, _ in leaf_paths(tree)
    }


def descend(
    tree: Tree,
    columns: Mapping[Hashable, Covariate],
    rows: NDArray[np.intp],
    labels: Mapping[int, int] | None = None,
    start: int = 0,
) -> NDArray[np.intp]:
    """The leaf that each of `rows` of the columns falls in, or the label of that leaf."""
    members = {start: np.arange(len(rows))} if tree else {}
    for step, (node, split) in enumerate(tree):
        if (inside := members.pop(node, None)) is None:
            continue
        goes_left = split.goes_left(columns[split.variable], rows.take(inside) if step else rows)
        members.update(
            zip(children(step), _bin.part(inside, goes_left.view(np.uint8)), strict=True)
        )
    found = np.zeros(len(rows), dtype=np.intp)
    for node, inside in members.items():
        if label := node if labels is None else labels[node]:
            found[inside] = label
    return found


def uniform_nodes(tree: Tree, labels: Mapping[int, int]) -> dict[int, int]:
    """The nodes whose leaves all have one label, leaves included, with that label."""
    uniform = dict(labels)
    for step in reversed(range(len(tree))):
        left, right = children(step)
        if left in uniform and uniform[left] == uniform.get(right):
            uniform[tree[step][0]] = uniform[left]
    return uniform


def collapse(tree: Tree, labels: Mapping[int, int]) -> tuple[Tree, dict[int, int]]:
    """Undo every split whose leaves all have one label, and renumber the nodes."""
    uniform = uniform_nodes(tree, labels)
    kept: list[tuple[int, Split]] = []
    renumbered = {0: 0}
    for step, (node, split) in enumerate(tree):
        if node not in uniform:
            renumbered.update(zip(children(step), children(len(kept)), strict=True))
            kept.append((renumbered[node], split))
    return kept, {new: uniform[node] for node, new in renumbered.items() if node in uniform}

"""Evaluating a Rule, and the conditions on actions, for combinations of the variables they read."""

import ast
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from repad._laws.conditionals import (
    ACTION,
    NEXT,
    NOW,
    TIME,
    Codes,
    Conditional,
    Parent,
    axis_sizes,
    combinations,
)
from repad._laws.matrices import Entries, arrive
from repad._sample.states import PARTITION, Columns, Indices, StateSpace, is_numeric, positions
from repad._utility.expressions import Refusal, column_name, evaluate, parse
from repad._utility.table import Memory, StateTable
from repad._utility.terms import Term, one_column


class Choices(NamedTuple):
    """What a law needs to know of a model's actions."""

    actions: list[Any]
    ongoing: list[int]
    column: Hashable
    """The name of the panel's choice column."""
    conditions: Mapping[Any, Term]
    labels: Indices | None = None
    """In a draw, the first fit's label for each partition."""

    def values(self) -> NDArray[Any]:
        values = np.array(self.actions)
        is_plain = values.ndim == 1 and values.dtype.kind in "biuf"
        return values if is_plain else np.fromiter(self.actions, object, len(self.actions))

    def names(self, space: StateSpace) -> list[Hashable]:
        """The choice goes by its column, and by the word too if no variable has that name."""
        if self.column is None:  # in a game, each player's choice is a variable
            return []
        return [self.column, *(["choice"] if "choice" not in space.levels else [])]


def parents_of(term: Any, space: StateSpace, choices: Choices) -> list[Parent]:
    """What an expression reads. A function may read anything."""
    possible = {name: (NOW, name) for name in space.grids} | dict.fromkeys(
        choices.names(space), ACTION
    )
    possible |= {} if space.times is None else {space.time: TIME}
    if isinstance(term, str):
        try:
            nodes = [node for node in ast.walk(parse(term)) if isinstance(node, ast.expr)]
        except Refusal:  # evaluating it says why
            nodes = []
        named = set(map(column_name, nodes))
        possible = {name: parent for name, parent in possible.items() if name in named}
    return list(dict.fromkeys(possible.values())) if isinstance(term, str) or callable(term) else []


def columns_at(space: StateSpace, choices: Choices, codes: Codes) -> Columns:
    """The table for these rows. What has no codes is at its first value."""
    n_rows = len(next(iter(codes.values()), [0]))
    grids = {name: ((NOW, name), grid) for name, grid in space.grids.items()}
    grids |= {} if space.times is None else {space.time: (TIME, space.times)}
    grids |= dict.fromkeys(choices.names(space), (ACTION, choices.values()))
    return {
        name: grid[codes[parent]] if parent in codes else np.broadcast_to(grid[:1], n_rows)
        for name, (parent, grid) in grids.items()
    }


def leads_on(space: StateSpace, choices: Choices, codes: Codes) -> NDArray[np.bool_]:
    """Whether each row's action is followed by another period, as far as its `codes` tell."""
    allowed = np.isin(codes[ACTION], choices.ongoing)
    for action, condition in choices.conditions.items():
        own = np.flatnonzero(codes[ACTION] == choices.actions.index(action))
        if len(own) and codes.keys() >= {*parents_of(condition, space, choices)}:
            columns = columns_at(
                space, choices, {parent: code[own] for parent, code in codes.items()}
            )
            table = StateTable(space, columns, np.ones(len(own)), Memory(labels=choices.labels))
            allowed[own] &= (
                one_column(condition, table, f"The availability of action {action!r}") != 0
            )
    return allowed


def next_values(
    name: Hashable, expression: Any, space: StateSpace, choices: Choices, columns: Columns
) -> NDArray[Any]:
    """What a Rule gives in each row, of the same type as its variable where that can be."""
    what, n_rows = f"The Rule of {name!r}", len(columns[PARTITION])
    memory = Memory(labels=None if name == PARTITION else choices.labels)
    table = StateTable(space, columns, np.ones(n_rows), memory)
    with np.errstate(all="ignore"):
        given = (
            expression(table.frame()) if callable(expression) else evaluate(expression, table, what)
        )
    values, grid = np.asarray(given), space.grids[name]
    if values.shape not in ((), (n_rows,)):
        raise ValueError(f"{what} must give one value for each row of its table.")
    values = np.broadcast_to(values, n_rows)
    if not (is_numeric(grid) or grid.dtype.kind == "b"):
        if values.dtype.kind in "biuf" and all(isinstance(level, str) for level in grid):
            raise ValueError(f"{what} gives numbers, but the variable holds text.")
        return values.astype(object)
    values = table.column(values, what)
    if grid.dtype.kind == "b":
        if not np.isin(values, (0, 1)).all():
            raise ValueError(f"{what} must be true or false, as the variable is.")
        return values.astype(bool)
    # Rounding error must not make new states.
    above = np.minimum(
        grid.searchsorted(values * (1 - 1e-9 * np.sign(values)) - 1e-12), len(grid) - 1
    )
    return np.where(np.isclose(grid[above], values, 1e-9, 1e-12), grid[above], values.round(12))


def tabulate_rule(
    name: Hashable, expression: Any, space: StateSpace, choices: Choices
) -> Conditional:
    """The ends of the grid absorb, and a value between two points is split to keep its mean."""
    sizes, grid = axis_sizes(space, len(choices.actions)), space.grids[name]
    parents = {parent: sizes[parent] for parent in parents_of(expression, space, choices)}
    codes = combinations(parents)
    values = next_values(name, expression, space, choices, columns_at(space, choices, codes))
    rows = np.arange(len(values))
    entries = Entries(rows, 0 * rows, np.ones(len(rows)))
    # A value that is undefined or off the grid belongs to an action that leads nowhere.
    if is_numeric(grid):
        entries, _ = arrive(entries, grid, np.where(np.isnan(values), grid[0], values), 1)
    else:
        entries = entries._replace(destination=np.maximum(positions(grid, values), 0))
    return Conditional.of({(NEXT, name): len(grid)}, parents, entries)

"""The states of a model and its law for each variable, which depend on one another."""

from collections.abc import Collection, Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from repad._data.coded import joint_codes, representatives
from repad._laws.growth import Seeds
from repad._laws.law import Law
from repad._laws.network import Laws, Network
from repad._laws.rules import Choices
from repad._laws.stated import Exogenous, by_variable
from repad._model.specification import Specification
from repad._sample.changes import Changes
from repad._sample.rows import Rows
from repad._sample.states import PARTITION, Indices, StateSpace


class Layout(NamedTuple):
    space: StateSpace
    law: Law
    problems: list[str]


def choices_of(model: Specification, network: Network, labels: Indices | None) -> Choices:
    return Choices(model.actions, model._ongoing(), network.choice, model.available or {}, labels)


def empty_network(
    model: Specification, choice: Hashable, lags: dict[Hashable, Hashable]
) -> Network:
    return Network((), len(model.actions), model._ongoing(), choice, lags)


def grids_of(given: Any, laws: Laws | None, x: Collection[Hashable]) -> dict[Hashable, Any]:
    """A model's `grid`, with the values that its laws name."""
    grid = dict(given or {})
    for name, values in stated_values(laws or {}).items():
        grid |= {name: [*grid.get(name, ()), *values]} if name in x else {}
    return grid


def stated_values(laws: Laws) -> dict[Hashable, list[Any]]:
    """The values of x that the labels of stated matrices add to the grids."""
    return {
        name: law.matrix.index.get_level_values(j).unique().tolist()
        for names, law in laws.items()
        if isinstance(law, Exogenous) and isinstance(law.matrix, pd.DataFrame)
        for j, name in enumerate(names[: law.matrix.index.nlevels])
        if name != PARTITION
    }


def seeds_of_rows(rows: Rows, space: StateSpace) -> Seeds:
    at = rows.kinds.examples
    codes = {name: rows.codes(space, name, at) for name in space.levels}
    first = representatives(joint_codes(*codes.values(), rows.moment[at]))
    columns = {name: grid[codes[name][first]] for name, grid in space.levels.items()}
    return Seeds(columns, rows.moment[at[first]])


def seeds_at(space: StateSpace, places: Indices) -> Seeds:
    return Seeds(space.columns(places), space.moments_at(places))


def lay_out(
    model: Specification,
    network: Network,
    space: StateSpace,
    changes: Changes,
    seeds: Seeds,
    labels: Indices | None,
    also: Seeds | None = None,
) -> Layout:
    """Widen `space` to all that a fitted `network` leads to from the panel's `seeds`.

    The states `also` are kept too.
    """
    choices, laws = choices_of(model, network, labels), by_variable(model.transitions) or {}
    capped = model.grid or {}
    network, wide, endless = network.on_wider_grids(space, laws, capped, changes, seeds, choices)
    if also is None or space.listed is not None or wide.shape != space.shape:
        wide = network.states(wide, seeds.joined(also), choices)
    problems = (
        endless_warnings(endless, wide, ", or give the Model a horizon") * model._looks_ahead()
    )
    parts = tuple(
        replace(part, text=_with_reach(part.text, part.names[0], changes, wide, part.rise, capped))
        for part in network.parts
    )
    return Layout(wide, Law.of(replace(network, parts=parts), wide, model.discount), problems)


def endless_warnings(names: list[Hashable], space: StateSpace, otherwise: str) -> list[str]:
    return [
        f"{name!r} can grow without end, but its grid stops at {space.levels[name][-1]}, where it "
        f"is taken to stay. Give it a grid that reaches as far as matters, as in grid={{{name!r}: "
        f"range(100)}}{otherwise}."
        for name in names
    ]


def _with_reach(
    text: str, name: Hashable, changes: Changes, space: StateSpace, rise: Any, capped: Any
) -> str:
    grid, text = space.grids[name], text.partition("; its grid")[0]
    if grid[-1] != changes.grids[name][-1] and grid.dtype.kind in "if":
        return f"{text}; its grid is extended to {grid[-1]:g}"
    if grid[0] != changes.grids[name][0] and grid.dtype.kind in "if":
        return f"{text}; its grid is extended down to {grid[0]:g}"
    return f"{text}; its grid stops at {grid[-1]:g}" if rise and name in capped else text

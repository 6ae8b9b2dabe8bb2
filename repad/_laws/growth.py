"""Grids that reach as far as their variables can go."""

import math
from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._laws.conditionals import ACTION, NOW, TIME, Codes, Parent, axis_sizes, combinations
from repad._laws.rules import Choices, columns_at, leads_on, next_values, parents_of
from repad._laws.steps import Rise
from repad._sample.states import (
    MAX_STATES,
    PARTITION,
    Columns,
    Floats,
    Indices,
    StateSpace,
    check_cells,
    describe,
    is_numeric,
)

_MOST_VALUES = 5000
_MOST_ROUNDS = 300
"""Without a horizon, a Rule that still finds new values after so many periods never stops."""
_MOST_ROWS = 200_000


class Seeds(NamedTuple):
    """Combinations of x and time from which agents start."""

    columns: Columns
    moments: Indices

    def joined(self, other: "Seeds | None") -> "Seeds":
        if other is None:
            return self
        names = self.columns.keys() & other.columns.keys()
        columns = {x: np.concatenate([self.columns[x], other.columns[x]]) for x in names}
        return Seeds(columns, np.append(self.moments, other.moments))


def risen(
    space: StateSpace, name: Hashable, rise: Rise, rising: Indices, seeds: Seeds, choices: Choices
) -> StateSpace:
    """With the values that steps can reach before the horizon, under the actions `rising`."""
    grid = space.levels[name]
    new, spacing = _further(space, name, grid, seeds.columns[name], rise, seeds.moments)
    if not len(new):
        return space
    wide = with_values(space, name, new)

    # It stops where no action that raises it is available.
    codes = _situations(wide, choices, [(NOW, name)])
    rises = leads_on(wide, choices, codes) & np.isin(codes[ACTION], rising)
    values, top = wide.levels[name], grid[-1]
    for value in values[np.unique(codes[NOW, name][rises])]:
        top = max(top, value + rise.longest) if value <= top + spacing / 1024 else top
    return replace(wide, levels=wide.levels | {name: values[values <= top + spacing / 1024]})


def fallen(space: StateSpace, name: Hashable, fall: Rise, seeds: Seeds) -> StateSpace:
    """The same downward. What has never been zero or less, and may be in a logarithm, stays so."""
    grid = space.levels[name]
    new = -_further(space, name, -grid[::-1], -seeds.columns[name], fall, seeds.moments)[0]
    return with_values(space, name, new[new > 0] if grid[0] >= 0 else new)


def _further(
    space: StateSpace, name: Hashable, grid: Floats, starts: Floats, rise: Rise, moments: Indices
) -> tuple[Floats, float]:
    """The evenly spaced values that `grid` lacks, as far as steps reach, and their spacing."""
    reach = (starts + rise.within((space.horizon or 1) - 1 - moments // space.n_phases)).max()
    spacing = np.append(np.diff(grid), rise.longest).min()
    places = (grid - grid[0]) / spacing
    if not np.allclose(places, np.rint(places)) or places[-1] > _MOST_VALUES:
        spacing = np.median(np.append(np.diff(grid), rise.longest))
        places = np.arange(np.ceil((grid[-1] - grid[0]) / spacing) + 1)
    if reach < grid[-1] + spacing / 1024:
        return grid[:0], spacing
    n_new = math.ceil((reach - grid[-1]) / spacing - 1e-6)
    check_cells(n_new * 50, f"The values that {name!r} can reach", "Give it a grid.")
    holes = np.setdiff1d(np.arange(round(places[-1])), np.rint(places))
    new = np.append(grid[0] + spacing * holes, grid[-1] + spacing * np.arange(1, n_new + 1))
    return new.round(12), spacing


def ruled(
    space: StateSpace,
    rules: Mapping[Hashable, Any],
    capped: Collection[Hashable],
    seeds: Seeds,
    choices: Choices,
) -> tuple[StateSpace, list[Hashable]]:
    """With the values that Rules lead to. Also returns the variables that would grow without end.

    Those keep their grids, as do the numbers that are `capped`.
    """
    found = {name: _unlisted(space, name, rules[name], choices) for name in rules}
    if len(found.get(PARTITION, ())):
        raise ValueError(
            f"The Rule of the partition gives {found[PARTITION][0]:g}, but the labels count from 0 "
            f"to {space.n_partitions - 1}."
        )
    free = [
        x for x in space.levels if x in rules and not (x in capped and is_numeric(space.levels[x]))
    ]
    if not any(len(found[name]) for name in free):
        return space, []
    if space.horizon is not None:
        return _until_horizon(space, {name: rules[name] for name in free}, seeds, choices), []
    wide = space
    for _ in range(_MOST_ROUNDS):
        growing = {x: new for x in free if len(new := _unlisted(wide, x, rules[x], choices))}
        if not growing:
            return wide, []
        for name, values in growing.items():
            wide = _with_found(wide, name, values)
    wide, endless = ruled(space, rules, [*capped, *growing], seeds, choices)
    return wide, [*growing, *endless]


def _until_horizon(
    space: StateSpace, rules: Mapping[Hashable, Any], seeds: Seeds, choices: Choices
) -> StateSpace:
    periods = seeds.moments // space.n_phases
    reached = replace(space, levels=space.levels | {x: space.levels[x][:0] for x in rules})
    for period in range(int(periods.min()), (space.horizon or 1) - 1):
        for name in rules:
            reached = with_values(reached, name, seeds.columns[name][periods == period])
        found = {x: _unlisted(reached, x, rule, choices, period) for x, rule in rules.items()}
        for name, values in found.items():
            reached = _with_found(reached, name, values)
    for name in rules:
        space = with_values(space, name, reached.levels[name])
    return space


def _unlisted(
    space: StateSpace, name: Hashable, rule: Any, choices: Choices, period: int | None = None
) -> NDArray[Any]:
    """The values off the grid that a Rule gives, in one period or in any."""
    codes = _situations(space, choices, parents_of(rule, space, choices), period)
    allowed = leads_on(space, choices, codes)
    if not allowed.any():
        return space.grids[name][:0]
    columns = columns_at(space, choices, {parent: code[allowed] for parent, code in codes.items()})
    values = next_values(name, rule, space, choices, columns)
    undefined = ~np.isfinite(values) if is_numeric(values) else pd.isna(values)
    if undefined.any():
        raise ValueError(
            f"The Rule of {name!r} has no value at {describe(columns, int(undefined.argmax()))}. "
            "Change it, or make the action unavailable there."
        )
    values = pd.unique(values)
    return values[pd.Index(space.grids[name]).get_indexer(values) < 0]


def _with_found(space: StateSpace, name: Hashable, values: NDArray[Any]) -> StateSpace:
    if len(values) > _MOST_VALUES:
        raise ValueError(
            f"The Rule of {name!r} leads to more than {_MOST_VALUES:,} new values in a period. "
            f"Treat it as continuous, with Panel(bins={{{name!r}: ...}}), or give it a grid."
        )
    return with_values(space, name, values)


def _situations(
    space: StateSpace, choices: Choices, parents: list[Parent], period: int | None = None
) -> Codes:
    """The combinations of `parents` and the action, and if they are few of what conditions read."""
    sizes = axis_sizes(space, len(choices.actions))
    sizes[TIME] = sizes[TIME] if period is None else space.n_phases
    shape = {parent: sizes[parent] for parent in (*parents, ACTION)}
    if (size := math.prod(shape.values())) > 10 * MAX_STATES:
        raise ValueError(
            f"A Rule must be evaluated for {size:,} combinations of the variables that it reads. "
            "A function may read them all, so write it as text."
        )
    for condition in choices.conditions.values():
        wider = shape | {parent: sizes[parent] for parent in parents_of(condition, space, choices)}
        shape = wider if math.prod(wider.values()) <= _MOST_ROWS else shape
    codes = combinations(shape)
    if TIME in codes and period is not None:
        codes[TIME] = codes[TIME] + period * space.n_phases
    return codes


def with_values(space: StateSpace, name: Hashable, values: NDArray[Any]) -> StateSpace:
    grid = space.levels[name]
    if is_numeric(grid) or grid.dtype.kind == "b":
        is_whole = grid.dtype.kind == "i" and (values % 1 == 0).all()
        wide = np.union1d(grid, values.astype(np.int64) if is_whole else values)
    else:
        wide = pd.unique(np.concatenate([grid, values]))
    return replace(space, levels=space.levels | {name: wide})


def newly_cut(
    old: Mapping[Hashable, Any], new: Mapping[Hashable, Any], space: StateSpace, choices: Choices
) -> list[str]:
    """A warning for each new Rule that runs off a grid which the old law kept to."""

    def beyond(name: Hashable, rule: Any) -> NDArray[Any]:
        grid, values = space.levels[name], _unlisted(space, name, rule, choices)
        return values[(values < grid[0]) | (values > grid[-1])]

    return [
        f"The new Rule takes {name!r} to {values[0]:g}, but its stated grid stops short of that, "
        "so it stays at the end. If it should go further, fit with a wider grid."
        for name, rule in new.items()
        if name in space.levels and is_numeric(space.levels[name]) and name not in space.continuous
        if len(values := beyond(name, rule)) and not (name in old and len(beyond(name, old[name])))
    ]

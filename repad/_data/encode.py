"""Check a table and turn it into a coded panel."""

import math
import warnings
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._data.clock import measure
from repad._data.coded import Coded, joint_codes, representatives
from repad._data.covariates import read_covariate
from repad._data.gaps import Spacing
from repad._data.steps import floor_to
from repad._data.table import Table, describe_rows, factorize
from repad._data.times import read_times
from repad._errors import RepadWarning

MAX_ROWS = 2**27  # the sweep packs a cell number and four flags into 32 bits
# x is too fine when its distinct values exceed this share of the rows of a panel this long.
_FINE_SHARE, _FINE_ROWS = 0.75, 100


@dataclass(frozen=True)
class Roles:
    """Which column plays which part."""

    agent: Hashable
    time: Hashable
    choice: Hashable
    x: tuple[Hashable, ...]
    q: tuple[Hashable, ...]
    rivals: tuple[Hashable, ...]
    market: Hashable | None

    def __post_init__(self) -> None:
        single = [("agent", self.agent), ("time", self.time), ("choice", self.choice)]
        if self.market is not None and self.market != self.agent:
            single.append(("market", self.market))
        several = [(role, name) for role in ("x", "q", "rivals") for name in getattr(self, role)]
        seen: dict[Hashable, str] = {}
        for role, name in single + several:
            if not isinstance(name, str | int):
                raise TypeError(f"{role} takes column names, not a {type(name).__name__}.")
            if seen.get(name) == role:
                raise ValueError(f"Column {name!r} is listed twice in {role}. List it once.")
            if name in seen:
                raise ValueError(
                    f"Column {name!r} is given both as {seen[name]} and as {role}. A column has "
                    "one role: remove it from one, or copy it under another name."
                )
            seen[name] = role


def encode(table: Table, roles: Roles, time_step: Any, drop_missing: bool) -> Coded:
    """Validate `table`, sort it by agent and time, and find its transitions."""
    keys = [roles.agent, roles.time, *([] if roles.market is None else [roles.market])]
    states = [roles.choice, *roles.rivals, *roles.x]
    columns = {name: table.column(name) for name in keys + states}
    if not 0 < table.n_rows <= MAX_ROWS:
        problem = f"more than {MAX_ROWS:,} rows" if table.n_rows else "no rows: it is empty"
        raise ValueError(f"The panel has {problem}. Check the filters that made the data.")
    for name in keys:
        _reject_missing(columns[name], "Fill it in, or remove those rows.")
    q = {name: read_covariate(table.column(name)) for name in roles.q}

    agent, _ = factorize(columns[roles.agent])
    instants, times = read_times(columns[roles.time])
    order = _sort(agent, instants)
    agent, instants = agent.take(order), instants.take(order)
    same_agent = agent[1:] == agent[:-1]
    repeated = same_agent & (instants[1:] == instants[:-1])
    _reject_pair(repeated, order, columns, roles, "repeat", "Keep one row an agent and time.")
    ticks, step, clock = measure(times, instants, order, same_agent, time_step)
    elapsed = np.diff(floor_to(ticks, clock.grain))
    crowded = same_agent & (elapsed < step)
    _reject_pair(crowded, order, columns, roles, "crowd one step of", "Use a shorter time_step.")
    linked = same_agent & (elapsed == step)
    period, phase = clock.moments(ticks)
    if time_step is None:
        spacing = Spacing(times, order, instants, same_agent, linked, period, clock)
        if doubt := spacing.problem():
            warnings.warn(doubt, RepadWarning, stacklevel=3)

    group = agent
    if roles.market is not None:
        group = factorize(columns[roles.market])[0][order]
        moved = same_agent & (np.diff(group) != 0)
        fix = (
            "An agent must stay in one market. To cluster, put an agent who moves in one of them, "
            "such as the first. In a game, give a player an agent id of its own in each market."
        )
        _reject_pair(moved, order, columns, roles, "name two markets for", fix)

    coded = {name: _read_state(columns[name], order, drop_missing) for name in states}
    complete = np.logical_and.reduce([codes >= 0 for codes, _ in coded.values()])
    if not complete.any():
        raise ValueError("The panel is empty: every row has a missing choice or x.")
    x, x_table = _join_x({name: coded[name] for name in roles.x}, complete)
    rivals = np.empty((len(order), len(roles.rivals)), dtype=np.int32)
    for j, name in enumerate(roles.rivals):
        rivals[:, j] = coded[name][0]
    rows = Coded(
        agent=agent,
        group=group,
        period=period,
        phase=phase,
        choice=coded[roles.choice][0],
        rivals=rivals,
        x=x,
        linked=np.append(linked, False),
        position=order,
        source=order,
        actions=tuple(coded[roles.choice][1].tolist()),
        rival_actions=tuple(tuple(coded[name][1].tolist()) for name in roles.rivals),
        x_table=x_table,
        q=q,
        clock=clock,
        n_source_rows=table.n_rows,
    )
    return rows if complete.all() else rows.subset(complete).compact()


def _sort(agent: NDArray[np.int32], instants: NDArray[np.int64]) -> NDArray[np.intp]:
    start = int(instants.min())
    span = int(instants.max()) - start + 1
    if span * len(agent) >= 2**63:
        return np.lexsort((instants, agent))
    # A stable sort runs in linear time on data that is already in order.
    return np.argsort(agent.astype(np.int64) * span + (instants - start), kind="stable")


def _reject_missing(column: pd.Series, fix: str) -> None:
    missing = np.asarray(pd.isna(column.array))
    if missing.any():
        raise ValueError(f"Column {column.name!r} is missing in {describe_rows(missing)}. {fix}")
    if column.dtype.kind == "f":
        _reject_infinite(column)


def _is_infinite(values: pd.Series | pd.Index) -> NDArray[np.bool_]:
    array = np.asarray(values)
    if array.dtype.kind == "f":
        return np.isinf(array)
    return np.array([isinstance(value, float) and math.isinf(value) for value in array], dtype=bool)


def _reject_infinite(column: pd.Series) -> None:
    infinite = _is_infinite(column)
    if infinite.any():
        raise ValueError(
            f"Column {column.name!r} is infinite in {describe_rows(infinite)}. "
            "Replace it with a finite value."
        )


def _reject_pair(
    bad: NDArray[np.bool_],
    order: NDArray[np.intp],
    columns: dict[Hashable, pd.Series],
    roles: Roles,
    verb: str,
    fix: str,
) -> None:
    """Report the first pair of successive sorted rows that `bad` marks."""
    if bad.any():
        first, second = order[np.argmax(bad) :][:2]
        agent, time = columns[roles.agent].iloc[second], columns[roles.time].iloc[second]
        raise ValueError(
            f"Rows {first} and {second} (counting from 0) {verb} the agent and time "
            f"({roles.agent}={agent}, {roles.time}={time}). {fix}"
        )


def _read_state(
    column: pd.Series, order: NDArray[np.intp], drop_missing: bool
) -> tuple[NDArray[np.int32], pd.Index]:
    codes, levels = factorize(column)
    if not drop_missing and codes.min() < 0:
        _reject_missing(column, 'Fill it in, or pass missing="drop" to leave those rows out.')
    if levels.dtype.kind in "fO" and _is_infinite(levels).any():
        _reject_infinite(column)
    return codes.take(order), levels


def _join_x(
    columns: dict[Hashable, tuple[NDArray[np.int32], pd.Index]], complete: NDArray[np.bool_]
) -> tuple[NDArray[np.int32], pd.DataFrame]:
    """The joint cell of each complete row, and the table of those cells."""
    if not columns:
        return np.zeros(len(complete), dtype=np.int32), pd.DataFrame(index=range(1))
    if len(columns) == 1 and complete.all():
        cell, n_rows = next(iter(columns.values()))[0], len(complete)
        table = {name: levels.array for name, (_, levels) in columns.items()}
    else:
        kept = {name: codes[complete] for name, (codes, _) in columns.items()}
        cell = np.zeros(len(complete), dtype=np.int32)
        cell[complete] = joint = joint_codes(*kept.values())
        examples, n_rows = representatives(joint), len(joint)
        table = {name: columns[name][1].array.take(kept[name][examples]) for name in kept}
    x_table = pd.DataFrame(table, copy=False)
    if n_rows >= _FINE_ROWS and len(x_table) > _FINE_SHARE * n_rows:
        finest = max(columns, key=lambda name: len(columns[name][1]))
        raise ValueError(
            f"x = {list(columns)} takes {len(x_table):,} values in {n_rows:,} rows, so nearly "
            f"every row is its own state. Bin {finest!r} first, for example with "
            f"pandas.qcut(data[{finest!r}], 20, labels=False), or move it to q."
        )
    return cell, x_table

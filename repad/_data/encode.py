"""Check a table and turn it into a coded panel."""

import math
import warnings
from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._data.bins import grid_points, nearest, read_exact
from repad._data.clock import Clock, measure
from repad._data.coded import Coded, joint_codes, representatives
from repad._data.covariates import read_covariate
from repad._data.extras import age_clock, earlier_rows, lagged_covariate, read_weights
from repad._data.gaps import Spacing
from repad._data.roles import Roles
from repad._data.steps import floor_to
from repad._data.table import Table, describe_rows, factorize
from repad._data.times import read_times
from repad._errors import RepadWarning

MAX_ROWS = 2**27  # the sweep packs a cell number and four flags into 32 bits
# An x is too fine when its distinct values exceed this share of the rows of a panel this long.
_FINE_SHARE, _FINE_ROWS = 0.75, 100


Column = tuple[NDArray[np.int32], pd.Index]
"""The codes of the sorted rows, with -1 for a missing value, and what they stand for."""
Dropped = dict[str, int]
"""How many rows were left out, by the words that say why."""


def encode(table: Table, roles: Roles, time_step: Any, drop_missing: bool) -> tuple[Coded, Dropped]:
    """Validate `table`, sort it by agent and time, and find its transitions.

    A Clock as `time_step` marks some agents of a larger table. What only the whole can tell is then
    left open: the scale of the weights, and whether it is empty or its x too fine.
    """
    is_part = isinstance(time_step, Clock)
    roles.check_lags_are_new(table)
    states = [*roles.choices, *roles.rivals, *roles.x]
    columns = {name: table.column(roles.origin(name)[0]) for name in roles.keys + states}
    if not 0 < table.n_rows <= MAX_ROWS:
        problem = f"more than {MAX_ROWS:,} rows" if table.n_rows else "no rows: it is empty"
        raise ValueError(f"The panel has {problem}. Check the filters that made the data.")
    for name in roles.keys:
        _reject_missing(columns[name], "Fill it in, or remove those rows.")
    q = {name: read_covariate(table.column(roles.origin(name)[0])) for name in roles.q}

    agent, agent_ids = factorize(columns[roles.agent])
    instants, times = read_times(columns[roles.time])
    moved = _sort(agent, instants)
    order, rows = (np.arange(len(agent)), slice(None)) if moved is None else (moved, moved)
    agent, instants = agent[rows], instants[rows]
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
            warnings.warn(doubt, RepadWarning, stacklevel=4)

    date, time_step = None, clock.step
    if roles.age not in (None, roles.time):
        date, (ticks, clock) = period, age_clock(columns[roles.age], order, linked)
        period, phase = clock.moments(ticks)

    group = agent
    if roles.market is not None:
        group = factorize(columns[roles.market])[0][order]
        migrates = same_agent & (np.diff(group) != 0)
        fix = (
            "An agent must stay in one market. To cluster, put an agent who moves in one of them, "
            "such as the first. In a game, give a player an agent id of its own in each market."
        )
        _reject_pair(migrates, order, columns, roles, "name two markets for", fix)

    earlier = {name: earlier_rows(linked, roles.origin(name)[1]) for name in roles.lags}
    coded = {n: _read_state(columns[n], rows, drop_missing or n in earlier) for n in states}
    for name, rows_before in earlier.items():
        if name in q:
            q[name] = lagged_covariate(q[name], order, rows_before)
        elif name in coded:
            coded[name] = np.append(coded[name][0], np.int32(-1))[rows_before], coded[name][1]
    weight = None
    if roles.weights is not None:
        weight = read_weights(columns[roles.weights], is_part).take(order)
    complete, dropped = _complete_rows(coded, roles, weight)
    if not (complete.any() or is_part):
        causes = " or ".join(dropped).replace("missing values", "a missing choice or x")
        raise ValueError(f"The panel is empty: every row has {causes}.")
    exact, points = _bin(coded, roles, complete, weight)
    x, x_table = join_x({name: coded[name] for name in roles.x}, complete)
    if not is_part:
        check_fineness(x_table, int(np.count_nonzero(complete)), points)
    rivals = np.empty((len(order), len(roles.rivals)), dtype=np.int32)
    for j, name in enumerate(roles.rivals):
        rivals[:, j] = coded[name][0]
    choice, actions = _join_choices([coded[name] for name in roles.choices], bool(roles.players))
    found = Coded(
        agent=agent,
        group=group,
        period=period,
        phase=phase,
        choice=choice,
        rivals=rivals,
        x=x,
        linked=np.append(linked, False),
        position=order,
        source=order,
        actions=actions,
        rival_actions=tuple(tuple(coded[name][1].tolist()) for name in roles.rivals),
        x_table=x_table,
        q=q,
        clock=clock,
        n_source_rows=table.n_rows,
        exact=exact,
        points=points,
        weight=weight,
        date=date,
        time_step=time_step,
        players=roles.players,
        agent_ids=agent_ids,
    )
    return (found if complete.all() else found.subset(complete).compact()), dropped


def read_clock(table: Table, roles: Roles, time_step: Any) -> Clock:
    """That of the time column, for a table that `encode` took."""
    agent = factorize(table.column(roles.agent))[0]
    instants, times = read_times(table.column(roles.time))
    order = np.lexsort((instants, agent))
    return measure(times, instants[order], order, np.diff(agent[order]) == 0, time_step)[2]


def _join_choices(
    columns: list[Column], is_game: bool
) -> tuple[NDArray[np.int32], tuple[Any, ...]]:
    """In a game an action is a tuple. One with a missing part goes when its rows are dropped."""
    if not is_game:
        return columns[0][0], tuple(columns[0][1].tolist())
    choice = joint_codes(*(codes + 1 for codes, _ in columns))
    examples = representatives(choice)
    parts = [[[*levels.tolist(), None][j] for j in codes[examples]] for codes, levels in columns]
    return choice, tuple(zip(*parts, strict=True))


def _complete_rows(
    coded: dict[Hashable, Column], roles: Roles, weight: NDArray[np.float64] | None
) -> tuple[NDArray[np.bool_], Dropped]:
    reasons = [
        ("an unknown lag" if name in roles.lags else "missing values", codes >= 0)
        for name, (codes, _) in sorted(coded.items(), key=lambda item: item[0] in roles.lags)
    ]
    reasons += [] if weight is None else [("a weight of zero", weight > 0)]
    complete, dropped = np.ones(len(reasons[0][1]), dtype=bool), Dropped()
    for reason, known in reasons:
        if not known.all() and (lost := int(np.count_nonzero(complete & ~known))):
            dropped[reason] = dropped.get(reason, 0) + lost
            complete &= known
    return complete, dropped


def _bin(
    coded: dict[Hashable, Column],
    roles: Roles,
    complete: NDArray[np.bool_],
    weight: NDArray[np.float64] | None,
) -> tuple[NDArray[np.float64] | None, dict[Hashable, NDArray[np.float64]]]:
    """Move each continuous x in `coded` to its nearest grid point. Returns what it was, and those.

    The lag of such a column takes its grid, unless it has one of its own.
    """
    exact = []
    points: dict[Hashable, NDArray[np.float64]] = {}
    for name in sorted(roles.x, key=lambda name: roles.origin(name)[1]):
        given = roles.bins.get(name, points.get(roles.lags.get(name)))
        if given is not None:
            exact.append(values := read_exact(name, *coded[name]))
            weights = None if weight is None else weight[complete]
            points[name] = grid_points(name, given, values[complete], weights)
            used, codes = np.unique(nearest(points[name], values), return_inverse=True)
            coded[name] = codes.astype(np.int32), pd.Index(points[name][used])
    return (np.column_stack(exact) if exact else None), points


def _sort(agent: NDArray[np.int32], instants: NDArray[np.int64]) -> NDArray[np.intp] | None:
    """None if the rows are in order already."""
    later = (agent[1:] == agent[:-1]) & (instants[1:] > instants[:-1])
    if (later | (agent[1:] > agent[:-1])).all():
        return None
    start = int(instants.min())
    span = int(instants.max()) - start + 1
    if span * len(agent) >= 2**63:
        return np.lexsort((instants, agent))
    return np.argsort(agent.astype(np.int64) * span + (instants - start), kind="stable")


def _reject_missing(column: pd.Series, fix: str) -> None:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biu":
        return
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


def _read_state(column: pd.Series, order: Any, drop_missing: bool) -> Column:
    codes, levels = factorize(column)
    if not drop_missing and codes.min() < 0:
        _reject_missing(column, 'Fill it in, or pass missing="drop" to leave those rows out.')
    if levels.dtype.kind in "fO" and _is_infinite(levels).any():
        _reject_infinite(column)
    return codes[order], levels


def join_x(
    columns: dict[Hashable, Column], complete: NDArray[np.bool_]
) -> tuple[NDArray[np.int32], pd.DataFrame]:
    """The joint cell of each complete row, and the table of those cells."""
    if not columns:
        return np.zeros(len(complete), dtype=np.int32), pd.DataFrame(index=range(1))
    if len(columns) == 1 and complete.all():
        cell = next(iter(columns.values()))[0]
        table = {name: levels.array for name, (_, levels) in columns.items()}
    else:
        kept = {name: codes[complete] for name, (codes, _) in columns.items()}
        cell = np.zeros(len(complete), dtype=np.int32)
        cell[complete] = joint = joint_codes(*kept.values())
        examples = representatives(joint)
        table = {name: columns[name][1].array.take(kept[name][examples]) for name in kept}
    return cell, pd.DataFrame(table, copy=False)


def check_fineness(x_table: pd.DataFrame, n_rows: int, binned: Collection[Hashable]) -> None:
    if n_rows >= _FINE_ROWS and len(x_table) > _FINE_SHARE * n_rows:
        for name in x_table:
            if name not in binned and (n_values := x_table[name].nunique()) > _FINE_SHARE * n_rows:
                raise ValueError(
                    f"{name!r} takes {n_values:,} values in {n_rows:,} rows, so nearly every row "
                    f"is its own state. Bin {name!r} with bins={{{name!r}: 9}} or with "
                    "pandas.qcut, or move it to q."
                )

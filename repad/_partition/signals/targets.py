"""What q may predict: each action against the commonest, and the move of each x."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._data.coded import Coded, joint_codes
from repad._data.independence import shared_moves
from repad._partition.counts import Codes, Floats, sums

Indices = NDArray[np.intp]

_FEWEST_EVENTS = 10
_EVENTS_A_CELL = 8


class Target(NamedTuple):
    """An outcome in some `rows`. It has an effect for each `cell`, and slopes on `controls`.

    A move is in units of its spread within cells.
    """

    name: str
    is_choice: bool
    rows: Indices
    outcome: Floats
    cell: Indices
    controls: Floats


class Variable(NamedTuple):
    """An x, or the time."""

    code: Codes
    number: Floats | None


def variables_of(coded: Coded) -> dict[Hashable, Variable]:
    found, exact = {}, coded.continuous()
    for name, column in coded.x_columns.items():
        code = pd.factorize(column, sort=True)[0].astype(np.int32)[coded.x]
        number = column.to_numpy(dtype=np.float64)[coded.x] if column.dtype.kind in "biuf" else None
        found[name] = Variable(code, exact.get(name, number))
    return found


def targets_of(coded: Coded, finite_horizon: bool, labels: Indices | None = None) -> list[Target]:
    """With `labels`, within those partitions."""
    x = variables_of(coded)
    state = _state(coded, x, finite_horizon)
    label = np.zeros_like(coded.choice) if labels is None else labels
    exact, found = [*coded.continuous().values()], []
    for player, (choice, actions) in coded.decisions().items():
        taken = np.bincount(choice, minlength=len(actions))
        reference, who = int(taken.argmax()), "choice" if player is None else str(player)
        for a, action in enumerate(actions):
            if a != reference and taken[a] >= _FEWEST_EVENTS:
                rows = np.flatnonzero((choice == a) | (choice == reference))
                cell, controls = _cells(state, taken[a] // _EVENTS_A_CELL)
                name = who if len(taken) == 2 else f"{who} {action}"
                outcome, cell = (choice == a).astype(np.float64), joint_codes(cell, label)
                found.append(_target(name, True, rows, outcome, cell, controls or exact))

    origins = np.flatnonzero(coded.linked)
    shared = shared_moves(coded, {name: one.code for name, one in x.items()}, False)
    for variable, (code, number) in x.items() if len(origins) else ():
        # What all agents share, q predicts only as both go with the calendar.
        if variable in shared:
            continue
        moved = np.diff(code) != 0 if number is None else np.diff(number)
        cell = joint_codes(code, coded.choice, label, *coded.rivals.T)
        controls = [one.number for one in state if one.number is not None and one.code is not code]
        controls += [number] if variable in coded.points and number is not None else []
        found.append(_target(str(variable), False, origins, np.append(moved, 0.0), cell, controls))
    return [target for target in found if len(target.rows) >= 2 * _FEWEST_EVENTS]


def two_groups(coded: Coded, finite_horizon: bool) -> Codes:
    """Whether each row's state is in the half in which the commonest action is commoner."""
    taken = np.bincount(coded.choice)
    most = (len(coded) - taken.max()) // _EVENTS_A_CELL
    cell, _ = _cells(_state(coded, variables_of(coded), finite_horizon), most)
    shares = sums(cell, coded.choice == taken.argmax()) / np.bincount(cell)
    return equal_bins(shares.argsort().argsort().astype(np.int32)[cell], 2)


def _state(coded: Coded, x: dict[Hashable, Variable], finite_horizon: bool) -> list[Variable]:
    time = [Variable(joint_codes(coded.period), coded.period.astype(np.float64))] * finite_horizon
    return [*x.values(), *time] or [Variable(coded.x, None)]


def _cells(state: list[Variable], most: int) -> tuple[Codes, list[Floats]]:
    """Every combination if they are few. Else coarser ones, and the numbers as controls."""
    cell = joint_codes(*(one.code for one in state))
    numbers = [one.number for one in state if one.number is not None]
    if cell.max() < most:
        return cell, []
    for n_bins in (16, 8, 4, 2, 1):
        codes = [
            one.code if one.number is None and n_bins > 1 else equal_bins(one.code, n_bins)
            for one in state
        ]
        if (cell := joint_codes(*codes)).max() < most:
            break
    return cell, numbers


def equal_bins(code: NDArray[np.integer], n_bins: int) -> Codes:
    counts = np.bincount(code)
    return ((counts.cumsum() - counts / 2) * n_bins / len(code)).astype(np.int32)[code]


def _target(
    name: str, is_choice: bool, rows: Indices, outcome: Floats, cell: Codes, controls: list[Floats]
) -> Target:
    """Without the cells in which the outcome never varies, as at the cap of a grid."""
    own, y = cell[rows], outcome[rows]
    deviation = y - (sums(own, y) / np.maximum(np.bincount(own), 1))[own]
    rows = rows[sums(own, deviation**2)[own] > 1e-18 * (y @ y + 1e-300)]
    columns = [column[rows] - column[rows].mean() for column in controls if len(rows)]
    columns = [column / column.std() for column in columns if column.any()]
    matrix = np.column_stack([np.empty((len(rows), 0)), *columns])
    cells = joint_codes(cell[rows]).astype(np.intp)
    scale = 1.0 if is_choice or not len(rows) else np.sqrt(deviation @ deviation / len(rows))
    return Target(name, is_choice, rows, outcome[rows] / scale, cells, matrix)

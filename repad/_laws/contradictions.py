"""Signs that a law of motion which the user stated is not the one in the panel, or is noise."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from repad._checks import shortlist
from repad._data.coded import joint_codes, representatives
from repad._laws.conditionals import ACTION, NEXT, NOW, TIME, Codes, number
from repad._laws.frequencies import Frequencies
from repad._laws.increments import Increments
from repad._laws.learning.learned import learn
from repad._laws.learning.tables import evidence
from repad._laws.matrices import Matrices
from repad._laws.network import Laws, Network
from repad._laws.parts import Part, name_parent, subspace
from repad._laws.rules import Choices, next_values
from repad._laws.stated import Exogenous, Rule, VariableLaw, is_given
from repad._partition.counts import sums
from repad._sample.changes import Changes, Moves
from repad._sample.rows import Rows
from repad._sample.states import PARTITION, Floats, StateSpace, describe, is_numeric

_IMPOSSIBLE_SHARE = 0.05
_LEAST_MOVES, _CLEAR_RATIO = 10, 10
_THIN_SHARE, _THIN_MOVES = 0.25, 100
THIN = "too thin to trust"
_CLEAR_GAIN = 10
"""In log marginal likelihood."""


def contradictions(
    law: Any,
    actions: Sequence[Any],
    space: StateSpace,
    moves: Moves,
    matrices: Matrices,
    name: str = "x",
) -> list[str]:
    """A message for each, where `law` is Increments or a function."""
    found = []
    stated = callable(law) or (isinstance(law, Increments) and law.probabilities is not None)
    for a, (action, matrix) in enumerate(zip(actions, matrices, strict=True)):
        own = moves.where(moves.action == a)
        if matrix is None or own.weight.sum() < _LEAST_MOVES:
            continue
        if isinstance(law, Increments):
            grid = next(iter(space.levels.values()))
            start, end = (
                grid[state // space.n_partitions].astype(np.float64)
                for state in (own.origin, own.destination)
            )
            level, step = _spread(end, own.weight), _spread(end - start, own.weight)
            listed = action in (law.reset or {})
            if (level > _CLEAR_RATIO * step) if listed else (step > _CLEAR_RATIO * level):
                does, fix = ("shifts", "Remove it from") if listed else ("resets", "Add it to")
                found.append(
                    f"In the panel, action {action!r} {does} {name}. {fix} Increments' reset."
                )
                continue
        if stated:
            impossible = np.asarray(matrix[own.origin, own.destination]).ravel() == 0
            if (share := np.average(impossible, weights=own.weight)) > _IMPOSSIBLE_SHARE:
                found.append(
                    f"The transitions give no chance to {share:.0%} of the panel's moves after "
                    f"action {action!r}. Check the units of x, and the order of the states."
                )
    return found


def too_thin(moves: Moves, what: str, worth: float = 1.0) -> list[str]:
    """A message if frequencies would often give no chance to the next move that is seen.

    By Good and Turing, that happens as often as a move has been seen only once.
    """
    weight = moves.weight * worth
    if weight.sum() < _THIN_MOVES:
        return []
    row = joint_codes(moves.origin, moves.rivals, moves.action)
    share = weight[weight < 1.5].sum() / weight.sum()
    is_certain = row.max() + 1 == len(row) and share < 0.9
    if share < _THIN_SHARE or is_certain:
        return []
    return [
        f"The frequencies of {what} are {THIN}: {share:.0%} of the panel's moves were "
        "seen only once. Noise in the transitions biases the estimates, mostly toward zero, and "
        "can make a term look identified. Leave this law out of transitions, and it is learned."
    ]


def against_variables(
    network: Network, laws: Laws, rows: Rows, changes: Changes, space: StateSpace, choices: Choices
) -> list[str]:
    """A message for each variable whose stated law the panel rejects."""
    found: list[str] = []
    earlier: list[Hashable] = []
    changes = changes.on(space.grids)
    if laws and rows.is_weighted:
        changes = replace(changes, worth=rows.worth())
    for part in network.parts:
        law = next((law for names, law in laws.items() if {*names} == {*part.names}), None)
        if isinstance(law, Rule):
            found += _against_rule(part.names[0], law, rows, space, choices)
        elif law is not None and len(changes.weight):
            found += _against_chances(part, law, changes, space, choices) or _omissions(
                part, law, earlier, changes, space, choices
            )
            earlier += part.names
        elif part.learned is not None and part.learned.omitted:
            found.append(
                f"{part.names[0]!r} also depends on {name_parent(part.learned.omitted[0])}, which "
                "its learned law leaves out for size. Use coarser grids, or state its law in "
                "transitions."
            )
    return found


def _against_rule(
    name: Hashable, law: Rule, rows: Rows, space: StateSpace, choices: Choices
) -> list[str]:
    origins, columns = np.flatnonzero(rows.coded.linked), rows.columns(space)
    if not len(origins):
        return []
    seen, grid = columns[name][origins + 1], space.grids[name]
    columns |= dict.fromkeys(choices.names(space), choices.values()[rows.action])
    columns = {key: column[origins] for key, column in columns.items()}
    stated = next_values(name, law.expression, space, choices, columns)
    wrong = stated != seen
    if is_numeric(grid):
        # A continuous column may have been rounded when it was saved.
        slack = 1e-3 * np.ptp(grid) if name in space.continuous else 0.0
        wrong &= (np.abs(stated - seen) > slack) & (stated.clip(grid[0], grid[-1]) != seen)
    if not wrong.any():
        return []
    row, moves = int(wrong.argmax()), rows.multiples()[origins]
    return [
        f"The Rule of {name!r} is wrong in {moves[wrong].sum():,} of the panel's {moves.sum():,} "
        f"moves. From {describe(columns, row)} it gives {stated[row]}, but the panel has "
        f"{seen[row]}. Correct the rule or the data, or leave the rule out, and the law is learned."
    ]


def _against_chances(
    part: Part, law: VariableLaw, changes: Changes, space: StateSpace, choices: Choices
) -> list[str]:
    names, table = part.names, part.table
    assert table is not None
    worth = (changes.shared or {}).get(names[0], changes.worth)
    if isinstance(law, Increments):
        own, moves = subspace(space.grids, names), changes.moves(names, "stays")
        assert part.increments is not None
        matrices = part.increments.matrices(own, choices.actions, choices.ongoing)
        if found := contradictions(
            Increments(law.reset), choices.actions, own, moves, matrices, repr(names[0])
        ):
            return found
    is_stated = is_given(law)
    if not (is_stated or isinstance(law, Increments)):
        if isinstance(law, Exogenous):
            changes = replace(changes, action=changes.moment * law.by_period)
        by_partition = isinstance(law, Frequencies) and PARTITION not in names
        return too_thin(
            changes.moves(names, "stays" * by_partition), shortlist(names), changes.worth
        )
    if isinstance(law, Increments) and not is_stated:
        # Estimated steps fit the common action. That they are far off under a reset is the sign.
        changes = changes.where(
            np.isin(changes.action, [*map(choices.actions.index, law.reset or {})])
        )
        if not len(changes.weight):
            return []

    n = len(changes.weight)
    codes: Codes = {ACTION: changes.action, TIME: changes.moment}
    codes |= {(NOW, x): changes.before[x] for x in space.grids}
    row = number(table.parents, codes, n)
    end = number(table.children, {(NEXT, x): changes.after[x] for x in names}, n)
    first = representatives(cell := joint_codes(row, end))
    counts = sums(cell, changes.weight * worth)
    chances = np.asarray(table.matrix[row[first], end[first]]).ravel()
    gain, _ = evidence(counts, chances, sums(joint_codes(row[first]), counts))
    # A matrix on a grid can only be near the moves of a continuous variable.
    slack = 0.1 * counts.sum() * any(name in space.continuous for name in names)
    if gain < _CLEAR_GAIN + (slack if is_stated else counts.sum()):
        return []
    if not is_stated:
        return [
            f"After a reset, the panel's {names[0]!r} does not take the steps that it otherwise "
            "does. Increments takes one from the reset level: lower that, or leave the law out, "
            "and it is learned."
        ]
    return [
        f"The panel's moves of {shortlist(names)} do not fit the chances that its law states. "
        "Check their order and units, or leave them out, and they are estimated."
    ]


def _omissions(
    part: Part,
    law: VariableLaw,
    earlier: list[Hashable],
    changes: Changes,
    space: StateSpace,
    choices: Choices,
) -> list[str]:
    """What the law would depend on, were it learned, beyond what it does."""
    assert part.table is not None
    for j, name in enumerate(part.names):
        allowed = [(NOW, x) for x in (name, *part.names)] + [(NEXT, x) for x in part.names[:j]]
        allowed += [] if isinstance(law, Exogenous) else [(NOW, PARTITION)]
        allowed += [ACTION] * bool(isinstance(law, Frequencies) or getattr(law, "reset", None))
        allowed += [TIME] * (TIME in part.table.parents)
        others = [*earlier, *part.names[:j]]
        learned, *_ = learn(changes, name, others, space, len(choices.actions), allowed, 10)
        if extra := [parent for parent in learned.parents if parent not in allowed]:
            fix = "Name them together as a group, or leave" if extra[0][0] == NEXT else "Leave"
            return [
                f"In the panel {name!r} depends on {name_parent(extra[0])}, which its "
                f"{type(law).__name__} law rules out. {fix} it out of transitions, and its law is "
                "learned."
            ]
    return []


def _spread(values: Floats, weight: Floats) -> float:
    """The variance, with a floor that rounding error stays under."""
    mean = weight @ values / weight.sum()
    return float(weight @ (values - mean) ** 2 / weight.sum()) + 1e-12

"""Whether a fit leans on how a variable moves beyond the values that the panel shows."""

from collections.abc import Hashable

import numpy as np

from repad._laws.conditionals import NOW
from repad._laws.network import Network
from repad._laws.parts import Part
from repad._sample.changes import Changes
from repad._sample.counts import Sample, table_of
from repad._sample.states import Floats, StateSpace, is_numeric
from repad._solver.bellman import Bellman

_MATERIAL_SHARE, _CLEAR_RATIO, _MANY_MOVES = 0.02, 4, 30


def beyond_the_data(
    network: Network,
    space: StateSpace,
    sample: Sample,
    bellman: Bellman,
    probabilities: Floats,
    capped: list[Hashable],
) -> list[str]:
    """A message for each variable that the model takes to, or past, an end that few rows reach.

    That is judged by the discounted future of the panel's rows.
    """
    assert sample.changes is not None
    numbers = {x for x, grid in space.levels.items() if is_numeric(grid)} - {*space.continuous}
    doubts = [
        doubt
        for part in network.parts
        if part.names[0] in numbers and len(sample.changes.weight)
        for sign in (1, -1)
        if (doubt := _doubt(part, sign, space, sample.changes, part.names[0] in capped))
    ]
    if not doubts:
        return []
    rows = sample.counts.sum(axis=-1)
    weights = np.zeros(probabilities.shape)
    weights.flat[: sample.counts.size] = sample.counts.ravel()
    future = bellman.adjoint(probabilities, weights).ravel()[: rows.size]
    states = np.arange(rows.size) % space.n_states
    future, rows = (table_of(states, (space.n_states,), one.ravel()) for one in (future, rows))
    found = []
    for name, edge, sign, is_end in doubts:
        beyond = (space.columns()[name] - edge) * sign >= 0
        share = future[beyond].sum() / max(future.sum(), 1e-300)
        if share > max(_MATERIAL_SHARE, _CLEAR_RATIO * rows[beyond].sum() / rows.sum()):
            fix = (
                "It is taken to move there as at the last value seen. State its law in transitions."
            )
            if is_end:
                grid = f"grid={{{name!r}: range(100)}}"
                fix = f"Its grid stops there. If it can go further, say how far, as in {grid}."
            found.append(
                f"{share:.0%} of the future that agents weigh has {name!r} at {edge:g} or beyond, "
                f"which few rows show. {fix}"
            )
    return found


def _doubt(
    part: Part, sign: int, space: StateSpace, changes: Changes, is_capped: bool
) -> tuple[Hashable, float, int, bool] | None:
    """The value from which on the law is not known, and whether that is the end of the grid."""
    name, escape = part.names[0], part.rise if sign > 0 else part.fall
    end, last_seen = (grid[::sign][-1] for grid in (space.grids[name], changes.grids[name]))
    starts = changes.grids[name][changes.before[name]]
    # Steps go on as they were, but a law that goes by the value is a guess at a new one.
    is_guess = part.learned is not None and (NOW, name) in part.learned.parents
    is_known = changes.weight[starts == last_seen].sum() * changes.worth >= _MANY_MOVES
    if end == last_seen and not is_capped and (escape or (is_guess and not is_known)):
        return name, end, sign, True
    if escape and is_guess:
        return name, sign * (sign * starts).max(), sign, False
    return (name, end, sign, True) if escape and sign < 0 < end and not is_capped else None

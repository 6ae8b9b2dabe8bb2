"""What a fit leaves unexplained in each row of its panel."""

from typing import Any, NamedTuple

import numpy as np

from repad._data.coded import joint_codes
from repad._data.panel import Panel
from repad._estimators.estimate import Estimate
from repad._model.program import make_bellman
from repad._partition.signals.features import Residuals, Signals
from repad._partition.signals.regression import Regression
from repad._partition.signals.targets import Target, targets_of
from repad._results.posterior import mixed, type_chances
from repad._results.widening import read_rows
from repad._sample.rows import Rows, read_decisions
from repad._sample.states import Indices, is_numeric

_FULL_CELL, _N_STRATA = 10, 10


class Leftovers(NamedTuple):
    rows: Rows
    outcomes: list[Residuals]
    """Of the choices, and then of the moves of each x."""
    names: list[str]
    """Each in words."""

    @classmethod
    def of(
        cls, estimate: Estimate, model: Any, panel: Panel, labels: Indices, signals: Signals
    ) -> "Leftovers":
        """Of a sample of the agents, in a large panel."""
        panel, labels = panel._with(signals.coded), signals.of_sample(labels)
        rows, outcomes = of_choices(estimate, model, panel, labels)
        targets = targets_of(rows.coded, estimate.space.horizon is not None, labels)
        moves = _beyond_laws([one for one in targets if not one.is_choice], estimate, rows)
        names = ["choices"] * len(outcomes) + [f"the moves of {one.name}" for one in moves]
        return cls(
            rows, outcomes + [Regression(one).residuals(len(labels)) for one in moves], names
        )


def _beyond_laws(moves: list[Target], estimate: Estimate, rows: Rows) -> list[Target]:
    """With the move that the fitted law expects as one more control, for its bends in other x."""
    space, found = estimate.space, []
    if estimate.players or len(space.levels) < 2 or not (moves and estimate.law.is_closed):
        return moves
    bellman = make_bellman(estimate.law.transitions(space), space, 0.5)
    place = rows.places(space)
    numbers = {str(x): own for x, own in space.columns().items() if is_numeric(own)}
    for one in moves:
        if one.name in numbers:
            values = np.tile(numbers[one.name].astype(np.float64), (space.n_times, 1))
            steps = 2 * bellman.expectation(values) - values[..., None]
            own = steps.reshape(values.size, -1)[place[one.rows], rows.action[one.rows]]
            own -= (np.bincount(one.cell, own) / np.bincount(one.cell))[one.cell]
            if own.std() > 1e-6 * np.ptp(values):
                one = one._replace(controls=np.column_stack([one.controls, own / own.std()]))
        found.append(one)
    return found


def of_choices(
    estimate: Estimate, model: Any, panel: Panel, labels: Indices
) -> tuple[Rows, list[Residuals]]:
    """With hidden types, a choice is set against what the agent's earlier ones predict."""
    space, coded = estimate.space, panel._coded
    rows = Rows.of(panel, labels, space, coded.actions if estimate.players else estimate.actions)
    columns, place = rows.columns(space), rows.places(space)
    logs, decisions = read_rows(estimate, lambda: model, columns, rows.moment)[1], [rows.action]
    if estimate.mixture is not None:
        logs = mixed(logs, type_chances(estimate.mixture, coded, columns, logs, rows.action)[0])[
            None
        ]
    widths = [len(estimate.actions)]
    if estimate.players:
        decisions = read_decisions(coded, estimate.players)
        widths = [len(own) for own in estimate.players.values()]
    weight = 1.0 if coded.weight is None else coded.weight
    is_full, outcomes = np.bincount(place)[place] >= _FULL_CELL, []
    for action, own, width in zip(decisions, np.exp(logs), widths, strict=True):
        for a, chance in list(enumerate(own.T))[width == 2 : width]:
            # Compared within a state, a column is free of the error in the parameters. Rows of
            # thin states are compared with those of their partition that have a like chance.
            stratum = np.quantile(chance, np.arange(1, _N_STRATA) / _N_STRATA).searchsorted(chance)
            cell = joint_codes(np.where(is_full, place + _N_STRATA, stratum), labels)
            variance = weight**2 * chance * (1 - chance)
            outcomes.append(Residuals(weight * ((action == a) - chance), variance, cell))
    return rows, outcomes

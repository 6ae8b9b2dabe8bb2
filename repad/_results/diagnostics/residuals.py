"""What a fit leaves unexplained in each row of its panel."""

from typing import NamedTuple

import numpy as np

from repad._data.coded import joint_codes
from repad._data.panel import Panel
from repad._estimators.estimate import Estimate
from repad._model.specification import Specification
from repad._partition.signals.features import Residuals, affordable
from repad._partition.signals.regression import Regression
from repad._partition.signals.targets import targets_of
from repad._results.widening import at_rows
from repad._sample.rows import Rows
from repad._sample.states import Indices

_FULL_CELL, _N_STRATA = 10, 10


class Leftovers(NamedTuple):
    rows: Rows
    outcomes: list[Residuals]
    """Of the choices, and then of the moves of each x."""
    names: list[str]
    """Each in words."""

    @classmethod
    def of(
        cls,
        estimate: Estimate,
        model: Specification,
        panel: Panel,
        labels: Indices,
        whole: bool = False,
    ) -> "Leftovers":
        """Of a sample of the agents in a large panel, unless it is wanted `whole`."""
        if not whole and (keep := affordable(panel._coded)) is not None:
            panel, labels = panel._with(panel._coded.subset(keep)), labels[keep]
        space, coded = estimate.space, panel._coded
        rows = Rows.of(panel, labels, space, estimate.actions)
        place = space.places(rows.moment, rows.cells(space)) + labels
        logs = estimate.log_probabilities.reshape(estimate.value.size, -1)[place]
        if space.continuous:
            logs = at_rows(estimate, model, rows.columns(space), rows.moment)[1]
        weight = 1.0 if coded.weight is None else coded.weight
        is_full, outcomes = np.bincount(place)[place] >= _FULL_CELL, []
        for a, chance in list(enumerate(np.exp(logs).T))[len(estimate.actions) == 2 :]:
            # Compared within a state, a column is free of the error in the parameters. Rows of
            # thin states are compared with those of their partition that have a like chance.
            stratum = np.quantile(chance, np.arange(1, _N_STRATA) / _N_STRATA).searchsorted(chance)
            cell = joint_codes(np.where(is_full, place + _N_STRATA, stratum), labels)
            variance = weight**2 * chance * (1 - chance)
            outcomes.append(Residuals(weight * ((rows.action == a) - chance), variance, cell))
        moves = [
            one for one in targets_of(coded, space.horizon is not None, labels) if not one.is_choice
        ]
        names = ["choices"] * len(outcomes) + [f"the moves of {one.name}" for one in moves]
        return cls(rows, outcomes + [Regression(one).residuals(len(coded)) for one in moves], names)

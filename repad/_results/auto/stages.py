"""One model, fitted on partitions of several sizes."""

from typing import NamedTuple

import numpy as np

from repad._data.panel import Panel
from repad._errors import ConvergenceError
from repad._estimators.estimate import ESTIMATED, NOT_IDENTIFIED, Estimate
from repad._estimators.fitting import AnyModel, estimate, pose
from repad._estimators.options import BY_NAME, Options
from repad._partition.partition import Partition
from repad._partition.refinement import absorbed
from repad._partition.signals.features import Signals
from repad._results import matching
from repad._results.diagnostics.agents import Finding, of_q
from repad._results.diagnostics.residuals import Leftovers, of_choices
from repad._sample.states import Floats, Indices

SETTLED = 0.5
"""The most that a shared estimate moves, in standard errors, when the partitions double."""
_FEW_ROWS, _SMALL_SHARE = 200, 0.02


class Stage(NamedTuple):
    partition: Partition
    labels: Indices
    estimate: Estimate


class Stages:
    def __init__(self, model: AnyModel, panel: Panel, options: Options, signals: Signals) -> None:
        self.signals = signals
        self.model, self.panel, self._options = model, panel, options
        self._names: dict[object, str] = {}

    def residuals(self, stage: Stage) -> list[Floats]:
        """Of the choices, in every row."""
        found = of_choices(stage.estimate, self.model, self.panel, stage.labels)[1]
        return [one.residual for one in found]

    def fit(self, partition: Partition, near: Stage | None) -> Stage:
        labels, k = partition._label(self.panel._coded), partition.n_partitions
        problem, start = pose(self.model, self.panel, labels, k, self._options), None
        if near is not None:
            overlap = matching.count_overlap(labels, k, near.labels, near.partition.n_partitions)
            start = matching.warm_start(near.estimate, problem.parameters, overlap)
        return Stage(partition, labels, estimate(problem, self._options, start))

    def identified(self, stage: Stage, is_arbitrary: bool) -> Stage:
        """With the partitions that have too few rows for their own parameters joined to others.

        A large one in plain rules may truly never see an action, and stays.
        """
        while stage.partition.n_partitions > 1 and not self._names_labels(stage):
            found, rows = stage.estimate, np.bincount(stage.labels)
            pairs = zip(found.parameters, found.status, strict=True)
            own = {
                one.label or 0
                for one, status in pairs
                if one.has_partition and status == NOT_IDENTIFIED
            }
            starved = [
                k
                for k in own
                if is_arbitrary or rows[k] < max(_FEW_ROWS, _SMALL_SHARE * rows.sum())
            ]
            if not starved or len(own) == len(rows):
                break
            stage = self.fit(absorbed(self.panel._coded, stage.partition, starved), stage)
        return stage

    def refined(self, partition: Partition, coarser: Stage) -> Stage | None:
        """None if it is no finer, or cannot be estimated."""
        if partition.n_partitions <= coarser.partition.n_partitions:
            return None
        try:
            stage = self.identified(self.fit(partition, coarser), True)
        except (ValueError, ConvergenceError):  # past a limit of size, as a rule
            return None
        is_whole = (
            stage.estimate.converged
            and _shared(stage.estimate, self.model).keys()
            == _shared(coarser.estimate, self.model).keys()
        )
        return (
            stage
            if is_whole and stage.partition.n_partitions > coarser.partition.n_partitions
            else None
        )

    def can_refine(self, stage: Stage) -> bool:
        return bool(_shared(stage.estimate, self.model)) and not self._names_labels(stage)

    def q_test(self, stage: Stage) -> Finding:
        if not stage.estimate.converged:
            return Finding(np.nan, "")
        left = Leftovers.of(stage.estimate, self.model, self.panel, stage.labels, self.signals)
        return of_q(left, self.signals.features, self.model.horizon is not None, stage.partition)

    def row(self, stage: Stage, change: float) -> dict[str, float]:
        found = stage.estimate
        # A number in a name counts the partitions' columns too, so each keeps its first name.
        pairs = zip(found.parameters, found.params, strict=True)
        shared = {self._names.setdefault(x.key, x.name): own for x, own in pairs if x.label is None}
        return {"n_partitions": stage.partition.n_partitions} | shared | {"change": change}

    def _names_labels(self, stage: Stage) -> bool:
        """Whether an option names a numbered parameter, whose meaning would change."""
        families = {one.family for one in stage.estimate.parameters}
        return any(
            name not in families for one in BY_NAME for name in getattr(self._options, one) or ()
        )


def _shared(found: Estimate, model: AnyModel) -> dict[object, tuple[float, float]]:
    """The estimate and the error of each parameter that all partitions have in common."""
    return {
        one.key: (found.iterate[k], np.sqrt(found.covariance[k, k]))
        for k, one in enumerate(found.parameters)
        if one.label is None and found.status[k] == ESTIMATED
        if not matching.is_of_base(one, found.parameters, model)
    }


def change_between(before: Estimate, after: Estimate, model: AnyModel) -> float:
    old = _shared(before, model)
    return float(
        max(
            abs(value - old[key][0]) / error
            for key, (value, error) in _shared(after, model).items()
        )
    )

"""partition="auto": cross-validate a partition, then refine it until the estimates settle."""

from typing import NamedTuple

import numpy as np

from repad._data.panel import Panel
from repad._errors import ConvergenceError, PartitionWarning
from repad._estimators.estimate import ESTIMATED, NOT_IDENTIFIED, Estimate, estimate
from repad._estimators.options import BY_NAME, Options
from repad._estimators.problem import Problem
from repad._model.specification import Specification
from repad._partition.cv import TOO_SMALL, RePaDCV
from repad._partition.partition import Partition
from repad._partition.refinement import absorbed
from repad._results import matching
from repad._results.diagnostics.agents import CLEAR_LEVEL, Finding, of_q
from repad._results.diagnostics.residuals import Leftovers
from repad._sample.labels import Labelling
from repad._sample.states import Indices

SETTLED = 0.5
"""The most that a shared estimate moves, in standard errors, when the partitions double."""
_IMPERFECT_LEVEL = 1e-3
_MOST_PARTITIONS = 128
_FEW_ROWS, _SMALL_SHARE = 200, 0.02


class Stage(NamedTuple):
    partition: Partition
    labels: Indices
    estimate: Estimate


def fit_auto(
    model: Specification, panel: Panel, options: Options
) -> tuple[Estimate, Labelling, list[PartitionWarning]]:
    estimator = RePaDCV(finite_horizon=model.horizon is not None, random_state=0)
    notes = estimator._learn(panel)
    auto = _Auto(model, panel, options)
    stage = first = auto.identified(
        auto.fit(estimator.partition_, None), bool(estimator.partition_.indices)
    )
    path, change = [auto.row(stage, np.nan)], 0.0
    finding = auto.q_test(stage)
    if auto.can_refine(stage) and (stage.partition.indices or finding.p_value < _IMPERFECT_LEVEL):
        refiner = estimator._refiner(panel)
        size = 2 ** round(np.log2(refiner.size))
        while change >= SETTLED or stage is first:
            size = min(2 * size, _MOST_PARTITIONS)
            if size < 1.4 * first.partition.n_partitions and size < _MOST_PARTITIONS:
                continue
            if (finer := auto.refined(refiner.to(size), stage)) is None:
                break
            change = _change(stage.estimate, finer.estimate)
            path.append(auto.row(finer, change))
            if change < SETTLED and stage is first and not first.partition.indices:
                break  # plain rules that do as well stay
            stage = finer
    if stage is not first:
        finding, estimator.refine_to = auto.q_test(stage), stage.partition.n_partitions
        estimator.best_params_["refine_to"] = estimator.refine_to
    if stage.partition is not estimator.partition_:
        estimator._adopt(panel, stage.partition)

    notes = [note for note in notes if TOO_SMALL not in note or len(path) == 1]
    if finding.p_value < CLEAR_LEVEL and (change >= SETTLED or not finding.is_slight):
        moved = f" The last refinement moved an estimate by {change:.1f} errors." * (
            change >= SETTLED
        )
        notes.append(
            f"{finding.advice.partition('. ')[0]} (p = {finding.p_value:.0e}), so the estimates "
            f"may be biased.{moved} Move such a variable to x, or add the combination that matters "
            "to q."
        )
    k = stage.partition.n_partitions
    rows = [row | {"chosen": row["n_partitions"] == k} for row in path]
    return (
        stage.estimate,
        Labelling(stage.labels, k, stage.partition, None, estimator, rows),
        list(map(PartitionWarning, notes)),
    )


class _Auto:
    def __init__(self, model: Specification, panel: Panel, options: Options) -> None:
        self._model, self._panel, self._options = model, panel, options

    def fit(self, partition: Partition, near: Stage | None) -> Stage:
        labels, k = partition._label(self._panel._coded), partition.n_partitions
        problem, start = Problem.of(self._model, self._panel, labels, k), None
        if near is not None:
            overlap = matching.count_overlap(labels, k, near.labels, near.partition.n_partitions)
            start = matching.warm_start(near.estimate, problem.utility.parameters, overlap)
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
            stage = self.fit(absorbed(self._panel._coded, stage.partition, starved), stage)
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
            and _shared(stage.estimate).keys() == _shared(coarser.estimate).keys()
        )
        return (
            stage
            if is_whole and stage.partition.n_partitions > coarser.partition.n_partitions
            else None
        )

    def can_refine(self, stage: Stage) -> bool:
        return bool(_shared(stage.estimate)) and not self._names_labels(stage)

    def q_test(self, stage: Stage) -> Finding:
        if not stage.estimate.converged:
            return Finding(np.nan, "")
        left = Leftovers.of(stage.estimate, self._model, self._panel, stage.labels)
        return of_q(left, self._model.horizon is not None)

    def row(self, stage: Stage, change: float) -> dict[str, float]:
        found = stage.estimate
        shared = {
            one.name: found.params[k] for k, one in enumerate(found.parameters) if one.label is None
        }
        return {"n_partitions": stage.partition.n_partitions} | shared | {"change": change}

    def _names_labels(self, stage: Stage) -> bool:
        """Whether an option names a numbered parameter, whose meaning would change."""
        families = {one.family for one in stage.estimate.parameters}
        return any(
            name not in families for one in BY_NAME for name in getattr(self._options, one) or ()
        )


def _shared(found: Estimate) -> dict[object, tuple[float, float]]:
    """The estimate and the error of each parameter that all partitions have in common."""
    return {
        one.key: (found.iterate[k], np.sqrt(found.covariance[k, k]))
        for k, one in enumerate(found.parameters)
        if one.label is None and found.status[k] == ESTIMATED
    }


def _change(before: Estimate, after: Estimate) -> float:
    old = _shared(before)
    return float(
        max(abs(value - old[key][0]) / error for key, (value, error) in _shared(after).items())
    )

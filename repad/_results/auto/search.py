"""Cross-validate a partition, then refine it until the estimates settle."""

import functools

import numpy as np

from repad._data.panel import Panel
from repad._errors import PartitionWarning
from repad._estimators.estimate import Estimate
from repad._estimators.fitting import AnyModel
from repad._estimators.options import Options
from repad._partition.cv import TOO_SMALL, RePaDCV
from repad._partition.signals.features import Signals
from repad._results.auto.overfit import without_overfit
from repad._results.auto.stages import SETTLED, Stages, change_between
from repad._results.diagnostics.agents import CLEAR_LEVEL
from repad._sample.labels import Labelling

_IMPERFECT_LEVEL = 1e-3
_PATHS = 32, 64, 128
_MOST_PARTITIONS = _PATHS[-1]


def fit_auto(
    model: AnyModel, panel: Panel, options: Options
) -> tuple[Estimate, Labelling, list[PartitionWarning]]:
    estimator = RePaDCV(finite_horizon=model.horizon is not None, random_state=0)
    signals = Signals(panel._coded)
    for most in _PATHS:
        notes = estimator.set_params(max_partitions=most)._search(panel, signals)
        if not _is_cut_short(estimator, most):
            break
    stages = Stages(model, panel, options, signals)
    stage = first = stages.identified(
        stages.fit(estimator.partition_, None), bool(estimator.partition_.indices)
    )
    path, change = [stages.row(stage, np.nan)], 0.0
    first_finding = functools.cache(lambda: stages.q_test(first))
    if stages.can_refine(stage) and (
        stage.partition.indices or first_finding().p_value < _IMPERFECT_LEVEL
    ):
        refiner = estimator._refiner(signals)
        size = 2 ** round(np.log2(refiner.size))
        while change >= SETTLED or stage is first:
            size = min(2 * size, _MOST_PARTITIONS)
            if size < 1.4 * first.partition.n_partitions and size < _MOST_PARTITIONS:
                continue
            if (finer := stages.refined(refiner.to(size), stage)) is None:
                break
            change = change_between(stage.estimate, finer.estimate, model)
            path.append(stages.row(finer, change))
            if change < SETTLED and stage is first and not first.partition.indices:
                break  # plain rules that do as well stay
            stage = finer
    notes = [note for note in notes if TOO_SMALL not in note or len(path) == 1]
    stage, overfit = without_overfit(stages, estimator, stage, path)
    finding = first_finding() if stage is first else stages.q_test(stage)
    if stage is not first:
        estimator.refine_to = stage.partition.n_partitions
        estimator.best_params_["refine_to"] = estimator.refine_to
    if stage.partition is not estimator.partition_:
        estimator._adopt(panel, stage.partition)

    if overfit:
        notes.append(overfit)
    elif finding.p_value < CLEAR_LEVEL and (change >= SETTLED or not finding.is_slight):
        moved = f" The last refinement moved an estimate by {change:.1f} errors." * (
            change >= SETTLED
        )
        notes.append(
            f"{finding.found} (p = {finding.p_value:.0e}), so the estimates "
            f"may be biased.{moved} Move such a variable to x, or add the combination that matters "
            "to q."
        )
    k = stage.partition.n_partitions
    chosen = max((j for j, row in enumerate(path) if row["n_partitions"] == k), default=0)
    rows = [row | {"chosen": j == chosen} for j, row in enumerate(path)]
    return (
        stage.estimate,
        Labelling(stage.labels, k, stage.partition, None, estimator, rows),
        list(map(PartitionWarning, notes)),
    )


def _is_cut_short(estimator: RePaDCV, most: int) -> bool:
    """Whether plain splits still gain toward the end of their path. Indices are refined instead."""
    is_long = estimator.best_params_["max_partitions"] > most / 2
    return is_long and not estimator.best_params_["indices"] and estimator._share_used() > 3 / 4

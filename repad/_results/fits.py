"""What `fit`, `cross_fit` and `likelihood` do, for a Model and for a Game."""

import dataclasses
import warnings
from typing import Any

from repad._checks import suggest
from repad._data.distributed.panel import DaskPanel, refusal
from repad._data.panel import Panel, check_panel
from repad._errors import PartitionWarning
from repad._estimators.fitting import AnyModel, check_request, estimate, pose
from repad._estimators.likelihood import Likelihood
from repad._estimators.options import Options
from repad._estimators.problem import Problem
from repad._model.specification import Specification
from repad._partition.base import PartitionEstimator
from repad._partition.cv import RePaDCV
from repad._report.summary import Setting
from repad._results import distributed
from repad._results.auto.search import fit_auto
from repad._results.crossfit import CrossFit, cross_fit
from repad._results.experiment import Inputs
from repad._results.games.result import result_of
from repad._results.result import Result
from repad._sample.labels import Labelling, label_panel, resolve_estimator


def fit(model: AnyModel, panel: Panel, partition: Any, options: Options) -> Result:
    model = _prepared(model, panel, options)
    if isinstance(panel, DaskPanel):
        return _fit_distributed(model, panel, partition, options)
    if is_auto(partition):
        found, labelling, notes = fit_auto(model, panel, options)
    else:
        labelling, notes = label_panel(partition, panel, model.horizon is not None), []
        found = estimate(
            pose(model, panel, labelling.labels, labelling.n_partitions, options), options
        )
    for problem in (*notes, *found.problems()):
        warnings.warn(problem, stacklevel=3)
    return result_of(found, model, Inputs(panel, labelling, options))


def _fit_distributed(model: AnyModel, panel: DaskPanel, partition: Any, options: Options) -> Result:
    sample = panel.sample
    labelling, notes = _label_sample(model, panel, partition, options)
    whole, labels = distributed.counted(model, panel, labelling, partition)
    found = estimate(pose(model, whole, labels, labelling.n_partitions, options), options)
    for problem in (*notes, *found.problems()):
        warnings.warn(problem, stacklevel=4)
    setting = Setting.of(model, whole, labelling, options)._replace(
        sampled=(sample.n_agents, sample.n_rows),
        is_learned=labelling.estimator is not None and not hasattr(partition, "partition_"),
    )
    return Result(found, model, Inputs(sample, labelling, options), setting)


def _label_sample(
    model: AnyModel, panel: DaskPanel, partition: Any, options: Options
) -> tuple[Labelling, list[PartitionWarning]]:
    if not is_auto(partition):
        return distributed.label_sample(partition, panel, model), []
    _, labelling, notes = fit_auto(model, panel.sample, options)
    return labelling, notes + distributed.too_coarse(panel, labelling)


def likelihood(model: Specification, panel: Panel, partition: Any) -> Likelihood:
    if (model.types or 1) > 1:
        raise ValueError("likelihood() is for models without hidden types. Use fit, or score.")
    check_request(model, check_panel(panel), Options())
    if is_auto(partition):
        partition = fit_auto(model, panel.sample, Options())[1].partition
    if isinstance(panel, DaskPanel):
        labelling = distributed.label_sample(partition, panel, model)
        panel, labels = distributed.counted(model, panel, labelling, partition)
    else:
        labelling = label_panel(partition, panel, model.horizon is not None)
        labels = labelling.labels
    return Likelihood(Problem.of(model, panel, labels, labelling.n_partitions))


def fit_folds(
    model: AnyModel,
    panel: Panel,
    partition: Any,
    n_folds: int,
    random_state: Any,
    n_jobs: int | None,
    options: dict[str, Any],
) -> CrossFit:
    if isinstance(panel, DaskPanel):
        raise refusal("cross_fit", "A plain fit learns its partition on few of the rows.")
    estimator = resolve_estimator(partition, model.horizon is not None)
    if not isinstance(estimator, PartitionEstimator):
        raise TypeError(
            'cross_fit learns a partition for each fold, so partition must be "auto" or an '
            f"estimator such as repad.RePaD(), not {type(partition).__name__}."
        )
    known = [field.name for field in dataclasses.fields(Options)]
    for name in options.keys() - known:
        raise TypeError(f"cross_fit has no option {name!r}. {suggest(name, known)}")
    plain = Options(model._METHODS[0])
    settings = dataclasses.replace(plain, **options)
    model = _prepared(model, panel, settings)
    if is_auto(partition):  # the whole panel says how far each fold's tree is grown and refined
        whole = fit_auto(model, panel, plain)[1].estimator
        assert isinstance(whole, RePaDCV)
        estimator.set_params(max_partitions=whole.max_partitions, refine_to=whole.refine_to)
    pooled = cross_fit(model, panel, estimator, settings, n_folds, random_state, n_jobs)
    for result in pooled.results:
        for problem in result._estimate.problems():
            warnings.warn(problem, stacklevel=3)
    return pooled


def is_auto(partition: Any) -> bool:
    return isinstance(partition, str) and partition == "auto"


def _prepared(model: AnyModel, panel: Panel, options: Options) -> AnyModel:
    check_request(model, check_panel(panel), options)
    if isinstance(panel, DaskPanel) and (model.types or 1) > 1:
        raise refusal("A model with hidden types")
    if options.estimate_discount and model.discount == 0:  # which would mean that no law is needed
        return dataclasses.replace(model, discount=0.5)
    return model

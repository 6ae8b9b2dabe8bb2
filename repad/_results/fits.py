"""What `fit` and `cross_fit` do, for a Model and for a Game."""

import dataclasses
import warnings
from typing import Any

from repad._checks import suggest
from repad._data.panel import Panel, check_panel
from repad._estimators.fitting import AnyModel, check_request, estimate, pose
from repad._estimators.options import Options
from repad._partition.base import PartitionEstimator
from repad._results.auto.search import fit_auto
from repad._results.crossfit import CrossFit, cross_fit
from repad._results.experiment import Inputs
from repad._results.games.result import result_of
from repad._results.result import Result
from repad._sample.labels import label_panel, resolve_estimator


def fit(model: AnyModel, panel: Panel, partition: Any, options: Options) -> Result:
    model = _prepared(model, panel, options)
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


def fit_folds(
    model: AnyModel,
    panel: Panel,
    partition: Any,
    n_folds: int,
    random_state: Any,
    n_jobs: int | None,
    options: dict[str, Any],
) -> CrossFit:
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
    if is_auto(partition):  # the whole panel says how far each fold's partition is refined
        whole = fit_auto(model, panel, plain)[1].estimator
        estimator.refine_to = whole.refine_to if whole else None
    pooled = cross_fit(model, panel, estimator, settings, n_folds, random_state, n_jobs)
    for result in pooled.results:
        for problem in result._estimate.problems():
            warnings.warn(problem, stacklevel=3)
    return pooled


def is_auto(partition: Any) -> bool:
    return isinstance(partition, str) and partition == "auto"


def _prepared(model: AnyModel, panel: Panel, options: Options) -> AnyModel:
    check_request(model, check_panel(panel), options)
    if options.estimate_discount and model.discount == 0:  # which would mean that no law is needed
        return dataclasses.replace(model, discount=0.5)
    return model

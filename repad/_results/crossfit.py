"""Cross-fitting: learn the partition on some agents, and estimate on the others."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from repad._checks import check_integer
from repad._data.panel import Panel
from repad._estimators.estimate import Estimate
from repad._estimators.fitting import AnyModel, estimate, pose
from repad._estimators.options import Options
from repad._estimators.problem import Precedent
from repad._parallel import run_tasks
from repad._partition.counts import Codes
from repad._partition.folds import assign_folds, make_generator, shuffled_groups
from repad._partition.partition import Partition
from repad._pickles import Versioned
from repad._report.display import HeadedFrame
from repad._report.summary import normal_interval
from repad._results import matching
from repad._results.experiment import Inputs, learn_quietly
from repad._results.games.result import result_of
from repad._results.result import Result
from repad._sample.labels import Labelling
from repad._sample.states import Floats
from repad._utility.parameters import Parameter


class CrossFit(HeadedFrame, Versioned):
    """The parameters that all partitions share, pooled over folds. `Model.cross_fit` returns one.

    Folds are weighted by their rows. A parameter that any fold fails to estimate is NaN. Names are
    those of the first fold.

    Attributes
    ----------
    results
        The Result of each fold, which also has that fold's partition and its own parameters.
    """

    __module__ = "repad"

    def __init__(self, results: Sequence[Result]) -> None:
        self.results = list(results)

    @property
    def converged(self) -> bool:
        """Whether every fold's fit did."""
        return all(result.converged for result in self.results)

    @property
    def params(self) -> pd.Series:
        """The pooled estimates."""
        return self.to_frame()["estimate"]

    @property
    def std_errors(self) -> pd.Series:
        """They treat the folds' estimates as independent."""
        return self.to_frame()["std_error"]

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The `lower` and `upper` ends of normal intervals of level 1 - alpha.

        Parameters
        ----------
        alpha
            One minus the level of the intervals: 0.05 gives 95%.

        Returns
        -------
        pandas.DataFrame
            A row a parameter, with the columns `lower` and `upper`.
        """
        return self.to_frame(alpha)[["lower", "upper"]]

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """A row a shared parameter: estimate, std_error, lower and upper.

        Parameters
        ----------
        alpha
            One minus the level of the intervals: 0.05 gives 95%.

        Returns
        -------
        pandas.DataFrame
        """
        shared = self._shared()
        rows = np.array([result._estimate.sample.counts.sum() for result in self.results])
        estimates, errors = [], []
        for result in self.results:
            names = {one.key: one.name for one in result._parameters()}
            twins = [names.get(one.key) for one in shared]
            estimates.append(result.params.reindex(twins))
            errors.append(result.std_errors.reindex(twins))
        weights = rows / rows.sum()
        mean, error = weights @ estimates, np.sqrt(weights**2 @ np.square(errors))
        columns = {"estimate": mean, "std_error": error, **normal_interval(mean, error, alpha)}
        return pd.DataFrame(columns, index=[one.name for one in shared])

    def _shared(self) -> list[Parameter]:
        return [one for one in self.results[0]._parameters() if one.label is None]

    def _describe(self) -> list[str]:
        return [one.column.describe() for one in self._shared()]

    def _heading(self) -> str:
        status = "converged" if self.converged else "NOT converged"
        return f"Cross-fit over {len(self.results)} folds: {status}"


class _Folds(NamedTuple):
    model: AnyModel
    panel: Panel
    estimator: Any
    folds: Codes

    def part(self, fold: int, inside: bool) -> Panel:
        return self.panel._with(self.panel._coded.subset((self.folds == fold) == inside))

    def learn(self, fold: int) -> Partition:
        return learn_quietly(self.estimator, self.part(fold, False))

    def fit(self, task: "_Task") -> tuple[Estimate, Labelling, Options]:
        held, k = self.part(task.fold, True), task.partition.n_partitions
        labels = task.partition._label(held._coded)
        problem = pose(self.model, held, labels, k, task.options, task.precedent)
        own = problem.parameters
        options = matching.carry_options(task.options, task.first, own, task.overlap)
        start = matching.warm_start(task.leader, own, task.overlap) if task.leader else None
        found = estimate(problem, options, start, keeps_types=start is not None)
        return found, Labelling(labels, k, task.partition), options


@dataclass(frozen=True)
class _Task:
    """One fold's partition, and how it relates to the first fold's."""

    fold: int
    partition: Partition
    overlap: Floats
    precedent: Precedent
    first: list[Parameter]
    options: Options
    leader: Estimate | None = None
    """The first fold's fit, after whose hidden types this one's are numbered."""


def cross_fit(
    model: AnyModel,
    panel: Panel,
    estimator: Any,
    options: Options,
    n_folds: int,
    random_state: Any,
    n_jobs: int | None,
) -> CrossFit:
    places = shuffled_groups(panel._coded, make_generator(random_state))
    folds = _Folds(
        model, panel, estimator, assign_folds(places, check_integer("n_folds", n_folds, 2))
    )
    partitions = run_tasks(_Folds.learn, folds, range(n_folds), n_jobs, None)
    labelled = [(one._label(panel._coded), one.n_partitions) for one in partitions]
    # All rows settle the transforms, so that every fold's parameters are in the same units.
    whole = pose(model, panel, *labelled[0], options)
    first = whole.parameters
    options = _for_any_size(options, first)
    tasks = []
    for fold, partition in enumerate(partitions):
        overlap = matching.count_overlap(*labelled[fold], *labelled[0])
        order = matching.matching_order(overlap, matching.named_labels(first, options))
        memory = whole.utility.memory.relabelled(matching.stand_ins(overlap[order]))
        precedent = Precedent(memory, whole.space.phases)
        tasks.append(
            _Task(fold, partition._reordered(order), overlap[order], precedent, first, options)
        )
    fits = [folds.fit(tasks.pop(0))] if (model.types or 1) > 1 else []
    if fits and fits[0][0].converged:
        tasks = [replace(task, leader=fits[0][0]) for task in tasks]
    fits += run_tasks(_Folds.fit, folds, tasks, n_jobs, None)
    return CrossFit(
        [
            result_of(found, model, Inputs(folds.part(fold, True), labelling, own))
            for fold, (found, labelling, own) in enumerate(fits)
        ]
    )


def _for_any_size(options: Options, first: list[Parameter]) -> Options:
    """The user has not seen the folds, so a name must mean the same whatever their sizes."""
    by_partition = {one.family for one in first if one.label is not None}
    shifting = {
        one.family
        for one in first
        if one.family in by_partition and one.name != f"{one.family}[{one.label}]"
    }
    for name in (*(options.fixed or ()), *(options.bounds or ())):
        if name not in shifting and str(name).partition("[")[0] in shifting:
            raise ValueError(
                f"{name!r} counts columns whose number changes with each fold's partition. Give "
                "the term that you mean a name of its own."
            )
    names = {one.name for one in first}
    start = {
        name: value
        for name, value in (options.start or {}).items()
        if name in names | by_partition or str(name).partition("[")[0] not in by_partition
    }
    return replace(options, start=start)

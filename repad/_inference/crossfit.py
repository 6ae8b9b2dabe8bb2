"""Cross-fitting: learn the partition on some agents, and estimate on the others."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from repad._checks import check_integer
from repad._data.panel import Panel
from repad._inference.refit import count_overlap, learn_quietly, matching_order
from repad._inference.result import Result
from repad._model.estimate import Estimate, Options, estimate
from repad._model.labels import Labelling
from repad._model.specification import Specification
from repad._parallel import run_tasks
from repad._partition.counts import Codes
from repad._partition.folds import assign_folds, make_generator, shuffled_groups
from repad._partition.partition import Partition
from repad._report.display import HeadedFrame
from repad._report.summary import normal_interval


class CrossFit(HeadedFrame):
    """The parameters that all partitions share, pooled over folds. `Model.cross_fit` returns one.

    Folds are weighted by their rows. A parameter that any fold fails to estimate is NaN.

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
        return all(result.converged for result in self.results)

    @property
    def params(self) -> pd.Series:
        return self.to_frame()["estimate"]

    @property
    def std_errors(self) -> pd.Series:
        """They treat the folds' estimates as independent."""
        return self.to_frame()["std_error"]

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The `lower` and `upper` ends of normal intervals of level 1 - alpha."""
        return self.to_frame(alpha)[["lower", "upper"]]

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """A row a shared parameter: estimate, std_error, lower and upper."""
        first = self.results[0]._estimate
        shared = [name for name in first.names if name not in first.members]
        rows = np.array([result._estimate.sample.counts.sum() for result in self.results])
        weights = rows / rows.sum()
        mean = weights @ [result.params.reindex(shared) for result in self.results]
        errors = np.array([result.std_errors.reindex(shared) for result in self.results])
        error = np.sqrt(weights**2 @ errors**2)
        columns = {"estimate": mean, "std_error": error, **normal_interval(mean, error, alpha)}
        return pd.DataFrame(columns, index=shared)

    def _heading(self) -> str:
        status = "converged" if self.converged else "NOT converged"
        return f"Cross-fit over {len(self.results)} folds: {status}"


class _Plan(NamedTuple):
    model: Specification
    panel: Panel
    estimator: Any
    options: Options
    folds: Codes

    def part(self, fold: int, inside: bool) -> Panel:
        return self.panel._with(self.panel._coded.subset((self.folds == fold) == inside))

    def learn(self, fold: int) -> Partition:
        return learn_quietly(self.estimator, self.part(fold, False))

    def fit(self, task: tuple[int, Partition]) -> tuple[Estimate, Labelling]:
        fold, partition = task
        held = self.part(fold, True)
        labels, k = partition._label(held._coded), partition.n_partitions
        return estimate(self.model, held, labels, k, self.options), Labelling(labels, k, partition)


def _numbered_alike(partitions: list[Partition], panel: Panel) -> list[Partition]:
    """Match all labels to the first partition's, so that a term that names one can be pooled."""
    labelled = [(one._label(panel._coded), one.n_partitions) for one in partitions]
    orders = [matching_order(count_overlap(*own, *labelled[0])) for own in labelled]
    return [one._reordered(order) for one, order in zip(partitions, orders, strict=True)]


def cross_fit(
    model: Specification,
    panel: Panel,
    estimator: Any,
    options: Options,
    n_folds: int,
    random_state: Any,
    n_jobs: int | None,
) -> CrossFit:
    places = shuffled_groups(panel._coded, make_generator(random_state))
    folds = assign_folds(places, check_integer("n_folds", n_folds, 2))
    plan = _Plan(model, panel, estimator, options, folds)
    partitions = _numbered_alike(run_tasks(_Plan.learn, plan, range(n_folds), n_jobs, None), panel)
    fits = run_tasks(_Plan.fit, plan, list(enumerate(partitions)), n_jobs, None)
    return CrossFit(
        [
            Result(found, model, plan.part(fold, True), labelling, options)
            for fold, (found, labelling) in enumerate(fits)
        ]
    )

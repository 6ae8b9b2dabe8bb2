"""From the `partition` argument to a label for each row."""

import copy
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from repad._checks import check_option, shortlist
from repad._data.panel import Panel
from repad._data.table import describe_rows, factorize
from repad._errors import RepadWarning
from repad._partition.base import PartitionEstimator
from repad._partition.cv import RePaDCV
from repad._partition.partition import Partition
from repad._sample.states import Indices


class Labelling(NamedTuple):
    """The labels of a panel's sorted rows, and where they came from."""

    labels: Indices
    n_partitions: int
    partition: Partition | None
    """None if the user gave an array."""
    values: list[Any] | None = None
    """What that array held for each label."""
    estimator: PartitionEstimator | None = None
    """The fitted estimator that made the partition, if one did."""
    path: list[dict[str, Any]] | None = None
    """The sizes that "auto" tried, with their shared estimates."""


def resolve_estimator(partition: Any, finite_horizon: bool) -> Any:
    """Replace ``"auto"``, or a scikit-learn search, by the estimator that it stands for."""
    if isinstance(getattr(partition, "estimator", None), PartitionEstimator) and hasattr(
        partition, "refit"
    ):
        if not hasattr(partition, "best_estimator_"):
            raise ValueError(
                f"This {type(partition).__name__} has no best_estimator_. Leave refit on, and "
                "call its fit(panel, groups=panel.groups) first."
            )
        return partition.best_estimator_
    if not isinstance(partition, str):
        return partition
    check_option("partition, if it is a string,", partition, ("auto",))
    return RePaDCV(finite_horizon=finite_horizon, random_state=0)


def label_panel(partition: Any, panel: Panel, finite_horizon: bool) -> Labelling:
    """Apply any kind of `partition` that `Model.fit` takes."""
    partition = resolve_estimator(partition, finite_horizon)
    estimator = None
    if isinstance(partition, PartitionEstimator):
        fitted = hasattr(partition, "partition_")
        estimator = copy.copy(partition) if fitted else partition._clone().fit(panel)
        partition = estimator.partition_
    elif partition is None:
        partition = Partition()
    if isinstance(partition, Partition):
        labels = partition._label(panel._coded)
        return Labelling(labels, partition.n_partitions, partition, estimator=estimator)
    codes, values = factorize(read_labels(partition, panel))
    return Labelling(codes.astype(np.intp), len(values), None, values.tolist())


def read_labels(labels: Any, rows: Panel | int) -> pd.Series:
    """A user's labels for a number of rows, or for a panel's rows, then in its sorted order."""
    if np.ndim(labels) != 1:
        raise TypeError(
            'partition must be None, "auto", a Partition, an estimator such as repad.RePaD(), or '
            f"an array with a label for each row, not {type(labels).__name__}."
        )
    given = pd.Series(labels if isinstance(labels, list | pd.Series) else np.asarray(labels))
    if isinstance(rows, Panel):
        coded = rows._coded
        orders = {coded.n_source_rows: coded.source, len(coded): coded.position}
    else:
        orders = {rows: np.arange(rows)}
    if len(given) not in orders:
        raise ValueError(f"partition has {len(given):,} labels for {min(orders):,} rows.")
    if isinstance(labels, pd.Series) and isinstance(rows, Panel):
        _check_order(labels.index, rows._source_index)
    order = orders[len(given)]
    missing = np.zeros(len(given), dtype=bool)
    missing[order] = given.isna().to_numpy()[order]
    if missing.any():
        raise ValueError(f"partition is missing in {describe_rows(missing)}. Label every row.")
    return given.take(order).rename("partition")


def _check_order(given: pd.Index, own: pd.Index | None) -> None:
    if own is None or len(given) != len(own) or isinstance(given, pd.RangeIndex):
        return
    if not given.equals(own) and given.isin(own).all():
        warnings.warn(
            "partition has the index of the Panel's frame in another order, but labels go by "
            "position. Pass labels.loc[data.index], or labels.to_numpy() to mean this order.",
            RepadWarning,
            stacklevel=5,
        )


def number_labels(labels: pd.Series, values: list[Any]) -> Indices:
    """The position of each label among the `values` that a fit saw."""
    codes = pd.Index(values).get_indexer(labels)
    if codes.min(initial=0) < 0:
        raise ValueError(
            f"partition holds the label {labels[codes < 0].tolist()[0]!r}, but the model was "
            f"fitted with {shortlist(values)}."
        )
    return codes

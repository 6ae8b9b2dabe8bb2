"""A fit on a Dask DataFrame: the partition comes from its sample, and the rest from all rows."""

import math
from typing import Any

import numpy as np
import pandas as pd

from repad._data.distributed.panel import DaskPanel, refusal
from repad._data.distributed.tasks import is_dask
from repad._data.panel import Panel
from repad._errors import PartitionWarning
from repad._estimators.estimate import Estimate
from repad._estimators.fitting import AnyModel, estimate, pose
from repad._results.auto.stages import SETTLED
from repad._results.experiment import Inputs
from repad._sample.labels import Labelling, label_panel
from repad._sample.states import PARTITION, Indices

_MOST_LABELS = 10_000


def label_sample(partition: Any, panel: DaskPanel, model: AnyModel) -> Labelling:
    """A Dask Series of labels leaves the sample without any."""
    if not is_dask(partition):
        if np.ndim(partition) > 0:
            raise TypeError("Labels for a Dask DataFrame must be a Dask Series made from it.")
        return label_panel(partition, panel.sample, model.horizon is not None)
    if partition.ndim != 1 or partition.npartitions != panel._frame.npartitions:
        raise ValueError("partition must be one column, with the same parts as the Panel's frame.")
    values = partition.drop_duplicates(split_out=1).head(_MOST_LABELS + 1, npartitions=-1)
    if values.isna().any():
        raise ValueError("partition is missing in some rows. Label every row.")
    if len(values) > _MOST_LABELS:
        raise ValueError(f"partition has more than {_MOST_LABELS:,} labels. Group them.")
    return Labelling(np.zeros(0, np.intp), len(values), None, values.sort_values().tolist())


def counted(
    model: AnyModel, panel: DaskPanel, labelling: Labelling, given: Any
) -> tuple[Panel, Indices]:
    """All rows, condensed, and their labels."""
    rule = labelling.partition
    if rule is None:
        rule = given.map_partitions(_numbered, labelling.values, meta=(given.name, np.int32))
    return panel._condensed(rule, PARTITION, model.horizon is not None)


def too_coarse(panel: DaskPanel, labelling: Labelling) -> list[PartitionWarning]:
    """Refinement stops when the estimates settle within the sample's errors, which are wider."""
    path = labelling.path or []
    if len(path) < 2 or not path[-1]["chosen"]:
        return []
    ratio = math.sqrt(panel.n_rows / panel.sample.n_rows)
    if ratio < 1.5 or path[-1]["change"] * ratio < 2 * SETTLED:
        return []
    return [
        PartitionWarning(
            "The partition was refined only as far as the sample can tell. Its last doubling moved "
            f"an estimate by about {path[-1]['change'] * ratio:.1f} of the whole panel's errors, "
            "so these may understate the bias that is left. Raise the Panel's sample_size, or "
            "compare a fit on repad.RePaDCV(refine_to=...) with more partitions."
        )
    ]


def refit_on_sample(model: AnyModel, inputs: Inputs) -> Estimate:
    """For tests, which compare a fit with its own rows."""
    panel, (labels, n_partitions, partition, *_), options = inputs
    if partition is None:
        raise refusal("A test of given labels")
    found = estimate(pose(model, panel, labels, n_partitions, options), options)
    if not found.converged:
        raise ValueError("The fit of the sample did not converge. Raise the Panel's sample_size.")
    return found


def _numbered(labels: pd.Series, values: list[Any]) -> pd.Series:
    return pd.Series(pd.Index(values).get_indexer(labels), labels.index, np.int32, labels.name)

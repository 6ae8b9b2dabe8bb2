"""Tables that describe a fitted partition."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from repad._partition.grower import Growth
from repad._partition.partition import Partition
from repad._partition.splits import uniform_nodes
from repad._partition.tally import Tally


def importance_table(
    growth: Growth, labels: Mapping[int, int], variables: list[Hashable]
) -> pd.DataFrame:
    """The log-likelihood that each variable's splits gained, leaving out those undone by merging."""
    undone = uniform_nodes(growth.tree, labels)
    rows = {name: row for row, name in enumerate(variables)}
    gains = np.zeros((len(variables), 2))
    for (node, split), step in zip(growth.tree, growth.steps[1:], strict=True):
        if node not in undone:
            gains[rows[split.variable]] += step.decision_gain, step.transition_gain
    index = pd.Index(variables, name="variable", dtype=object)
    return pd.DataFrame(gains, index=index, columns=pd.Index(["choices", "transitions"]))


def partition_table(partition: Partition, tally: Tally) -> pd.DataFrame:
    counts = np.zeros((partition.n_partitions, len(tally.actions)), dtype=np.int64)
    np.add.at(counts, (tally.choices["leaf"], tally.choices["choice"]), tally.choices["n"])
    rows = counts.sum(axis=1)
    columns = {"rule": partition.rules, "rows": rows, "share": rows / rows.sum()}
    for action, taken in zip(tally.actions, counts.T, strict=True):
        columns[f"P({action})"] = taken / rows
    return pd.DataFrame(columns).rename_axis("partition")

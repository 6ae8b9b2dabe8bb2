"""Tables that describe a fitted partition."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from repad import _uncut
from repad._partition.growth.grower import Growth
from repad._partition.partition import Partition
from repad._partition.rules import side_text
from repad._partition.signals.derived import Derived
from repad._partition.splits import Threshold, uniform_nodes
from repad._partition.tally import Tally


def path_columns(growth: Growth, derived: Derived) -> dict[str, list[Any]]:
    """The columns of ``path_``. The threshold of a split on levels is the levels that go left."""
    splits = [split for _, split in growth.tree]
    cuts = [split.value if isinstance(split, Threshold) else split.left for split in splits]
    pairs: dict[Hashable, str] = {
        name: f"({side_text(first, False)}) xor ({side_text(second, False)})"
        for name, (first, second) in derived.pairs.items()
    }
    return {
        "variable": [None, *(pairs.get(split.variable, split.variable) for split in splits)],
        "threshold": [math.nan, *cuts],
        "decision_loglik": [step.decision_loglik for step in growth.steps],
        "transition_loglik": [step.transition_loglik for step in growth.steps],
        "lift": [step.lift for step in growth.steps],
    }


def variable_gains(
    growth: Growth, labels: Mapping[int, int], variables: list[Hashable], derived: Derived
) -> dict[Hashable, list[float]]:
    """What each variable's splits gained in choices and in transitions, unless merged away."""
    undone = uniform_nodes(growth.tree, labels)
    gains = {name: [0.0, 0.0] for name in variables}
    for (node, split), step in zip(growth.tree, growth.steps[1:], strict=True):
        for name, share in derived.shares(split.variable).items() if node not in undone else ():
            gains[name][0] += share * step.decision_gain
            gains[name][1] += share * step.transition_gain
    return gains


def partition_table(partition: Partition, tally: Tally) -> pd.DataFrame:
    counts = np.zeros((partition.n_partitions, len(tally.actions)), dtype=np.int64)
    np.add.at(counts, (tally.choices["leaf"], tally.choices["choice"]), tally.choices["n"])
    rows = counts.sum(axis=1)
    columns = {"rule": partition.rules, "rows": rows, "share": rows / rows.sum()}
    for action, taken in zip(tally.actions, counts.T, strict=True):
        columns[f"P({action})"] = taken / rows
    return _uncut.Frame(columns, pd.RangeIndex(len(rows), name="partition"))

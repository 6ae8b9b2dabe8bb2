"""Fitted laws as tables, and in words."""

from typing import Any

import numpy as np
import pandas as pd

from repad._laws.conditionals import ACTION, NEXT, TIME, Conditional, Parent, combinations
from repad._laws.network import Network
from repad._laws.parts import Part
from repad._sample.states import PARTITION, StateSpace, check_cells


def law_lines(network: Network, space: StateSpace) -> list[str]:
    """A line a variable, or a group."""
    if not network.parts:
        return ["Agents do not look ahead, so the fit needed only the observed states, and no law."]
    return [
        f"Law of {', '.join(map(str, part.names))}: {part.text}." for part in _shown(network, space)
    ]


def law_tables(network: Network, space: StateSpace, actions: list[Any]) -> dict[Any, pd.DataFrame]:
    def index(shape: dict[Parent, int]) -> pd.Index:
        columns: dict[Any, Any] = {}
        for parent, codes in combinations(shape).items():
            kind, name = parent
            if parent == ACTION:
                columns[network.choice] = pd.Index(actions, tupleize_cols=False)[codes]
            elif parent == TIME:
                columns[space.time] = np.asarray(space.times)[codes]
            else:
                columns[f"next {name}" if kind == NEXT else name] = space.grids[name][codes]
        if not columns:
            return pd.Index(["any"])
        found = pd.MultiIndex.from_arrays([*columns.values()], names=[*columns])
        return found if len(columns) > 1 else found.get_level_values(0)

    def frame(table: Conditional) -> pd.DataFrame:
        size = table.matrix.shape[0] * table.matrix.shape[1]
        check_cells(size, "The rows x columns of a law's table", "Use a law for each variable.")
        whole = pd.DataFrame(table.matrix.toarray(), index(table.parents), index(table.children))
        action = combinations(table.parents).get(ACTION)
        return whole if action is None else whole[np.isin(action, network.ongoing)]

    return {
        part.names if part.names[1:] else part.names[0]: frame(part.table)
        for part in _shown(network, space)
        if part.table is not None
    }


def _shown(network: Network, space: StateSpace) -> list[Part]:
    """In the order of x. One partition is none."""
    order = list(space.grids)
    parts = [p for p in network.parts if p.names != (PARTITION,) or space.n_partitions > 1]
    return sorted(parts, key=lambda part: order.index(part.names[0]))

"""The four main tables: buses and durable goods, 12 cases each, with 1, 2, 4 and 6 partitions."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import repad
from bench.paper.experiment import Cell, Experiment, estimate, seed
from bench.paper.tables import markdown, select
from repad.datasets import Simulation

STUDIES = {"bus": repad.datasets.bus, "durable": repad.datasets.durable}
SIZES = (1, 2, 4, 6)
CASES = range(1, 13)
_TOLERANCE = 0.01
"""How near a slope that ignores q must be to the paper's."""


def run(study: str, case: int, number: int, learns_laws: bool = False) -> list[Cell]:
    simulation = STUDIES[study](case, random_state=seed(study, case, number))
    return measure(study, case, simulation, learns_laws)


def measure(study: str, case: int, simulation: Simulation, learns_laws: bool = False) -> list[Cell]:
    """Both stages on one panel, at each number of partitions."""
    tree = repad.RePaD(max(SIZES), finite_horizon=study == "durable").fit(simulation.panel)
    # Growth is greedy, so a fit with fewer partitions makes the first splits of this one.
    partitions = {k: repad.Partition._from_tree(tree.partition_._tree[: k - 1]) for k in SIZES}
    cells, f = [], {}
    for size, partition in partitions.items():
        result = estimate(simulation, partition, learns_laws)
        slope, *f[size] = result.params
        cells += [
            Cell(f"{study} slope", case, size, slope),
            Cell("not converged", study, size, not result.converged),
            Cell("not identified", study, size, result.std_errors.isna().any()),
        ]
    # The paper's values rise from left to right even where the truth is flat, as sorted ones do.
    cells += [Cell(f"{study} f", case, f"f{k}", one) for k, one in enumerate(np.sort(f[4]), 1)]
    return [
        *cells,
        Cell(f"{study} f", case, "ignoring q", f[1][0]),
        Cell("recovered", case, study, _is_true(partitions[4], simulation)),
    ]


def _is_true(partition: repad.Partition, simulation: Simulation) -> bool:
    """Whether four learned partitions are the four true ones, under any labels."""
    pairs = 4 * partition.apply(simulation.panel) + simulation.data["true_partition"].to_numpy()
    return bool(np.count_nonzero(np.bincount(pairs)) == partition.n_partitions == 4)


def differs(cell: Any) -> bool:
    """Whether our mean is outside the paper's interval, or too far from a slope that ignores q."""
    if cell.table.endswith("slope") and cell.column == "1":
        return not abs(cell.ours - cell.paper) <= _TOLERANCE
    return not cell.paper_low <= cell.ours <= cell.paper_high


def with_intervals(digits: int, cell: Any) -> str:
    ours, paper = (
        f"{mean:.{digits}f} ({low:.{digits}f}, {high:.{digits}f})"
        for mean, low, high in (
            (cell.ours, cell.ours_low, cell.ours_high),
            (cell.paper, cell.paper_low, cell.paper_high),
        )
    )
    return f"**{ours}**<br>{paper}" if differs(cell) else f"{ours}<br>{paper}"


def _count(cell: Any) -> str:
    return f"{cell.total:.0f} of {cell.runs}"


def _report(summary: pd.DataFrame) -> str:
    parts = []
    for table, title, digits in (
        ("bus slope", "Buses: maintenance cost by number of partitions (truth -0.2)", 3),
        ("bus f", "Buses: replacement costs with four partitions", 2),
        (
            "durable slope",
            "Durable goods: price coefficient by number of partitions (truth -0.5)",
            3,
        ),
        ("durable f", "Durable goods: purchase utilities with four partitions", 2),
    ):
        cells = select(summary, table)
        parts.append(markdown(title, cells, "case", partial(with_intervals, digits)))
        parts.append(f"{sum(map(differs, cells.itertuples()))} of {len(cells)} cells differ.\n")
    title = "Panels whose four partitions are the true ones"
    parts.append(markdown(title, select(summary, "recovered"), "case", _count))
    for table in ("not converged", "not identified"):
        title = f"Fits {table}, by number of partitions"
        parts.append(markdown(title, select(summary, table), "study", _count))
    return "\n".join(parts)


def _runs(learns_laws: bool, quick: bool) -> list[Callable[[], list[Cell]]]:
    numbers = range(1 if quick else 100)
    return [
        partial(run, study, case, n, learns_laws)
        for study in STUDIES
        for case in CASES
        for n in numbers
    ]


EXPERIMENT = Experiment(partial(_runs, False), _report)
WITH_LEARNED_LAWS = Experiment(partial(_runs, True), _report)

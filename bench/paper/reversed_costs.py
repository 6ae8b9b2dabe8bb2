"""A diagnosis: bus cases 1 to 6 with the replacement costs in the reverse of the printed order."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from bench.paper.comparators import cross_entropy
from bench.paper.experiment import Cell, Experiment, seed
from bench.paper.main_studies import measure, with_intervals
from bench.paper.tables import beside, markdown, select
from repad.datasets._bus import _design
from repad.datasets._cases import read_case
from repad.datasets._design import Size
from repad.datasets._regions import quadrants


def run(case: int, number: int) -> list[Cell]:
    f, steps = np.array([-4.0, -5.0, -6.0, -7.0]), np.arange(4) if case <= 3 else np.full(4, 1)
    design = _design(Size(400, 100, 8, 0), quadrants(), read_case(case).moves, f, steps)
    simulation = design.draw(seed("reversed", case, number))
    truth = simulation.choice_probabilities[1].to_numpy()
    # The paper's best classifier is all but exact, so its loss is near the entropy of its design.
    entropy = Cell("cross-entropy", case, "network on partition", cross_entropy(truth, truth))
    return [*measure("bus", case, simulation), entropy]


def _runs(quick: bool) -> list[Callable[[], list[Cell]]]:
    return [partial(run, case, n) for case in range(1, 7) for n in range(1 if quick else 30)]


def _report(summary: pd.DataFrame) -> str:
    entropy = select(summary, "cross-entropy").assign(column="entropy / the paper's least loss")
    tables = (
        ("maintenance cost", select(summary, "bus slope"), partial(with_intervals, 3)),
        ("replacement costs", select(summary, "bus f"), partial(with_intervals, 2)),
        ("entropy of the true choice probabilities", entropy, beside(4)),
    )
    return "\n".join(
        markdown(f"Reversed costs: {title}", cells, "case", show) for title, cells, show in tables
    )


EXPERIMENT = Experiment(_runs, _report)

"""The replication's bookkeeping. CI runs the experiments themselves, with --quick."""

import numpy as np
import pytest

import repad
from bench.paper import main_studies
from bench.paper.experiment import Cell, estimate
from bench.paper.tables import summarise


@pytest.mark.slow
@pytest.mark.parametrize("study", ["bus", "durable"])
def test_cutting_one_tree_equals_fitting_each_size(study):
    simulation = main_studies.STUDIES[study](3, n_agents=300)
    cells = main_studies.measure(study, 3, simulation)
    slopes = {cell.column: cell.value for cell in cells if cell.table == f"{study} slope"}
    for size in (1, 2, 4, 6):
        tree = repad.RePaD(size, finite_horizon=study == "durable")
        result = estimate(simulation, tree)
        assert slopes[size] == pytest.approx(result.params.iloc[0])


@pytest.mark.parametrize(
    ("size", "mean", "differs"),
    [(4, -0.208, False), (4, -0.21, True), (1, -0.131, False), (1, -0.135, True)],
)
def test_cells_meet_the_papers(size, mean, differs):
    """In bus case 3 the paper has -0.123 with one partition, and (-0.209, -0.192) with four."""
    values = mean + np.linspace(-0.05, 0.05, 101)
    (cell,) = summarise(Cell("bus slope", 3, size, value) for value in values).itertuples()
    assert (cell.ours_low, cell.ours_high) == pytest.approx((mean - 0.048, mean + 0.048))
    assert main_studies.differs(cell) == differs


def test_a_failed_run_is_not_averaged_away():
    summary = summarise(Cell("bus slope", 3, 4, value) for value in (-0.2, np.nan))
    assert np.isnan(summary.ours[0])

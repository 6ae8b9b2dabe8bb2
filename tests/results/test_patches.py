"""Effects that alternate over two variables, of which a greedy tree finds only some."""

import numpy as np
import pytest

import repad
from repad._partition.splits import Threshold
from tests.partition.logits import choosing, panel_of, rows

MODEL = repad.Model({0: {}, 1: {"slope": "x", "f": "partition"}}, discount=0)


def board(seed, side, n_agents):
    data, rng = rows(n_agents, seed=seed)
    data = data.assign(a=rng.random(len(data)), b=rng.random(len(data)))
    is_black = (np.floor(side * data.a) + np.floor(side * data.b)) % 2
    return panel_of(choosing(data, rng, data.x - 3 + 4 * is_black))


def squares(n_strips):
    """The partition that is right on the first strips of a board of 4 x 4, and pools the rest."""
    tree, rest = [], 0
    for strip in range(n_strips):
        node = rest
        if strip < 3:
            tree.append((rest, Threshold("a", (strip + 1) / 4)))
            node, rest = 2 * len(tree) - 1, 2 * len(tree)
        for cut in (0.25, 0.5, 0.75):
            tree.append((node, Threshold("b", cut)))
            node = 2 * len(tree)
    return repad.Partition._from_tree(tree)


@pytest.mark.parametrize(("n_strips", "verdict"), [(2, "fails"), (4, "passes")])
def test_check_finds_the_squares_that_a_partition_pools(n_strips, verdict):
    test = MODEL.fit(board(0, 4, 1000), squares(n_strips)).check().loc["q"]
    assert test.verdict == verdict
    assert verdict == "passes" or ("'a'" in test.advice and "'b'" in test.advice)


@pytest.mark.parametrize("side", [3, 4, 5, 6])
def test_check_finds_a_board_that_no_split_has_touched(side):
    test = MODEL.fit(board(side, side, 1000)).check().loc["q"]
    assert test.p_value < 1e-6 and "'a'" in test.advice and "'b'" in test.advice


@pytest.mark.slow
def test_a_path_that_is_cut_short_is_reported_and_auto_lengthens_it():
    data, rng = rows(1500)
    data = data.assign(a=rng.integers(6, size=len(data)), b=rng.integers(6, size=len(data)))
    panel = panel_of(choosing(data, rng, data.x - 3 + 4 * ((data.a + data.b) % 2)))  # 36 leaves
    with pytest.warns(repad.PartitionWarning, match="merged still gained near 16 leaves"):
        repad.RePaDCV(max_partitions=16, indices=False, progress=False).fit(panel)
    result = MODEL.fit(panel, "auto")
    assert result.estimator.max_partitions > 32
    assert abs(result.params["slope"] - 1) < 3 * result.std_errors["slope"]

"""Transition matrices, against rows worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import repad
from tests.model.oracle import laws, panel_of, small_model


def law_of(moves, x=("x",), actions=(0, 1), **options):
    """Fit nothing to (x..., label, action, next x..., next label) moves. Gives a row look-up."""
    n = len(x) + 1
    rows = [
        row
        for i, move in enumerate(moves)
        for row in ((i, 0, *move[: n + 1]), (i, 1, *move[n + 1 :], actions[0]))
    ]
    data = pd.DataFrame(rows, columns=["id", "t", *x, "label", "choice"])
    options = {"transitions": repad.Frequencies()} | options
    model = repad.Model({action: {} for action in actions}, 0.9, **options)
    result = model.fit(panel_of(data, x=list(x)), data.label)
    estimate = result._estimate
    states = list(zip(*(v.tolist() for v in estimate.space.columns().values()), strict=True))

    def row(action, *state):
        assert_allclose(estimate.law.matrices[action].sum(axis=1), 1)
        dense = estimate.law.matrices[action].toarray()[states.index(state)]
        return {states[j]: round(dense[j], 9) for j in np.flatnonzero(dense)}

    row.result = result
    return row


RESETS = [(3, 0, 1, 1, 0), (5, 0, 1, 0, 0), (6, 0, 1, 0, 0), (7, 0, 1, 0, 0)]
GRID = {"x": range(10)}


def test_seen_rows_keep_their_frequencies_and_unseen_ones_borrow():
    shifts = [(0, 0, 0, 1, 0), (0, 0, 0, 2, 0), (2, 0, 0, 3, 0), (4, 0, 0, 5, 0)]
    row = law_of(shifts + RESETS, grid=GRID)
    assert row(0, 0, 0) == {(1, 0): 0.5, (2, 0): 0.5}
    assert row(0, 6, 0) == {(7, 0): 0.75, (8, 0): 0.25}
    assert row(0, 8, 0) == row(0, 9, 0) == {(9, 0): 1}
    assert row(1, 3, 0) == {(1, 0): 1}
    assert row(1, 9, 0) == {(0, 0): 0.75, (1, 0): 0.25}
    assert row.result.borrowed_share == 13 / 20
    assert "65.0% of the transition rows" in row.result.summary()


@pytest.mark.parametrize("sign", [1, -1])
def test_steps_cut_short_by_a_cap_do_not_count(sign):
    shifts = [(0, 0, 0, 3, 0), (3, 0, 0, 6, 0), (8, 0, 0, 9, 0), *[(9, 0, 0, 9, 0)] * 20]
    moves = [(sign * x, k, d, sign * to, new) for x, k, d, to, new in shifts + RESETS]
    row = law_of(moves, grid={"x": sign * np.arange(10)})
    assert row(0, sign * 2, 0) == {(sign * 5, 0): 1}


def test_a_reset_to_the_end_of_the_grid_is_not_taken_for_a_long_step():
    resets = [(x, 0, 1, 0, 0) for x in (2, 3, 4, 5)] * 2 + [(6, 0, 1, 7, 0), (1, 0, 1, 2, 0)]
    row = law_of([(0, 0, 0, 1, 0), *resets], grid=GRID)
    assert row(1, 9, 0) == {(0, 0): 0.8, (2, 0): 0.1, (7, 0): 0.1}


def test_moves_and_partitions_are_pooled_jointly_and_within_a_partition():
    shifts = [(0, 0, 0, 1, 0), (3, 0, 0, 5, 1), (2, 0, 0, 3, 0), (1, 0, 0, 3, 1), (4, 1, 0, 4, 1)]
    row = law_of([*shifts, (4, 0, 1, 0, 1), (5, 0, 1, 0, 0)], grid=GRID)
    assert row(0, 6, 0) == {(7, 0): 0.5, (8, 1): 0.5}
    assert row(0, 6, 1) == {(6, 1): 1}
    assert row(1, 6, 1) == {(0, 0): 0.5, (0, 1): 0.5}  # from all partitions


def test_the_fall_back_moves_nobody_between_partitions_that_are_fixed():
    row = law_of([(0, 0, 0, 1, 0), (0, 1, 0, 1, 1), *RESETS])
    assert row(1, 3, 1) == {(0, 1): 0.75, (1, 1): 0.25}


def test_each_variable_shifts_or_resets_on_its_own():
    moves = [(a, b, kind, 0, 0, a + 1, 0, kind, 0) for a, b, kind in [(0, 1, "u"), (1, 2, "v")]]
    row = law_of(
        [*moves, (2, 2, "u", 0, 1, 2, 2, "u", 0)], x=("a", "b", "kind"), grid={"a": [5, 3]}
    )
    assert row(0, 2, 1, "v", 0) == {(3, 0, "v", 0): 1}
    assert row(1, 0, 1, "v", 0) == {(0, 1, "v", 0): 1}
    assert row(0, 3, 1, "u", 0) == {(3, 0, "u", 0): 0.5, (5, 0, "u", 0): 0.5}  # 4 is no state


def test_steps_of_floats_that_differ_by_rounding_are_one_step():
    shifts = [(0.1, 0, 0, 0.2, 0), (0.2, 0, 0, 0.3, 0), (0.6, 0, 0, 0.7, 0)]
    row = law_of([*shifts, (0.4, 0, 1, 0.1, 0)])
    assert row(0, 0.3, 0) == {(0.4, 0): 1}


def test_no_x():
    row = law_of([(0, 0, 1), (0, 0, 0), (1, 0, 1), (0, 1, 1)], x=())
    assert row(0, 0) == {(0,): 0.5, (1,): 0.5}
    assert row(1, 1) == {(1,): 1}


def test_increments_by_partition_and_pooled_over_actions():
    moves = [(0, 0, 0, 1, 0), (4, 0, 0, 5, 0), (4, 0, 0, 6, 0), (7, 0, 1, 4, 0), (9, 0, 0, 9, 0)]
    row = law_of([*moves, (3, 1, 0, 3, 1)], transitions=repad.Increments({1: 2}), grid=GRID)
    assert row(0, 4, 0) == {(5, 0): 0.5, (6, 0): 0.5}
    assert row(0, 8, 0) == {(9, 0): 1}
    assert row(1, 8, 0) == {(3, 0): 0.5, (4, 0): 0.5}
    assert row(1, 8, 1) == {(2, 1): 1}


def test_given_increments_still_let_partitions_move():
    law = repad.Increments({1: 0}, {0: 0.25, 2: 0.75})
    row = law_of([(0, 0, 0, 1, 0), (1, 0, 0, 1, 1)], transitions=law, grid=GRID)
    assert row(0, 3, 0) == {(3, 0): 0.125, (3, 1): 0.125, (5, 0): 0.375, (5, 1): 0.375}
    assert row(1, 3, 1) == {(0, 1): 0.25, (2, 1): 0.75}


def test_a_function_may_return_a_dict_of_sparse_matrices(data, horizon, result):
    def by_name(states):
        assert list(states) == ["x", "partition"]
        assert states.x.tolist() == sorted(2 * list(range(5)))
        return {"work": sparse.coo_array(laws()[1]), "rest": laws()[0]}

    fit = small_model(horizon, transitions=by_name).fit(panel_of(data), data.label)
    assert_allclose(fit.params, result.params)


def test_borrowing_stays_sparse():
    moves = [(x, 0, 0, x + 1, 0) for x in range(5)] + RESETS
    matrices = law_of(moves, grid={"x": range(50_000)}, horizon=2).result._estimate.law.matrices
    assert sum(matrix.nnz for matrix in matrices) <= 3 * 50_000

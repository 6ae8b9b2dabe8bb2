import numpy as np
import pytest
from scipy import sparse

import repad
from repad._solver.checks import check_transitions

EYE = np.eye(3)


def changed(array, index, value):
    array = array.copy()
    array[index] = value
    return array


def damaged(form, part, index, value):
    matrix = sparse.csr_array(EYE).asformat(form)
    getattr(matrix, part)[index] = value
    return matrix


UTILITY = np.zeros((3, 2))
MISTAKES = [
    ({"discount": 1}, ValueError, r"discount must lie in \[0, 1\)"),
    ({"discount": -0.1}, ValueError, "discount must lie"),
    ({"discount": np.nan}, ValueError, "discount must lie"),
    ({"discount": 1.01, "horizon": 2}, ValueError, "discount must lie"),
    ({"discount": "0.9"}, TypeError, "discount must be a number"),
    ({"horizon": 0}, ValueError, "horizon must be at least 1"),
    ({"horizon": 2.5}, TypeError, "whole number"),
    ({"utility": np.zeros(3)}, ValueError, "utility must have shape"),
    ({"utility": np.zeros((0, 2))}, ValueError, "at least one"),
    ({"utility": [[0, 1], [0]]}, TypeError, "array of real numbers"),
    ({"utility": UTILITY + 1j}, TypeError, "complex128"),
    ({"utility": np.zeros((4, 3, 2))}, ValueError, "4 periods, but horizon is None"),
    ({"utility": np.zeros((4, 3, 2)), "horizon": 5}, ValueError, "4 periods, but horizon is 5"),
    ({"utility": changed(UTILITY, (2, 1), np.nan)}, ValueError, "nan at state 2, action 1"),
    ({"utility": changed(UTILITY, (1, 0), np.inf)}, ValueError, "inf at state 1, action 0"),
    ({"utility": changed(UTILITY, 1, -np.inf)}, ValueError, "available at state 1:"),
    (
        {"utility": changed(np.zeros((2, 3, 2)), (1, 2), -np.inf), "horizon": 2},
        ValueError,
        "available at period 1, state 2:",
    ),
    ({"transitions": EYE}, TypeError, "must be a list"),
    ({"transitions": {0: EYE, 1: EYE}}, TypeError, "in the order of the actions"),
    ({"transitions": [EYE]}, ValueError, "1 entries, but there are 2 actions"),
]
BAD_MATRICES = [
    (np.eye(4), r"action 1 has shape \(4, 4\)"),
    (changed(EYE, (2, 0), 0.1), "state 2 under action 1 sum to 1.1"),
    (changed(EYE, (1, 1), 0), "state 1 under action 1 sum to 0"),
    (changed(EYE, (1, 1), np.inf), "state 1 under action 1 sum to inf"),
    (changed(EYE, 1, [-0.5, 1.5, 0]), "state 1 to state 0 under action 1 is -0.5"),
    (changed(EYE, (2, 1), np.nan), "state 2 to state 1 under action 1 is nan"),
    (damaged("csr", "indices", 1, 3), "well-formed"),
    (damaged("csr", "indices", 1, -1), "well-formed"),
    (damaged("csr", "indptr", 1, 10**6), "well-formed"),
    (damaged("csr", "indptr", 3, 10**6), "well-formed"),
    (damaged("csr", "indptr", 3, 0), "well-formed"),
    (damaged("csc", "indices", 0, 10**6), "well-formed"),
    (damaged("coo", "row", 0, 10**6), "well-formed"),
]


@pytest.mark.parametrize(("mistake", "error", "message"), MISTAKES)
def test_a_mistake_is_named(mistake, error, message):
    with pytest.raises(error, match=message):
        repad.solve(**{"utility": UTILITY, "transitions": [EYE, EYE], "discount": 0.9, **mistake})


@pytest.mark.parametrize(("matrix", "message"), BAD_MATRICES)
def test_a_bad_matrix_is_named(matrix, message):
    with pytest.raises(ValueError, match=message):
        repad.solve(UTILITY, [EYE, matrix], 0.9)


def test_only_an_action_that_is_never_available_may_have_an_empty_row():
    utility, transitions = changed(UTILITY, (1, 1), -np.inf), [EYE, changed(EYE, (1, 1), 0)]
    assert repad.solve(utility, transitions, 0.9).choice_probabilities[1].tolist() == [1, 0]
    with pytest.raises(ValueError, match="state 1 under action 1"):
        repad.solve([utility, UTILITY], transitions, 0.9, horizon=2)


def test_messages_use_the_callers_names():
    with pytest.raises(ValueError, match="state mileage=0 under action 'replace'"):
        check_transitions(
            [None, EYE / 2],
            3,
            2,
            name_state="mileage={}".format,
            name_action=lambda a: repr(["keep", "replace"][a]),
        )

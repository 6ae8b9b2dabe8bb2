"""The pickled form of a Result: versioned, and made of built-in types and NumPy arrays only."""

import pickle
import sys
from dataclasses import fields
from typing import Any

from repad._model.estimate import Estimate
from repad._model.sample import Moves, Sample
from repad._model.states import StateSpace

VERSION = 1


Saved = tuple[bytes, tuple[int, int] | None]
"""A pickle, and the Python version if it holds code, which only that version can run."""


class Kept:
    """An object that may hold the user's functions, and so may not open everywhere.

    It is saved as bytes of its own and opened on first use, so that it cannot take the estimates
    down with it.
    """

    def __init__(self, what: str, value: Any = None, saved: Saved | None = None) -> None:
        self._what, self._value, self._saved = what, value, saved

    def get(self) -> Any:
        if self._value is None:
            assert self._saved is not None
            data, python = self._saved
            try:
                if python not in (None, sys.version_info[:2]):
                    raise pickle.UnpicklingError(f"it holds code for Python {python}")
                self._value = pickle.loads(data)
            except Exception as error:
                raise ValueError(
                    f"The {self._what} of this pickled result cannot be opened ({error}). Load it "
                    "where the model's functions are defined, with the Python that saved it."
                ) from error
        return self._value

    def save(self) -> Saved:
        if self._saved is not None:
            return self._saved
        try:
            return pickle.dumps(self._value), None
        except (pickle.PicklingError, AttributeError):  # a lambda, or a local function
            import cloudpickle

            return cloudpickle.dumps(self._value), sys.version_info[:2]


def check_version(state: dict[str, Any]) -> None:
    if state["version"] > VERSION:
        raise ValueError(
            f"The pickled result has format version {state['version']}, which is newer than this "
            f"repad reads ({VERSION}). Upgrade repad."
        )


def estimate_to_state(estimate: Estimate) -> dict[str, Any]:
    sample = estimate.sample
    return _as_dict(estimate) | {
        "space": _as_dict(estimate.space),
        "sample": _as_dict(sample) | {"moves": sample.moves._asdict()},
        "transitions": [
            None if matrix is None else (matrix.data, matrix.indices, matrix.indptr)
            for matrix in estimate.transitions
        ],
    }


def estimate_from_state(state: dict[str, Any]) -> Estimate:
    from scipy.sparse import csr_array

    space, sample = StateSpace(**state["space"]), state["sample"]
    shape = (space.n_states, space.n_states)
    rebuilt = {
        "space": space,
        "sample": Sample(**sample | {"moves": Moves(**sample["moves"])}),
        "transitions": [parts and csr_array(parts, shape=shape) for parts in state["transitions"]],
    }
    return Estimate(**state | rebuilt)


def _as_dict(record: Any) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record)}

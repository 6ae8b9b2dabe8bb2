"""The parts of a saved result that are opened only on first use."""

import pickle
import sys
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from repad._errors import RepadWarning
from repad._estimators.estimate import Estimate
from repad._model.program import Program
from repad._pickles import kept_from_v1

Saved = tuple[bytes, tuple[int, int] | None]
"""A pickle, and the Python version if it holds code, which only that version can run."""
CHANGED = (
    "A function in the model now gives other values than it did in the fit, so this result mixes "
    "two models. If it reads a variable that has changed, as a loop's does, bind that: "
    "lambda states, scale=scale: ...."
)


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
            try:
                data, python = self._saved
                if python not in (None, sys.version_info[:2]):
                    raise pickle.UnpicklingError(f"it holds code for Python {python}")
                self._value = kept_from_v1(pickle.loads(data))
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


def with_identities(estimate: Estimate, model: Any) -> Estimate:
    """An Estimate of format version 1, with its parameters' columns and its transforms found.

    They are right only if the model, as it is read now, gives the probabilities that were saved.
    """
    if estimate.memory is not None:
        return estimate
    program = Program.of(model, estimate.space, estimate.sample, None, estimate.law)
    if not _reproduces(program, estimate):
        raise ValueError(
            "This result was saved by a release that misread one of its formulas, so its "
            "estimates are not those of the model as written. Fit the model again."
        )
    return replace(estimate, parameters=program.utility.parameters, memory=program.utility.memory)


def warn_if_changed(estimate: Estimate, model: Any) -> None:
    """A lambda reads its variables when it is called, so it may have changed since the fit."""
    if estimate.players or not model._has_functions():
        return
    estimate, model = estimate.by_type()[-1], estimate.as_fitted(model)
    law = None if callable(model.transitions) else estimate.law
    program = Program.of(model, estimate.space, estimate.sample.on_grid(), estimate.memory, law)
    if not _reproduces(program, estimate):
        warnings.warn(CHANGED, RepadWarning, stacklevel=3)


def _reproduces(program: Program, estimate: Estimate) -> bool:
    utility, _, bellman, _ = program
    return utility.names == estimate.names and np.allclose(
        bellman.solve(utility.values(estimate.iterate), estimate.value[0]).probabilities,
        np.exp(estimate.log_probabilities),
        atol=1e-7,
    )

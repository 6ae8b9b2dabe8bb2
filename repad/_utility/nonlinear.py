"""Utility that is not linear in its parameters, and its derivatives in any units."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from repad._checks import check_finite
from repad._pickles import Versioned
from repad._sample.states import Floats

Function = Callable[[dict[str, float]], Floats]

_EPSILON = float(np.finfo(np.float64).eps)
_RELATIVE_STEP = 6e-6  # the cube root of that, at which rounding and curvature err alike


@dataclass(frozen=True)
class Nonlinear(Versioned):
    """An action's utility, or a part of it, that is not linear in its parameters.

    Parameters
    ----------
    function
        ``function(params, states)`` gives the utility in each row of the table of states.
        `params` is a dict.
    start
        ``{name: starting value}`` for each parameter that `function` takes.
    jacobian
        ``jacobian(params, states)`` gives ``{name: derivative in each row}``. Without it,
        central differences are used.
    """

    __module__ = "repad"

    function: Callable[[dict[str, float], pd.DataFrame], Any]
    start: Mapping[str, float]
    jacobian: Callable[[dict[str, float], pd.DataFrame], Mapping[str, Any]] | None = None

    def __post_init__(self) -> None:
        if not callable(self.function) or not (self.jacobian is None or callable(self.jacobian)):
            raise TypeError("function and jacobian must be functions of (params, states).")
        if not isinstance(self.start, Mapping):
            raise TypeError(f"start must be a dict, {{name: starting value}}, not {self.start!r}.")
        for name, value in self.start.items():
            check_finite(f"The start of {name!r}", value)


def find_steps(function: Function, at: dict[str, float]) -> tuple[dict[str, float], Floats]:
    """A step for each parameter that suits the function, and the differences that they give.

    A parameter's own size is only a first guess, since it may be zero, or a far-off location. The
    step shrinks while it moves utility far or bends it, and grows while rounding hides the change.
    """
    centre = function(at)
    size = np.abs(centre).max()
    steps, slopes = {}, []
    for name, value in at.items():
        step, trend = _RELATIVE_STEP * (abs(value) or 1.0), 0
        for _ in range(60):
            try:
                (low, below), (high, above) = _sides(function, at, name, step)
            except ValueError:
                step, trend = step / 10, -1
                continue
            change = max(np.abs(above - centre).max(), np.abs(below - centre).max())
            bend = np.abs(above + below - 2 * centre).max() if low < value < high else 0.0
            rounding = _EPSILON * max(size, 1.0)
            if change > 1e-3 * max(size, 1.0) or bend > max(3e-5 * change, 100 * rounding):
                wanted = -1
            else:
                wanted = int(change < 1e9 * rounding)
            is_idle = change == 0 and (step > 1e12 * (abs(value) or 1.0) or value in (low, high))
            if wanted in (0, -trend) or is_idle:
                break
            step, trend = step * 10.0**wanted, wanted
        steps[name] = step
        if trend:
            (low, below), (high, above) = _sides(function, at, name, step)
        slopes.append((above - below) / (high - low))
    return steps, np.stack(slopes, axis=-1)


def differences(function: Function, at: dict[str, float], steps: dict[str, float]) -> Floats:
    """Central differences along a new last axis, or one-sided ones at the edge of the domain."""
    sides = (_sides(function, at, name, step) for name, step in steps.items())
    return np.stack([(above - below) / (high - low) for (low, below), (high, above) in sides], -1)


def _sides(
    function: Function, at: dict[str, float], name: str, step: float
) -> list[tuple[float, Floats]]:
    """The parameter and the function a step below and above, or in place where it is undefined."""
    value, sides = at[name], []
    step = max(step, 4 * _EPSILON * abs(value))
    for moved in (value - step, value + step):
        try:
            sides.append((moved, function(at | {name: moved})))
        except ValueError:
            if sides and sides[0][0] == value:
                raise
            sides.append((value, function(at)))
    return sides

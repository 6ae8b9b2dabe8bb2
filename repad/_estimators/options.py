"""The options of a fit, and what they say about each parameter."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from repad._checks import check_finite, check_integer, check_option
from repad._estimators.covariance import COVARIANCES
from repad._likelihood.newton import MAX_ITERATIONS
from repad._sample.states import Floats
from repad._utility.parameters import Parameter, general_first, select

BY_NAME = ("start", "fixed", "bounds")
N_STARTS = 8


@dataclass(frozen=True)
class Options:
    """The options of `Model.fit`, which documents them."""

    method: str = "nfxp"
    cov: str = "hessian"
    start: Mapping[str, float] | None = None
    fixed: Mapping[str, float] | None = None
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None
    max_iterations: int = MAX_ITERATIONS
    estimate_discount: bool = False
    n_starts: int = N_STARTS
    random_state: int = 0

    def __post_init__(self) -> None:
        check_option("estimate_discount", self.estimate_discount, (False, True))
        check_integer("n_starts", self.n_starts, 1)
        check_integer("random_state", self.random_state, 0)
        check_option("cov", self.cov, COVARIANCES)
        check_integer("max_iterations", self.max_iterations, 1)
        for name in BY_NAME:
            given = getattr(self, name)
            if given is not None and not isinstance(given, Mapping | pd.Series):
                raise TypeError(f"{name} must be a dict by parameter name, not {given!r}.")
            object.__setattr__(self, name, None if given is None else dict(given))

    def limits(
        self, parameters: Sequence[Parameter], start: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The starting values, by default `start`, the lower bounds and the upper bounds."""
        start = start.copy()
        lower, upper = np.full(len(start), -np.inf), np.full(len(start), np.inf)
        for name, value in general_first(self.start, parameters):
            start[select(parameters, name, "start")] = check_finite(f"start[{name!r}]", value)
        for name, pair in general_first(self.bounds, parameters):
            own = select(parameters, name, "bounds")
            lower[own], upper[own] = _interval(name, pair)
        for name, value in general_first(self.fixed, parameters):
            own = select(parameters, name, "fixed")
            lower[own] = upper[own] = check_finite(f"fixed[{name!r}]", value)
        return start, lower, upper


def _interval(name: str, pair: Any) -> tuple[float, float]:
    try:
        low, high = pair
        low, high = -np.inf if low is None else float(low), np.inf if high is None else float(high)
        if low <= high and low < np.inf and high > -np.inf:
            return low, high
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"bounds[{name!r}] must be (lower, upper), in order, with None for no bound; got {pair!r}."
    )

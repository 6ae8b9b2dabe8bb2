"""What each parameter is worth where a search ended, and the Estimate that says so."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repad._estimators.estimate import (
    AT_BOUND,
    ESTIMATED,
    FIXED,
    NOT_CONVERGED,
    NOT_IDENTIFIED,
)
from repad._estimators.identification import Identified
from repad._likelihood.newton import Mask, Maximum
from repad._sample.states import Floats

NOT_A_MAXIMUM = "it stopped at a point that is not a maximum"


@dataclass
class Verdict:
    status: NDArray[Any]
    infinite: Floats
    """1 or -1 for a parameter that has run that way without end."""
    free: Mask
    uncertain: Mask
    """At a bound, yet not taken as known. The curvature there need not be that of a maximum."""
    rank: int = 0

    @classmethod
    def of(cls, params: Floats, lower: Floats, upper: Floats, infinite: Any = 0.0) -> "Verdict":
        """By the bounds alone. An `infinite` parameter is held where it rules an action out."""
        free, infinite = (lower < params) & (params < upper), infinite + np.zeros(len(params))
        status = np.where(lower == upper, FIXED, np.where(free, ESTIMATED, AT_BOUND)).astype(object)
        status[infinite != 0] = NOT_IDENTIFIED
        return cls(status, infinite, free, np.zeros_like(free))

    def take(self, found: Identified, always_taken: Any = 0.0) -> None:
        for more in (found.infinite, self.free * always_taken):
            self.infinite = np.where(self.infinite == 0, more, self.infinite)
        self.status[found.unidentified | (self.infinite != 0)] = NOT_IDENTIFIED
        held = ((self.status == AT_BOUND) & ~self.uncertain) | (self.infinite != 0)
        self.rank = int(found.directions.shape[1] + held.sum())

    def fields(self, found: Maximum, covariance: Floats | None) -> dict[str, Any]:
        """Those of an Estimate that concern the search."""
        status = self.status.copy()
        if found.failure is not None:
            status[status != FIXED] = NOT_CONVERGED
        known = np.outer(status == ESTIMATED, status == ESTIMATED)
        hidden: Any = (
            [] if covariance is None else covariance.diagonal()[np.flatnonzero(self.uncertain)]
        )
        return {
            "error_at_bound": float(np.sqrt(hidden[0])) if len(hidden) else None,
            "status": status.tolist(),
            "infinite": self.infinite,
            "rank": self.rank,
            "covariance": np.where(known, np.nan if covariance is None else covariance, np.nan),
            "failure": found.failure,
            "iterations": found.iterations,
            "evaluations": found.evaluations,
        }

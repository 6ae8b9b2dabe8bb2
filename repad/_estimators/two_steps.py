"""Whether a two-step estimate is far from the maximum likelihood estimate."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from repad._estimators.estimate import ESTIMATED
from repad._sample.states import Floats
from repad._utility.parameters import Parameter

_FAR = 2.0
"""In standard errors."""


def first_stage_bias(
    parameters: Sequence[Parameter], fields: dict[str, Any], step: Floats, better: str
) -> list[str]:
    """A warning, if the `step` toward the maximum of the full likelihood is long."""
    errors = np.sqrt(fields["covariance"].diagonal())
    known = np.flatnonzero((np.asarray(fields["status"]) == ESTIMATED) & (errors > 0))
    lengths = np.abs(step[known]) / errors[known]
    if lengths.max(initial=0) <= _FAR:
        return []
    return [
        f"The two-step estimate of {parameters[known[lengths.argmax()]].name!r} is roughly "
        f"{lengths.max():.0f} standard errors from maximum likelihood. Either the states have too "
        f'few rows for its first stage, or the model is wrong. Use method="{better}", and check().'
    ]

"""Dynamic discrete choice models with many state variables: learn a partition, then estimate."""

from repad._errors import (
    ConvergenceError,
    ConvergenceWarning,
    IdentificationWarning,
    NotFittedError,
    PartitionWarning,
    RepadWarning,
)
from repad._version import __version__

__all__ = [
    "ConvergenceError",
    "ConvergenceWarning",
    "IdentificationWarning",
    "NotFittedError",
    "PartitionWarning",
    "RepadWarning",
    "__version__",
]

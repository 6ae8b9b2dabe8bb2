"""Dynamic discrete choice models with many state variables: learn a partition, then estimate."""

from repad import datasets
from repad._data.panel import Panel
from repad._errors import (
    ConvergenceError,
    ConvergenceWarning,
    IdentificationWarning,
    NotFittedError,
    PartitionWarning,
    RepadWarning,
)
from repad._partition.partition import Partition
from repad._solver.solve import Solution, solve
from repad._version import __version__

__all__ = [
    "ConvergenceError",
    "ConvergenceWarning",
    "IdentificationWarning",
    "NotFittedError",
    "Panel",
    "Partition",
    "PartitionWarning",
    "RepadWarning",
    "Solution",
    "__version__",
    "datasets",
    "solve",
]

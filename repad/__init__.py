"""Dynamic discrete choice models with many state variables: learn a partition, then estimate."""

from repad import datasets, plots
from repad._data.panel import Panel
from repad._embedding import get_include
from repad._errors import (
    ConvergenceError,
    ConvergenceWarning,
    IdentificationWarning,
    NotFittedError,
    PartitionWarning,
    RepadWarning,
)
from repad._fit import Model
from repad._inference.bootstrap import Bootstrap
from repad._inference.counterfactual import Counterfactual
from repad._inference.crossfit import CrossFit
from repad._inference.result import Result, compare
from repad._inference.stability import Stability
from repad._model.transitions import Frequencies, Increments
from repad._model.utility import Nonlinear
from repad._partition.cv import RePaDCV
from repad._partition.estimator import RePaD
from repad._partition.partition import Partition
from repad._solver._native import _C_API as _C_API
from repad._solver.solve import Solution, solve
from repad._version import __version__

__all__ = [
    "Bootstrap",
    "ConvergenceError",
    "ConvergenceWarning",
    "Counterfactual",
    "CrossFit",
    "Frequencies",
    "IdentificationWarning",
    "Increments",
    "Model",
    "Nonlinear",
    "NotFittedError",
    "Panel",
    "Partition",
    "PartitionWarning",
    "RePaD",
    "RePaDCV",
    "RepadWarning",
    "Result",
    "Solution",
    "Stability",
    "__version__",
    "compare",
    "datasets",
    "get_include",
    "plots",
    "solve",
]

"""Dynamic discrete choice models with many state variables: learn a partition, then estimate."""

from repad import _pickles, datasets, plots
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
from repad._game import Game
from repad._laws.frequencies import Frequencies
from repad._laws.increments import Increments
from repad._laws.stated import Exogenous, Rule
from repad._partition.cv import RePaDCV
from repad._partition.estimator import RePaD
from repad._partition.partition import Partition
from repad._pickles import _blank as _blank
from repad._results.bootstrap import Bootstrap
from repad._results.comparison import compare
from repad._results.counterfactual import Counterfactual
from repad._results.crossfit import CrossFit
from repad._results.result import Result
from repad._results.stability import Stability
from repad._solver._native import _C_API as _C_API
from repad._solver.solve import Solution, solve
from repad._utility.nonlinear import Nonlinear
from repad._version import __version__

__all__ = [
    "Bootstrap",
    "ConvergenceError",
    "ConvergenceWarning",
    "Counterfactual",
    "CrossFit",
    "Exogenous",
    "Frequencies",
    "Game",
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
    "Rule",
    "Solution",
    "Stability",
    "__version__",
    "compare",
    "datasets",
    "get_include",
    "plots",
    "solve",
]

_pickles.serve_old_names(Solution=Solution, Simulation=datasets.Simulation)

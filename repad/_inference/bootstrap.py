"""The bootstrap over agents."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from repad._inference.refits import Refits
from repad._model.estimate import Estimate
from repad._model.states import Floats
from repad._report.summary import check_alpha, percentiles


class Bootstrap(Refits):
    """Errors and intervals that include all that was learned. `Result.bootstrap` returns one."""

    __module__ = "repad"
    _title = "Bootstrap"

    @property
    def std_errors(self) -> pd.Series:
        """The standard deviation of the draws."""
        return self.draws.std().rename("std_error")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The `lower` and `upper` ends of percentile intervals of level 1 - alpha."""
        return self.to_frame(alpha)[["lower", "upper"]]

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """A row a parameter: estimate, std_error, lower, upper, and the draws that identify it."""
        check_alpha(alpha)
        draws = self.draws
        lower, upper = np.transpose([percentiles(draws[name], alpha) for name in draws])
        columns = {"estimate": self.params, "std_error": self.std_errors}
        return pd.DataFrame(columns | {"lower": lower, "upper": upper, "draws": draws.count()})

    def _replicates(self, original: Estimate) -> Iterator[tuple[Estimate, Floats]]:
        """Each draw's Estimate, made again on demand, since all of them would not fit in memory."""
        if not np.array_equal(original.params, self._params, equal_nan=True):
            raise ValueError("bootstrap belongs to another result. Use this result's bootstrap().")
        experiment = self._experiment.get()
        for seed, refit in zip(self._seeds, self._refits, strict=True):
            if refit.failure is None:
                yield experiment.rebuild(seed, refit)

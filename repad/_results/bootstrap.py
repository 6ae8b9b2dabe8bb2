"""The bootstrap over agents."""

from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd

from repad._checks import shortlist
from repad._estimators.estimate import Estimate
from repad._estimators.fitting import AnyModel
from repad._laws.stated import by_variable, is_given
from repad._report.summary import check_alpha, percentiles
from repad._results.draws import Draws
from repad._results.experiment import Experiment
from repad._sample.states import Floats

_MANY_UNKNOWN = 0.05


class Bootstrap(Draws):
    """Errors and intervals that include all that was learned. `Result.bootstrap` returns one."""

    __module__ = "repad"
    _title = "Bootstrap"

    @property
    def std_errors(self) -> pd.Series:
        """The standard deviation of the draws, which is infinite if any of them is."""
        draws = self.draws
        infinite = np.isinf(draws)
        return draws.mask(infinite).std().mask(infinite.any(), np.inf).rename("std_error")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The `lower` and `upper` ends of percentile intervals of level 1 - alpha.

        Parameters
        ----------
        alpha
            One minus the level of the intervals: 0.05 gives 95%.

        Returns
        -------
        pandas.DataFrame
            A row a parameter, with the columns `lower` and `upper`.
        """
        return self.to_frame(alpha)[["lower", "upper"]]

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """A row a parameter: estimate, std_error, lower, upper, and the draws that identify it.

        Parameters
        ----------
        alpha
            One minus the level of the intervals: 0.05 gives 95%.

        Returns
        -------
        pandas.DataFrame
        """
        check_alpha(alpha)
        draws = self.draws
        lower, upper = np.transpose([percentiles(draws[name], alpha) for name in draws])
        columns = {"estimate": self.params, "std_error": self.std_errors}
        return pd.DataFrame(columns | {"lower": lower, "upper": upper, "draws": draws.count()})

    def _caveats(self) -> list[str]:
        """What the user should be warned of."""
        draws = self.draws.drop(self.failures.index).loc[:, ~np.isnan(self._params)]
        infinite, unknown = np.isinf(draws).sum(), draws.isna().mean()
        found = []
        if infinite.any():
            found.append(
                f"Up to {infinite.max()} of {len(draws)} draws put "
                f"{shortlist(infinite.index[infinite > 0])} at infinity, since an action is never "
                "or always taken there. They count toward the ends of conf_int(), and make the "
                "standard error infinite."
            )
        if (unknown > _MANY_UNKNOWN).any():
            found.append(
                f"Up to {unknown.max():.0%} of the draws do not identify "
                f"{shortlist(unknown.index[unknown > _MANY_UNKNOWN])}. Intervals come from the "
                "other draws, and may be too narrow. Use fewer partitions or parameters."
            )
        return found

    def _check_origin(self, original: Estimate) -> None:
        if not np.array_equal(original.params, self._params, equal_nan=True):
            raise ValueError("bootstrap belongs to another result. Use this result's bootstrap().")

    def _covariance(self, original: Estimate) -> Floats:
        """NaN for a parameter that some draw puts at infinity."""
        self._check_origin(original)
        draws = self.draws
        return (draws * np.where(np.isinf(draws).any(), np.nan, 1)).cov().to_numpy()

    def _replicates(self, original: Estimate) -> Iterator[tuple[Estimate, Floats]]:
        """Each draw's Estimate, made again on demand, since all of them would not fit in memory."""
        self._check_origin(original)
        experiment = Experiment.from_state(self._experiment.get())
        for seed, draw in zip(self._seeds, self._draws, strict=True):
            if draw.failure is None:
                yield experiment.rebuild(seed, draw)


def common_laws(estimate: Estimate, model: AnyModel) -> list[Hashable]:
    """The variables that all agents share, and whose chances were estimated."""
    network, changes = estimate.law.network, estimate.sample.changes
    if network is None or changes is None or not model._looks_ahead():
        return []
    laws = by_variable(model.transitions) or {}
    known = {x for names, law in laws.items() if is_given(law) for x in names}
    random = {
        x for part in network.parts if part.table and not part.table.is_certain for x in part.names
    }
    return [name for name in changes.common if name in random - known]

"""What a fit found, as numbers and tables."""

import contextlib
from typing import Any

import numpy as np
import pandas as pd

from repad import _uncut
from repad._checks import check_integer
from repad._errors import ConvergenceError
from repad._estimators.estimate import NOT_IDENTIFIED
from repad._model.layout import empty_network
from repad._report.laws import law_tables
from repad._report.summary import (
    Report,
    coefficients,
    column_table,
    criteria,
)
from repad._report.text import TextTable
from repad._results.changed_laws import as_network
from repad._results.kept import with_identities
from repad._results.predictions import Predictions
from repad._results.widening import closed
from repad._sample.states import TYPE
from repad._utility.parameters import Parameter


class Figures(Predictions):
    """The part of a Result that only reads its estimates."""

    @property
    def converged(self) -> bool:
        """Whether the search reached a maximum. If not, there are no estimates."""
        return self._estimate.converged

    @property
    def params(self) -> pd.Series:
        """The estimates. NaN stands for a parameter that is not identified."""
        return self._series(self._estimate.params, "estimate")

    @property
    def terms(self) -> pd.Series:
        """What each parameter multiplies: its column, its level, and its partition's rule."""
        return _uncut.Series(self._report().terms(), self._estimate.names, object, "term")

    @property
    def std_errors(self) -> pd.Series:
        """NaN for a parameter that is fixed, at a bound or not identified."""
        return self._series(np.sqrt(self._estimate.covariance.diagonal()), "std_error")

    @property
    def covariance(self) -> pd.DataFrame:
        """Of the estimates, by name."""
        names = self._estimate.names
        return pd.DataFrame(self._estimate.covariance, index=names, columns=names, copy=True)

    @property
    def log_likelihood(self) -> float:
        """Of the choices, under the solved model, whichever method found the estimates."""
        return self._estimate.log_likelihood

    @property
    def aic(self) -> float:
        """Akaike's criterion: -2 log-likelihood + 2 a parameter. Lower is better."""
        return criteria(self._estimate, self._setting)[0]

    @property
    def bic(self) -> float:
        """Schwarz's criterion: -2 log-likelihood + log(rows) a parameter. Lower is better."""
        return criteria(self._estimate, self._setting)[1]

    @property
    def starts(self) -> pd.Series | None:
        """With hidden types, the log-likelihood at which each start ended. NaN marks a failure."""
        mixture = self._estimate.mixture
        return mixture and pd.Series(mixture.starts, name="log_likelihood").rename_axis("start")

    @property
    def type_odds(self) -> pd.DataFrame | None:
        """How an agent's first state changes the log-odds of each hidden type against type 0."""
        if (mixture := self._estimate.mixture) is None:
            return None
        scale = [one.scale for one in mixture.readings]
        names = [one.describe() for one in mixture.readings]
        index = pd.MultiIndex.from_product(
            [range(1, len(mixture.odds)), names], names=[TYPE, "first"]
        )
        own = {"estimate": mixture.odds, "std_error": mixture.odds_errors}
        table = pd.DataFrame({name: (x[1:, 1:] / scale).ravel() for name, x in own.items()}, index)
        return table * (np.nan if self.type_shares.isna().any() else 1)

    @property
    def unidentified(self) -> list[str]:
        """The parameters that the data cannot determine."""
        return self._estimate.named(NOT_IDENTIFIED)

    @property
    def last_iterate(self) -> pd.Series:
        """Where the search ended, whether or not these are estimates. It can be a `start`."""
        return self._series(self._estimate.iterate, "last_iterate")

    @property
    def borrowed_share(self) -> float:
        """The share of the states and actions whose moves were never seen."""
        return self._estimate.borrowed_share

    @property
    def transitions(self) -> dict[Any, pd.DataFrame]:
        """The fitted law of each variable, or of each group under its tuple of names.

        A row is a combination of what the law depends on, and holds the chance of each next value.
        """
        estimate = closed(self._estimate.by_type()[0], self.model)
        empty = empty_network(self.model, self._setting.choice, {})
        network = estimate.law.network or as_network(estimate, empty)
        return law_tables(network, estimate.space, estimate.actions)

    @property
    def refinement(self) -> pd.DataFrame | None:
        """A row for each size that ``"auto"`` tried, or None for any other partition.

        It has the estimates that all partitions share, the most that one of them moved from the row
        above (`change`, in standard errors), and which row was `chosen`.
        """
        path = self._setting.path
        return None if path is None else pd.DataFrame(path).set_index("n_partitions")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The `lower` and `upper` ends of normal intervals of level 1 - alpha.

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
        """A row a parameter: estimate, std_error, z, p_value, lower, upper and status.

        Parameters
        ----------
        alpha
            One minus the level of the intervals: 0.05 gives 95%.

        Returns
        -------
        pandas.DataFrame
        """
        return coefficients(self._estimate, alpha)

    def to_latex(self, digits: int = 4) -> str:
        """A LaTeX tabular, with errors in parentheses under the estimates.

        Parameters
        ----------
        digits
            The decimals of each number.

        Returns
        -------
        str
        """
        return self._table(digits).latex()

    def to_html(self, digits: int = 4) -> str:
        """The table of `to_latex`, as HTML.

        Parameters
        ----------
        digits
            The decimals of each number.

        Returns
        -------
        str
        """
        return self._table(digits).html()

    def _parameters(self) -> list[Parameter]:
        """An old pickle has their columns only by way of its model, which may not open."""
        if self._estimate.memory is None:
            with contextlib.suppress(ValueError, ConvergenceError):
                self._estimate = with_identities(self._estimate, self.model)
        return self._estimate.parameters

    def _report(self) -> Report:
        self._parameters()
        return Report(self._estimate, self._setting, self._partition)

    def _table(self, digits: int) -> TextTable:
        return column_table([("Estimate", self._report())], check_integer("digits", digits, 1))

    def _series(self, values: Any, name: str) -> pd.Series:
        return pd.Series(values, index=self._estimate.names, name=name, dtype=float, copy=True)

"""The Result of a fit, and several of them side by side."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from repad._checks import check_finite, check_integer, shortlist
from repad._data.panel import Panel
from repad._errors import IdentificationWarning
from repad._inference.bootstrap import Bootstrap
from repad._inference.counterfactual import Change, Counterfactual, Scenario
from repad._inference.fitted import Fitted
from repad._inference.refit import Experiment
from repad._inference.stability import Stability
from repad._model.estimate import NOT_IDENTIFIED, Estimate, Options
from repad._model.labels import Labelling
from repad._model.specification import Specification
from repad._model.terms import Term
from repad._model.transitions import Transitions
from repad._partition.partition import Partition
from repad._report import saving
from repad._report.summary import (
    Setting,
    Summary,
    check_alpha,
    coefficients,
    column_table,
    summarize,
)
from repad._report.text import TextTable


class Inputs(NamedTuple):
    """What a fit was given, besides its model."""

    panel: Panel
    labelling: Labelling
    options: Options


class Result(Fitted):
    """The estimates of a model, and what can be done with them. `Model.fit` returns one."""

    __module__ = "repad"  # pickles name the class by its public path

    def __init__(
        self,
        estimate: Estimate,
        model: Specification,
        panel: Panel,
        labelling: Labelling,
        options: Options,
    ) -> None:
        self._estimate, self._partition = estimate, labelling.partition
        self._setting = Setting.of(model, panel, labelling, options)
        self._kept_model = saving.Kept("model", model)
        self._kept_inputs = saving.Kept("panel", Inputs(panel, labelling, options))

    @property
    def converged(self) -> bool:
        """Whether the search reached a maximum. If not, there are no estimates."""
        return self._estimate.converged

    @property
    def params(self) -> pd.Series:
        """The estimates. NaN stands for a parameter that is not identified."""
        return self._series(self._estimate.params, "estimate")

    @property
    def std_errors(self) -> pd.Series:
        """NaN for a parameter that is fixed, at a bound or not identified."""
        return self._series(np.sqrt(self._estimate.covariance.diagonal()), "std_error")

    @property
    def covariance(self) -> pd.DataFrame:
        names = self._estimate.names
        return pd.DataFrame(self._estimate.covariance, index=names, columns=names, copy=True)

    @property
    def log_likelihood(self) -> float:
        """Of the choices, under the solved model, whichever method found the estimates."""
        return self._estimate.log_likelihood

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
        """The share of transition rows that `Frequencies` never saw and had to borrow."""
        return self._estimate.borrowed_share

    @property
    def model(self) -> Any:
        """The Model that was fitted."""
        return self._kept_model.get()

    @property
    def partition(self) -> Partition | None:
        """The partition of q, or None if the fit was given an array of labels."""
        return self._partition

    @property
    def estimator(self) -> Any:
        """The fitted estimator that made the partition, or None."""
        return self._inputs.labelling.estimator

    @property
    def _inputs(self) -> Inputs:
        return self._kept_inputs.get()

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The `lower` and `upper` ends of normal intervals of level 1 - alpha."""
        return self.to_frame(alpha)[["lower", "upper"]]

    def summary(self, alpha: float = 0.05) -> Summary:
        """A report, as text that also displays as a table in a notebook."""
        return summarize(self._estimate, self._setting, self._partition, alpha)

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """A row a parameter: estimate, std_error, z, p_value, lower, upper and status."""
        return coefficients(self._estimate, alpha)

    def to_latex(self, digits: int = 4) -> str:
        """A LaTeX tabular, with errors in parentheses under the estimates."""
        return compare({"Estimate": self}).to_latex(digits)

    def to_html(self, digits: int = 4) -> str:
        """The table of `to_latex`, as HTML."""
        return compare({"Estimate": self}).to_html(digits)

    def bootstrap(
        self,
        n_draws: int = 200,
        random_state: Any = 0,
        n_jobs: int | None = None,
        *,
        progress: bool = True,
    ) -> Bootstrap:
        """Resample agents (or markets), and redo all that was learned on each draw.

        That is the transitions, the parameters, and the partition if an estimator made it. The
        draws depend on `random_state` alone, not on `n_jobs` or on joblib's backend.
        """
        experiment = Experiment(self.model, *self._inputs, self._solved())
        return Bootstrap(experiment, n_draws, random_state, n_jobs, progress)

    def stability(
        self,
        n_draws: int = 10,
        random_state: Any = 0,
        n_jobs: int | None = None,
        *,
        fraction: float = 0.8,
        progress: bool = True,
    ) -> Stability:
        """Redo the fit on a `fraction` of the agents, and compare partitions and estimates."""
        if not 0 < check_finite("fraction", fraction) < 1:
            raise ValueError(f"fraction must lie between 0 and 1, not {fraction!r}.")
        experiment = Experiment(self.model, *self._inputs, self._solved(), fraction)
        return Stability(experiment, n_draws, random_state, n_jobs, progress)

    def counterfactual(
        self,
        *,
        params: Mapping[str, Change] | None = None,
        utility: Mapping[Any, Any] | None = None,
        transitions: Transitions | None = None,
        discount: float | None = None,
        available: Mapping[Any, Term] | None = None,
        bootstrap: Bootstrap | None = None,
        alpha: float = 0.05,
    ) -> Counterfactual:
        """Solve the model again after a change, and compare choice shares and welfare.

        Parameters
        ----------
        params
            ``{name: new value, or function of the estimate}``. ``"f"`` stands for all of ``f[0]``,
            ``f[1]``, .... A relative change should be a function, so that it follows each draw.
        utility, available
            As in `Model`, for the actions that change. A new parameter needs a value in `params`.
        transitions, discount
            As in `Model`.
        bootstrap, alpha
            A bootstrap of this result, for percentile intervals of level 1 - alpha.
        """
        estimate = self._single_agent("changed")
        check_alpha(alpha)
        scenario = Scenario.of(
            self.model,
            estimate,
            params,
            utility,
            available,
            transitions=transitions,
            discount=discount,
        )
        outcomes = scenario.outcomes(estimate)
        if self.unidentified:
            warnings.warn(
                f"The data do not identify {shortlist(self.unidentified)}. Whatever depends on "
                "that in this counterfactual is arbitrary: fix it in the fit to choose a value.",
                IdentificationWarning,
                stacklevel=2,
            )
        if bootstrap is not None and not isinstance(bootstrap, Bootstrap):
            raise TypeError("bootstrap must be what this result's bootstrap() returned.")
        replicates = () if bootstrap is None else bootstrap._replicates(estimate)
        draws = [scenario.outcomes(*replicate) for replicate in replicates]
        return Counterfactual(estimate, outcomes, draws, alpha)

    def _series(self, values: Any, name: str) -> pd.Series:
        return pd.Series(values, index=self._estimate.names, name=name, dtype=float, copy=True)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def __getstate__(self) -> dict[str, Any]:
        return {
            "version": saving.VERSION,
            "estimate": saving.estimate_to_state(self._estimate),
            "setting": self._setting._asdict(),
            "partition": None if self._partition is None else self._partition.__getstate__(),
            "model": self._kept_model.save(),
            "inputs": self._kept_inputs.save(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        saving.check_version(state)
        self._estimate = saving.estimate_from_state(state["estimate"])
        self._setting = Setting(**state["setting"])
        self._partition = None
        if state["partition"] is not None:
            self._partition = Partition()
            self._partition.__setstate__(state["partition"])
        self._kept_model = saving.Kept("model", saved=state["model"])
        self._kept_inputs = saving.Kept("panel", saved=state["inputs"])


class Comparison:
    """Several results side by side. `compare` returns one."""

    def __init__(self, results: Mapping[Any, Result]) -> None:
        self._results = dict(results)

    def to_frame(self) -> pd.DataFrame:
        """A row a parameter. The columns are (title, "estimate") and (title, "std_error")."""
        frames = {t: r.to_frame()[["estimate", "std_error"]] for t, r in self._results.items()}
        return pd.concat(frames, axis=1)

    def to_latex(self, digits: int = 4) -> str:
        """A LaTeX tabular, with errors in parentheses under the estimates."""
        return self._table(digits).latex()

    def to_html(self, digits: int = 4) -> str:
        """The table of `to_latex`, as HTML."""
        return self._table(digits).html()

    def _table(self, digits: int) -> TextTable:
        fits = [(str(title), r._estimate, r._setting) for title, r in self._results.items()]
        return column_table(fits, check_integer("digits", digits, 1))

    def __repr__(self) -> str:
        return self._table(4).text()

    def _repr_html_(self) -> str:
        return self.to_html()


def compare(results: Mapping[Any, Result] | Iterable[Result]) -> Comparison:
    """Put results side by side, from ``{title: result}`` or a list."""
    if not isinstance(results, Mapping):
        listed = results if isinstance(results, Iterable) else [results]
        results = {f"({number})": result for number, result in enumerate(listed, 1)}
    if not results or not all(isinstance(result, Result) for result in results.values()):
        raise TypeError("compare takes {title: result}, or a list of results of Model.fit.")
    return Comparison(results)

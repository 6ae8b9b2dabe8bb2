"""The Result of a fit."""

import contextlib
import warnings
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from repad._checks import check_finite, shortlist
from repad._data.distributed.panel import refusal
from repad._errors import ConvergenceError, IdentificationWarning, RepadWarning
from repad._estimators.estimate import Estimate
from repad._estimators.fitting import AnyModel
from repad._laws.stated import Transitions
from repad._partition.partition import Partition
from repad._pickles import VERSION, State, is_first_version, result_from_v1
from repad._report.summary import (
    Setting,
    Summary,
    check_alpha,
    summarize,
)
from repad._results.bootstrap import Bootstrap, common_laws
from repad._results.counterfactual import Counterfactual
from repad._results.diagnostics.table import Findings, check_table, in_a_line, run_tests
from repad._results.distributed import refit_on_sample
from repad._results.elasticities import elasticities, elasticity_table
from repad._results.experiment import Experiment, Inputs
from repad._results.figures import Figures
from repad._results.kept import Kept, warn_if_changed, with_identities
from repad._results.likelihood_ratio import likelihood_ratio
from repad._results.new_values import Change
from repad._results.scenario import Scenario
from repad._results.stability import Stability
from repad._results.wald import wald
from repad._sample.states import Floats
from repad._utility.terms import Term


class Result(Figures):
    """The estimates of a model, and what can be done with them. `Model.fit` returns one."""

    __module__ = "repad"  # pickles name the class by its public path

    def __init__(
        self, estimate: Estimate, model: AnyModel, inputs: Inputs, setting: Setting | None = None
    ) -> None:
        self._estimate, self._partition = estimate, inputs.labelling.partition
        self._setting = setting or Setting.of(model, *inputs)
        self._kept_model = Kept("model", model)
        self._kept_inputs = Kept("panel", inputs.to_state())
        self._findings: Findings | None = None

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
        return Inputs.from_state(self._kept_inputs.get())

    def check(self) -> pd.DataFrame:
        """Test the fit against its own panel, with errors clustered by agent or market.

        The rows are ``"q"``: whether q still predicts choices or moves within partitions;
        ``"types"``: whether agents differ in ways that no column shows; and ``"transitions"``:
        whether the moves depart from the fitted laws. Each has its `p_value`, its `verdict` at the
        1% level, its `question`, and `advice` on what to do next.

        Returns
        -------
        pandas.DataFrame
            A row a test.

        Examples
        --------
        >>> import repad
        >>> buses = repad.datasets.bus(n_agents=200)
        >>> result = buses.model.fit(buses.panel, buses.partition)
        >>> list(result.check().index)
        ['q', 'types', 'transitions']
        """
        return check_table(self._tested())

    def _tested(self) -> Findings:
        if self._findings is None:
            estimate = with_identities(self._solved(), self.model)
            if self._setting.sampled:
                estimate = refit_on_sample(self.model, self._inputs)
            self._findings = run_tests(estimate, self.model, self._inputs, self._setting)
        return self._findings

    def lr_test(self, other: "Result", df: int | None = None) -> pd.Series:
        """The likelihood-ratio test between this fit and another of the same panel.

        Parameters
        ----------
        other
            A fit whose model is nested in this one's, or the reverse.
        df
            By default the difference in their numbers of parameters. Two different given discounts
            count as one more.

        Returns
        -------
        pandas.Series
            `statistic`, `df` and `p_value`.
        """
        if not isinstance(other, Result):
            raise TypeError(f"lr_test takes another Result, not {type(other).__name__}.")
        self._solved(), other._solved()
        table, problems = likelihood_ratio(self._report(), other._report(), df)
        for problem in problems:
            warnings.warn(problem, RepadWarning, stacklevel=2)
        return table

    def wald_test(self, hypothesis: Any, bootstrap: Bootstrap | None = None) -> pd.Series:
        """The Wald test of restrictions on the parameters.

        Parameters
        ----------
        hypothesis
            Equations, as in ``"f[0] = f[1] = f[2], c = -0.2"``, in which ``f`` stands for
            each of ``f[0]``, ``f[1]``, .... Or a dict of values by name. Or a function of `params`
            whose values are zero under the hypothesis.
        bootstrap
            A bootstrap of this result, whose covariance is then used.

        Returns
        -------
        pandas.Series
            `statistic`, `df` and `p_value`.
        """
        covariance = self._solved().covariance
        if bootstrap is not None:
            drawn = _check_bootstrap(bootstrap)._covariance(self._estimate)
            covariance = np.where(np.isnan(covariance), np.nan, drawn)
        return wald(hypothesis, self._parameters(), self.last_iterate, covariance)

    def summary(self, alpha: float = 0.05) -> Summary:
        """A report, as text that also displays as a table in a notebook.

        Parameters
        ----------
        alpha
            One minus the level of the intervals: 0.05 gives 95%.

        Returns
        -------
        str
        """
        verdict = ""
        with contextlib.suppress(ValueError, ConvergenceError):  # a saved model may not open
            verdict = in_a_line(self._tested())
        return summarize(self._report(), alpha, verdict)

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

        Parameters
        ----------
        n_draws
            How often the fit is repeated.
        random_state
            A seed or a NumPy generator.
        n_jobs
            How many tasks run at once. None is one, and -1 one a core.
        progress
            Whether to show a progress bar in a long run.

        Returns
        -------
        Bootstrap
            Errors, intervals, and the draws.

        Examples
        --------
        >>> import repad
        >>> buses = repad.datasets.bus(n_agents=200)
        >>> result = buses.model.fit(buses.panel, buses.partition)
        >>> list(result.bootstrap(n_draws=5).conf_int())
        ['lower', 'upper']
        """
        bootstrap = Bootstrap(self._experiment(None), n_draws, random_state, n_jobs, progress)
        if common := common_laws(self._estimate, self.model):
            warnings.warn(
                f"All agents share {shortlist(common)}, so every draw has the same path of it. The "
                "intervals leave out the uncertainty of its law, which rests on that one series, "
                "and may be far too narrow. To see how much it matters, state other laws for it.",
                RepadWarning,
                stacklevel=2,
            )
        for message in bootstrap._caveats():
            warnings.warn(message, IdentificationWarning, stacklevel=2)
        return bootstrap

    def stability(
        self,
        n_draws: int = 10,
        random_state: Any = 0,
        n_jobs: int | None = None,
        *,
        fraction: float = 0.8,
        progress: bool = True,
    ) -> Stability:
        """Redo the fit on a `fraction` of the agents, and compare partitions and estimates.

        Parameters
        ----------
        n_draws
            How often the fit is repeated.
        random_state
            A seed or a NumPy generator.
        n_jobs
            How many tasks run at once. None is one, and -1 one a core.
        fraction
            The share of agents, or markets, in each draw.
        progress
            Whether to show a progress bar in a long run.

        Returns
        -------
        Stability
        """
        if not 0 < check_finite("fraction", fraction) < 1:
            raise ValueError(f"fraction must lie between 0 and 1, not {fraction!r}.")
        return Stability(self._experiment(fraction), n_draws, random_state, n_jobs, progress)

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
        n_periods: int | None = None,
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
            As in `Model`. A dict replaces the laws of the variables that it names, and keeps the
            others. What a new `Increments` leaves open stays as it was fitted.
        bootstrap, alpha
            A bootstrap of this result, for percentile intervals of level 1 - alpha.
        n_periods
            Follow agents from their first state for this many periods, with a row for each. The
            default is the horizon, or without one the long run.

        Returns
        -------
        Counterfactual
            Tables of shares, welfare and population, before and after.

        Examples
        --------
        >>> import repad
        >>> buses = repad.datasets.bus(n_agents=200)
        >>> result = buses.model.fit(buses.panel, buses.partition)
        >>> cheaper = result.counterfactual(params={"f": lambda f: 0.8 * f})
        >>> print(cheaper.shares.loc[("all", 1), "change"].round(2))
        0.03
        """
        estimate = with_identities(self._single_agent("changed"), self.model)
        warn_if_changed(estimate, self.model)
        check_alpha(alpha)
        scenario = Scenario(
            self.model,
            estimate,
            self._setting.choice,
            params,
            n_periods,
            utility=utility,
            available=available,
            transitions=transitions,
            discount=discount,
        )
        outcomes = scenario.outcomes(estimate)
        for problem in dict.fromkeys(scenario.problems):
            warnings.warn(problem, RepadWarning, stacklevel=2)
        draws = [scenario.outcomes(*one) for one in self._replicates(bootstrap, "counterfactual")]
        whole, *by_type = (
            Counterfactual(
                estimate,
                scenario.times,
                own,
                [draw[j] for draw in draws],
                alpha,
                self._setting.choice,
            )
            for j, own in enumerate(outcomes)
        )
        whole.by_type = by_type
        return whole

    def elasticities(
        self,
        x: Hashable,
        *,
        long_run: bool = False,
        bootstrap: Bootstrap | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """The percentage change of each action's share for one of 1% in `x`, as utility sees it.

        Shares are those that the model predicts for the panel's rows. In the rows ``"one period"``
        the change lasts only today. In the rows ``"permanent"`` agents know that it will last, as a
        tax on a price would, and respond from the states that they are in.

        Parameters
        ----------
        x
            A numeric x.
        long_run
            Add the rows ``"long run"``, in which the states too adjust to a permanent change.
            Under a horizon that is the share over all periods.
        bootstrap, alpha
            A bootstrap of this result, for percentile intervals of level 1 - alpha.

        Returns
        -------
        pandas.DataFrame
            A row for each kind of change and action.
        """
        estimate = with_identities(self._single_agent("changed"), self.model)
        warn_if_changed(estimate, self.model)
        check_alpha(alpha)
        found = elasticities(estimate, self.model, x, long_run)
        replicates = self._replicates(bootstrap, "table")
        draws = [elasticities(one, self.model, x, long_run) for one, _ in replicates]
        return elasticity_table(found, draws, estimate.actions, alpha)

    def _replicates(self, bootstrap: Any, what: str) -> Iterable[tuple[Estimate, Floats]]:
        if self.unidentified:
            warnings.warn(
                f"The data do not identify {shortlist(self.unidentified)}. Whatever depends on "
                f"that in this {what} is arbitrary: fix it in the fit to choose a value.",
                IdentificationWarning,
                stacklevel=3,
            )
        return () if bootstrap is None else _check_bootstrap(bootstrap)._replicates(self._estimate)

    def _experiment(self, fraction: float | None) -> Experiment:
        if self._setting.sampled:
            raise refusal("Drawing agents again", 'For errors, fit with cov="cluster".')
        original = with_identities(self._solved(), self.model)
        warn_if_changed(original, self.model)
        return Experiment(self.model, self._inputs, original, fraction)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def __getstate__(self) -> State:
        return {
            "version": VERSION,
            "estimate": self._estimate.to_state(),
            "setting": self._setting._asdict(),
            "partition": None if self._partition is None else self._partition.__getstate__(),
            "model": self._kept_model.save(),
            "inputs": self._kept_inputs.save(),
            "findings": self._findings,
        }

    def __setstate__(self, state: State) -> None:
        if is_first_version(state, "result"):
            state = result_from_v1(state)
        self._estimate = Estimate.from_state(state["estimate"])
        self._setting = Setting(**state["setting"])
        self._partition = None
        if state["partition"] is not None:
            self._partition = Partition()
            self._partition.__setstate__(state["partition"])
        self._kept_model = Kept("model", saved=state["model"])
        self._kept_inputs = Kept("panel", saved=state["inputs"])
        self._findings = state.get("findings")


def _check_bootstrap(bootstrap: Any) -> Bootstrap:
    if not isinstance(bootstrap, Bootstrap):
        raise TypeError("bootstrap must be what this result's bootstrap() returned.")
    return bootstrap

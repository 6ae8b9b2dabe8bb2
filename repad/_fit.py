"""The Model: the way in to the second stage."""

from collections.abc import Mapping
from typing import Any

from repad._data.panel import Panel
from repad._estimators.likelihood import Likelihood
from repad._estimators.options import N_STARTS, Options
from repad._likelihood.newton import MAX_ITERATIONS
from repad._model.specification import Specification
from repad._results.crossfit import CrossFit
from repad._results.fits import fit, fit_folds, likelihood
from repad._results.result import Result


class Model(Specification):
    """A dynamic discrete choice model with logit shocks, on the states (x, partition).

    Parameters
    ----------
    utility
        ``{action: {parameter name: term}}``. A term is a number, a formula without an intercept,
        or a function of the table of states. That table has the x columns, ``partition``, under
        a horizon the time column, and in a game the rivals' choices. A term with several columns
        gives the parameters ``name[0]``, ``name[1]``, and so on. A name used twice is one
        parameter. In place of its dict an action may have a `Nonlinear`, or a list of both kinds.
    discount
        The discount factor: below 1, or up to 1 under a horizon.
    horizon
        The number of periods, counted from the panel's earliest time. None has no end.
    terminal
        The actions that end the problem.
    transitions
        By default the law of each x, and of the partition, is learned from the panel. A dict,
        ``{variable or tuple of them: law}``, states some with `Exogenous`, `Rule`, `Increments` or
        `Frequencies`. One law for the whole state is `Frequencies`, `Increments`, or a function of
        the table of states that returns ``{action: (states, states) matrix}``, dense or sparse.
    grid
        ``{x column: values}``: states to add to those in the panel. Such a grid grows no further.
    available
        ``{action: condition}``, with a condition such as ``"mileage > 0"`` or a function of the
        table of states. An action that is not listed is always available.
    types
        The number of hidden, permanent types of agent. Terms may use the categorical ``type``.
    shares_by
        The variables of an agent's first state on which the shares of the types depend. The default
        is all of them, and ``[]`` is none.

    Examples
    --------
    >>> import repad
    >>> keep, replace = {"upkeep": "mileage"}, {"cost": "partition"}
    >>> repad.Model({0: keep, 1: replace}, discount=0.9).actions
    [0, 1]
    """

    __module__ = "repad"

    def fit(
        self,
        panel: Panel,
        partition: Any = None,
        *,
        method: str = "nfxp",
        cov: str = "hessian",
        start: Mapping[str, float] | None = None,
        fixed: Mapping[str, float] | None = None,
        bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
        max_iterations: int = MAX_ITERATIONS,
        estimate_discount: bool = False,
        n_starts: int = N_STARTS,
        random_state: int = 0,
    ) -> Result:
        """Estimate the parameters of utility.

        Parameters
        ----------
        panel
            The data.
        partition
            None to ignore q, ``"auto"`` to learn a partition by cross-validation and refine it
            until the estimates settle, a `Partition`, an estimator (an unfitted one is copied
            first), a fitted GridSearchCV of one, or an array with each row's label.
        method
            ``"nfxp"`` (nested fixed point), ``"ccp"`` (Hotz-Miller) or ``"npl"``
            (Aguirregabiria-Mira).
        cov
            ``"hessian"``, ``"bhhh"``, or ``"cluster"`` for errors clustered by agent or market.
            All three take the partition and the transitions as given. A panel with weights always
            gets the last.
        start, fixed, bounds
            Dicts by parameter name, in which ``"f"`` stands for all of ``f[0]``, ``f[1]``, ....
            A bound is ``(lower, upper)``, with None for an open end.
        max_iterations
            The most Newton steps of the search, and the most rounds of NPL.
        estimate_discount
            Estimate the discount too, as the parameter ``discount``. The model's is the start.
        n_starts, random_state
            With hidden types, how many starts are tried, and their seed.

        Returns
        -------
        Result

        Examples
        --------
        >>> import repad
        >>> buses = repad.datasets.bus(n_agents=200)
        >>> result = buses.model.fit(buses.panel, partition="auto")
        >>> print(round(result.params["c_m"], 1))  # the truth is -0.2
        -0.2
        """
        more = estimate_discount, n_starts, random_state
        return fit(
            self,
            panel,
            partition,
            Options(method, cov, start, fixed, bounds, max_iterations, *more),
        )

    def cross_fit(
        self,
        panel: Panel,
        partition: Any = "auto",
        *,
        n_folds: int = 2,
        random_state: Any = 0,
        n_jobs: int | None = None,
        **options: Any,
    ) -> CrossFit:
        """Estimate on each fold of agents with a partition learned on the others, and pool.

        Parameters
        ----------
        panel
            The data.
        partition
            ``"auto"`` or an estimator.
        n_folds
            How many groups the agents, or markets, are divided into.
        random_state
            A seed or a NumPy generator.
        n_jobs
            How many tasks run at once. None is one, and -1 one a core.
        **options
            Those of `fit`.

        Returns
        -------
        CrossFit
            The pooled estimates, and each fold's Result.
        """
        return fit_folds(self, panel, partition, n_folds, random_state, n_jobs, options)

    def likelihood(self, panel: Panel, partition: Any = None) -> Likelihood:
        """The log-likelihood with its gradient and Hessian, to hand to another optimiser.

        Parameters
        ----------
        panel
            The data.
        partition
            As in `fit`.

        Returns
        -------
        Likelihood
        """
        return likelihood(self, panel, partition)

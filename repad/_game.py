"""The Game: the way in for several players."""

import warnings
from collections.abc import Mapping
from typing import Any, cast

from repad._checks import check_integer
from repad._data.panel import Panel
from repad._errors import RepadWarning
from repad._estimators.options import N_STARTS, Options
from repad._likelihood.newton import MAX_ITERATIONS
from repad._model.games.specification import GameSpecification
from repad._partition.folds import make_generator
from repad._results.crossfit import CrossFit
from repad._results.fits import fit, fit_folds
from repad._results.games.equilibrium import Equilibrium
from repad._results.games.result import GameResult
from repad._results.games.solving import solve_game


class Game(GameSpecification):
    """A stationary dynamic game, in which players choose at once and have private logit shocks.

    Parameters
    ----------
    utility
        ``{player's choice column: {action: {parameter name: term}}}``. Terms are as in `Model`, and
        may also use every player's choice. A name used twice is one parameter.
    discount
        The discount factor, below 1.
    transitions
        ``{variable or tuple of them: law}``, with `Rule`, which may use the players' choices,
        `Exogenous`, or `Increments` with no reset. The law of any other variable is learned.
    grid
        ``{x column: values}``: states to add to those in the panel. Such a grid grows no further.
    available
        ``{player: {action: condition on the state}}``.

    Examples
    --------
    >>> import repad
    >>> utility = {
    ...     "a": {0: {}, 1: {"profit": 1, "rivalry": "b", "entry": "I(1 - was_a)"}},
    ...     "b": {0: {}, 1: {"profit": 1, "rivalry": "a", "entry": "I(1 - was_b)"}},
    ... }
    >>> game = repad.Game(utility, 0.9, {"was_a": repad.Rule("a"), "was_b": repad.Rule("b")})
    >>> game.solve({"profit": 0, "rivalry": 0, "entry": 0}).shares.round(2).tolist()
    [0.5, 0.5, 0.5, 0.5]
    """

    __module__ = "repad"

    def fit(
        self,
        panel: Panel,
        partition: Any = None,
        *,
        method: str = "epl",
        cov: str = "hessian",
        start: Mapping[str, float] | None = None,
        fixed: Mapping[str, float] | None = None,
        bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
        max_iterations: int = MAX_ITERATIONS,
    ) -> GameResult:
        """Estimate the parameters, taking all markets to play one equilibrium.

        Parameters
        ----------
        panel
            With a row a market and period, and a choice column for each player.
        partition, cov, start, fixed, bounds
            As in `Model.fit`. Every `cov` includes the error in the players' beliefs.
        method
            ``"epl"`` (efficient pseudo-likelihood, which ends at the maximum likelihood estimate),
            ``"npl"`` (nested pseudo-likelihood) or ``"ccp"`` (two steps).
        max_iterations
            The most rounds of EPL or NPL.

        Returns
        -------
        Result
            Its predictions, simulations and counterfactuals are those of an equilibrium.
        """
        options = Options(method, cov, start, fixed, bounds, max_iterations)
        return cast(GameResult, fit(self, panel, partition, options))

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
        """Estimate on each fold of markets with a partition learned on the others, and pool.

        Parameters
        ----------
        panel, partition, n_folds, random_state, n_jobs, options
            As in `Model.cross_fit`.

        Returns
        -------
        CrossFit
        """
        return fit_folds(self, panel, partition, n_folds, random_state, n_jobs, options)

    def solve(
        self, params: Mapping[str, float], *, n_starts: int = N_STARTS, random_state: Any = 0
    ) -> Equilibrium:
        """Find a Markov perfect equilibrium, with no panel.

        Every variable needs a stated law, and its values: from `grid`, from the labels of its
        matrix, or from the player whose choice its Rule repeats.

        Parameters
        ----------
        params
            A value for every parameter.
        n_starts, random_state
            How many other starts are tried, in search of other equilibria, and their seed.

        Returns
        -------
        Equilibrium
            The one that grows out of random play as the payoffs rise from zero.
        """
        n_starts, rng = check_integer("n_starts", n_starts, 0), make_generator(random_state)
        equilibrium, problems = solve_game(self, params, n_starts, rng)
        for problem in problems:
            warnings.warn(problem, RepadWarning, stacklevel=2)
        return equilibrium

"""The Result of a game."""

import warnings
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from repad._checks import check_integer
from repad._data.panel import Panel, check_panel, index_of
from repad._errors import RepadWarning
from repad._estimators.estimate import Estimate
from repad._estimators.fitting import AnyModel
from repad._estimators.options import N_STARTS
from repad._partition.folds import make_generator
from repad._pickles import Unlisted
from repad._report.laws import law_tables
from repad._report.summary import check_alpha
from repad._results.bootstrap import Bootstrap
from repad._results.counterfactual import Counterfactual
from repad._results.experiment import Inputs
from repad._results.games.equilibrium import by_pair, draw_markets, pair_index
from repad._results.games.scenario import GameScenario, arena_of
from repad._results.new_values import Change
from repad._results.result import Result
from repad._results.widening import read_rows
from repad._sample.rows import read_decisions
from repad._sample.states import Floats


class GameResult(Result, Unlisted):
    """A Result whose predictions are those of an equilibrium. `Game.fit` returns one."""

    @property
    def transitions(self) -> dict[Any, pd.DataFrame]:
        arena = arena_of(self._estimate)
        return law_tables(arena.network, arena.wide, [None])

    def predict(self, data: Any, partition: Any = None, *, type: int | None = None) -> pd.DataFrame:
        players, logs = arena_of(self._estimate).players, self._by_player(data, partition, type)[1]
        return pd.DataFrame(by_pair(players, np.exp(logs)), index_of(data), pair_index(players))

    def value(self, data: Any, partition: Any = None, *, type: int | None = None) -> pd.DataFrame:
        players = pd.Index(list(arena_of(self._estimate).players), name="player")
        return pd.DataFrame(self._by_player(data, partition, type)[0].T, index_of(data), players)

    def score(self, panel: Panel, partition: Any = None) -> float:
        coded = check_panel(panel)._coded
        actions = read_decisions(coded, arena_of(self._estimate).players)
        pairs = zip(self._by_player(panel, partition, None)[1], actions, strict=True)
        logs = np.sum([own[coded.position, action] for own, action in pairs], axis=0)
        return float(logs.sum() if coded.weight is None else logs @ coded.weight)

    def simulate(
        self,
        n_agents: int | None = None,
        n_periods: int | None = None,
        random_state: int | np.random.Generator | None = None,
        *,
        type: int | None = None,
    ) -> pd.DataFrame:
        estimate, rng = self._without_types(type), np.random.default_rng(random_state)
        chances, size = np.exp(estimate.log_probabilities), self._size(n_agents, n_periods, True)
        return draw_markets(
            arena_of(estimate), chances, estimate.sample.entries, size, rng, self._names()
        )

    def counterfactual(
        self,
        *,
        params: Mapping[str, Change] | None = None,
        utility: Mapping[Any, Any] | None = None,
        transitions: Any = None,
        discount: float | None = None,
        available: Mapping[Any, Any] | None = None,
        bootstrap: Bootstrap | None = None,
        alpha: float = 0.05,
        n_periods: int | None = None,
        n_starts: int = N_STARTS,
        random_state: Any = 0,
    ) -> Counterfactual:
        """Follow the estimated equilibrium to that of a changed game, and compare the two.

        Parameters
        ----------
        params, transitions, discount, bootstrap, alpha, n_periods
            As in `Result.counterfactual`.
        utility, available
            As in `Game`, for the players and actions that change.
        n_starts, random_state
            How many other starts are tried, in search of other equilibria, and their seed.

        Returns
        -------
        Counterfactual
            Its `shares` go by partition, player and action.
        """
        estimate, rng = self._solved(), make_generator(random_state)
        check_alpha(alpha)
        scenario = GameScenario(
            self.model,
            estimate,
            params,
            n_periods,
            utility=utility,
            available=available,
            transitions=transitions,
            discount=discount,
        )
        n_starts = check_integer("n_starts", n_starts, 0)
        outcomes, equilibrium = scenario.first(estimate, n_starts, rng, self._names())
        for problem in dict.fromkeys(scenario.problems):
            warnings.warn(problem, RepadWarning, stacklevel=2)
        draws = [scenario.draw(*one) for one in self._replicates(bootstrap, "counterfactual")]
        found = Counterfactual(estimate, scenario.times, outcomes, draws, alpha)
        found.equilibrium = equilibrium
        return found

    def elasticities(self, x: Hashable, **options: Any) -> pd.DataFrame:
        """Not for games.

        Parameters
        ----------
        x
            As in `Result.elasticities`.
        **options
            The same.

        Returns
        -------
        pandas.DataFrame
            Never: it raises a ValueError that says what to do instead.
        """
        raise ValueError(
            "A game has no elasticities, since a change moves its equilibrium. Use a "
            f"counterfactual that scales the parameter of {x!r} by 1.01."
        )

    def _without_types(self, type: int | None) -> Estimate:
        if type is not None:
            raise ValueError("A game has no hidden types. Leave type out.")
        return self._solved()

    def _by_player(self, data: Any, partition: Any, type: int | None) -> tuple[Floats, Floats]:
        estimate = self._without_types(type)
        return read_rows(estimate, lambda: self.model, *self._rows(data, partition))


def result_of(estimate: Estimate, model: AnyModel, inputs: Inputs) -> Result:
    return (GameResult if estimate.players else Result)(estimate, model, inputs)

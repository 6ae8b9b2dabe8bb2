"""The tables that set a changed model beside its baseline."""

import html
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._estimators.estimate import Estimate
from repad._pickles import Versioned
from repad._report.summary import percentiles
from repad._results.outcomes import Outcomes
from repad._sample.states import PARTITION


class Counterfactual(Versioned):
    """A changed model beside its baseline. `Result.counterfactual` returns one.

    Each table has the columns ``baseline``, ``counterfactual`` and ``change``, and with a
    bootstrap ``lower`` and ``upper``, which bound the change. Rows go by partition, with ``"all"``
    first, and then by time. With neither a horizon nor `n_periods` they describe the long run.

    Attributes
    ----------
    shares
        The share of each action, the last level of the index, among the agents who are present.
    welfare
        The mean value, in units of utility, over the agents who are present in the baseline.
    population
        The share of all agents who are present.
    by_type
        With hidden types, a Counterfactual for the agents of each.
    equilibrium
        In a game, the changed game's `Equilibrium`, which also lists any others that were found.
        There `shares` go by player and action, and `welfare` by player.
    """

    __module__ = "repad"
    by_type: "Sequence[Counterfactual]" = ()
    equilibrium: Any = None
    _alpha: float | None = None
    _choice: Hashable = "action"

    def __init__(
        self,
        estimate: Estimate,
        times: NDArray[np.int64] | None,
        outcomes: Outcomes,
        draws: list[Outcomes],
        alpha: float,
        choice: Hashable = "action",
    ) -> None:
        self._alpha, self._choice = alpha, choice
        space = estimate.space
        levels: dict[Any, Any] = {PARTITION: ["all", *range(space.n_partitions)]}
        if times is not None:
            levels[space.time] = times
        indexes = [_index(levels | {"action": estimate.actions}), _index(levels), _index(levels)]
        if players := estimate.players:
            indexes[:2] = _with_players(levels, players), _index(levels | {"player": list(players)})
        tables = []
        for i, index in enumerate(indexes):
            baseline, changed = outcomes[i].reshape(2, -1)
            table = {"baseline": baseline, "counterfactual": changed, "change": changed - baseline}
            if draws:
                changes = pd.DataFrame([(draw[i][1] - draw[i][0]).ravel() for draw in draws])
                limits = [percentiles(changes[column], alpha) for column in changes]
                table["lower"], table["upper"] = np.transpose(limits)
            tables.append(pd.DataFrame(table, index=index))
        self.shares, self.welfare, self.population = tables

    def _sections(self) -> dict[str, pd.DataFrame]:
        """Rounded, since a change of 1e-16 would put a whole column in scientific notation."""
        return {"Choice shares": self.shares.round(6), "Welfare": self.welfare.round(6)}

    def __repr__(self) -> str:
        return "\n\n".join(f"{title}\n{table}" for title, table in self._sections().items())

    def _repr_html_(self) -> str:
        return "".join(
            f"<p><b>{html.escape(title)}</b></p>{table.to_html(max_rows=40)}"
            for title, table in self._sections().items()
        )


def _with_players(levels: dict[Any, Any], players: dict[Any, list[Any]]) -> pd.Index:
    """Each combination, with each player's own actions."""
    actions = list(dict.fromkeys(action for own in players.values() for action in own))
    index = _index(levels | {"player": list(players), "action": actions})
    pairs = [(player, action) for player, own in players.items() for action in own]
    places = [list(players).index(one) * len(actions) + actions.index(a) for one, a in pairs]
    return index[np.arange(len(index)).reshape(-1, len(players) * len(actions))[:, places].ravel()]


def _index(levels: dict[Any, Any]) -> pd.Index:
    """Every combination, in the given order, which pandas then counts as sorted."""
    if len(levels) == 1:
        return pd.Index(levels[PARTITION], name=PARTITION)
    codes = np.indices([len(values) for values in levels.values()]).reshape(len(levels), -1)
    values = [pd.Index(values, tupleize_cols=False) for values in levels.values()]
    return pd.MultiIndex(levels=values, codes=codes, names=list(levels))

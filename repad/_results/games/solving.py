"""A game whose parameters and laws are all stated, solved with no panel."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from repad._checks import check_finite, shortlist
from repad._laws.stated import Exogenous, Rule, by_variable, is_given
from repad._model.games.arena import Arena, empty_network
from repad._model.games.payoffs import Payoffs
from repad._model.games.specification import GameSpecification
from repad._model.layout import grids_of
from repad._results.games.equilibrium import Equilibrium, others_found
from repad._results.simulation import Names
from repad._sample.changes import Changes
from repad._sample.states import PARTITION, StateSpace, sorted_levels
from repad._solver.games.board import Outlook
from repad._solver.games.equilibria import find_equilibria
from repad._utility.parameters import general_first, select
from repad._utility.table import Memory


def solve_game(
    game: GameSpecification, params: Any, n_starts: int, rng: np.random.Generator
) -> tuple[Equilibrium, list[str]]:
    """The equilibrium that grows out of random play as the payoffs rise from zero."""
    if not isinstance(params, Mapping | pd.Series):
        raise TypeError(f"params must be a dict by name, not {type(params).__name__}.")
    wide, none = _states(game), np.zeros(0, dtype=np.intp)
    codes = dict.fromkeys(wide.grids, none)
    changes = Changes(wide.grids, codes, codes, none, none, np.zeros(0))
    arena, problems = Arena.laid_out(game, empty_network({}), wide, changes, None)
    payoffs = Payoffs(game, arena, np.ones(arena.wide.n_states), Memory())
    if payoffs.learners:
        raise ValueError(
            f"The term of {shortlist(payoffs.learners)} has a transform that learns from a panel. "
            "Write it with plain arithmetic."
        )
    values = np.full(len(payoffs.names), np.nan)
    for name, value in general_first(params, payoffs.parameters):
        values[select(payoffs.parameters, name, "params")] = check_finite(
            f"params[{name!r}]", value
        )
    if lacking := [name for name, x in zip(payoffs.names, values, strict=True) if np.isnan(x)]:
        raise ValueError(f"params lacks {shortlist(lacking)}. Give every parameter a value.")
    # With no payoffs and no future, players choose at random.
    board, idle = payoffs.board(values), payoffs.board(0 * values)._replace(discount=0.0)
    start = Outlook(idle, idle.chances(np.zeros(idle.barred.shape))).values()
    found = find_equilibria(board, idle, start, n_starts, rng)
    which = "the one that grows out of random play" if found.is_followed else "one"
    entries = np.ones((1, arena.space.n_states))
    equilibrium = Equilibrium(arena, board, found, entries, Names("market"))
    return equilibrium, problems + others_found(found, which, ".found")


def _states(game: GameSpecification) -> StateSpace:
    laws = by_variable(game.transitions) or {}
    by_name = {name: law for names, law in laws.items() for name in names}
    grids: dict[Hashable, Any] = grids_of(game.grid, laws, by_name)
    partition = by_name.pop(PARTITION, Exogenous([[1.0]]))
    for name in {**by_name, **grids}:
        law = by_name.get(name)
        if isinstance(law, Rule) and law.expression in game.players:
            grids.setdefault(name, game.utility[law.expression])
        if name not in grids or not isinstance(law, Rule | Exogenous) or not is_given(law):
            raise ValueError(
                f"With no panel, {name!r} needs its values in grid, and a Rule or an Exogenous "
                "matrix in transitions."
            )
    if not (isinstance(partition, Exogenous) and is_given(partition)):
        raise ValueError("With no panel, the partition needs an Exogenous matrix in transitions.")
    grids = {**game.utility, **{name: grids[name] for name in by_name}}
    levels = {x: sorted_levels(pd.Series(list(values), name=x), ()) for x, values in grids.items()}
    return StateSpace(levels, len(partition.matrix), "period", None)

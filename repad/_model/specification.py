"""What a user states about a model, and the dynamic program that it makes on a sample."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from repad._checks import suggest
from repad._model.sample import Moves, Sample
from repad._model.smoothing import smoothed_probabilities
from repad._model.states import Columns, Floats, StateSpace, describe
from repad._model.terms import States, Term, check_term
from repad._model.transitions import Frequencies, Increments, Transitions
from repad._model.utility import Part, Utility, check_parts
from repad._solver.bellman import Bellman
from repad._solver.checks import check_discount, check_horizon, check_transitions

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Program(NamedTuple):
    """A model that is ready to solve."""

    utility: Utility
    transitions: list[csr_array | None]
    bellman: Bellman


@dataclass(frozen=True, eq=False)
class Specification:
    """The fields of a Model, checked. `Model` documents them."""

    utility: Mapping[Any, Any]
    discount: float
    horizon: int | None = None
    terminal: Any = ()
    transitions: Transitions | None = None
    grid: Mapping[Hashable, Collection[Any]] | None = None
    available: Mapping[Any, Term] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.utility, Mapping) or len(self.utility) < 2:
            raise ValueError(
                "utility must be a dict of at least two actions, such as "
                '{0: {"c": "mileage"}, 1: {"f": "partition"}}.'
            )
        parts = {action: check_parts(action, given) for action, given in self.utility.items()}
        horizon = check_horizon(self.horizon)
        single = isinstance(self.terminal, str) or not isinstance(self.terminal, Iterable)
        checked = {
            "utility": {a: own[0] if len(own) == 1 else own for a, own in parts.items()},
            "discount": check_discount(self.discount, horizon),
            "horizon": horizon,
            "terminal": (self.terminal,) if single else tuple(self.terminal),
            "transitions": Frequencies() if self.transitions is None else self.transitions,
            "grid": {name: _grid(name, x) for name, x in _mapping("grid", self.grid).items()},
            "available": _mapping("available", self.available),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        for option in ("terminal", "available"):
            for action in getattr(self, option):
                if action not in parts:
                    raise ValueError(
                        f"{option} names {action!r}, which is not an action in utility. "
                        + suggest(action, parts)
                    )
        for action, condition in (self.available or {}).items():
            check_term(condition, f"The availability of action {action!r}")
        law = self.transitions
        if isinstance(law, type) or not (
            isinstance(law, Frequencies | Increments) or callable(law)
        ):
            raise TypeError(
                "transitions must be repad.Frequencies(), repad.Increments(...) or a function "
                f"of the table of states, not {type(law).__name__}."
            )

    @property
    def actions(self) -> list[Any]:
        """The actions, in the order of `utility`."""
        return list(self.utility)

    def _ongoing(self) -> list[int]:
        """The positions of the actions that do not end the problem."""
        return [a for a, action in enumerate(self.utility) if action not in self.terminal]

    def _program(self, space: StateSpace, sample: Sample) -> Program:
        parts: dict[Any, tuple[Part, ...]] = {
            action: check_parts(action, given) for action, given in self.utility.items()
        }
        if sample.profiles:
            utility, transitions = self._against_rivals(parts, space, sample)
        else:
            states = States(space, space.columns_by_period())
            utility = Utility(parts, self.available or {}, states, None)
            transitions = self._matrices(space, sample.moves, space.columns(), utility)
        bellman = Bellman(transitions, space.n_states, self.discount, self.horizon)
        return Program(utility, transitions, bellman)

    def _against_rivals(
        self, parts: Mapping[Any, tuple[Part, ...]], space: StateSpace, sample: Sample
    ) -> tuple[Utility, list[csr_array | None]]:
        """Utility and transitions, averaged over the rivals' estimated choice probabilities."""
        if self.horizon is not None:
            raise ValueError("A game must be stationary. Leave out horizon, or the Panel's rivals.")
        counts, moves = sample.rival_counts[None], sample.moves
        beliefs: Floats = smoothed_probabilities(counts, np.ones(counts.shape, bool), space)[0].T
        tables = [
            space.columns()
            | {
                name: np.repeat(choices[r], space.n_states)
                for name, choices in sample.profiles.items()
            }
            for r in range(len(beliefs))
        ]
        stacked = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
        utility = Utility(parts, self.available or {}, States(space, stacked), beliefs)
        mixed: list[Any] = [None] * len(parts)
        for r, table in enumerate(tables):
            # An action that never met this profile takes its moves from all profiles.
            met = moves.rivals == r
            own = moves.where(met | ~np.isin(moves.action, moves.action[met]))
            for a, matrix in enumerate(self._matrices(space, own, table, utility)):
                if matrix is not None:
                    share = matrix.multiply(beliefs[r][:, None]).tocsr()
                    mixed[a] = share if mixed[a] is None else mixed[a] + share
        return utility, mixed

    def _matrices(
        self, space: StateSpace, moves: Moves, columns: Columns, utility: Utility
    ) -> list[csr_array | None]:
        law, actions, ongoing = self.transitions, self.actions, self._ongoing()
        if isinstance(law, Frequencies | Increments):
            matrices = law._matrices(space, moves, actions, ongoing)
            return [matrices.get(a) for a in range(len(actions))]
        assert law is not None
        given = law(space.table(columns))
        if isinstance(given, Mapping):
            if unknown := [action for action in given if action not in actions]:
                raise ValueError(
                    f"transitions gave a matrix for {unknown[0]!r}, which is not an action. "
                    + suggest(unknown[0], actions)
                )
            given = [given.get(action) for action in actions]
        checked = check_transitions(
            given,
            space.n_states,
            len(actions),
            available=utility.ever_available,
            name_state=lambda state: f"{state} {describe(columns, state)}",
            name_action=lambda a: repr(actions[a]),
        )
        for a in ongoing:
            if checked[a] is None:
                raise ValueError(
                    f"transitions gave no matrix for action {actions[a]!r}. Give one, or list "
                    "the action in terminal."
                )
        return [matrix if a in ongoing else None for a, matrix in enumerate(checked)]


def _mapping(name: str, given: Any) -> dict[Any, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise TypeError(f"{name} must be a dict, not {type(given).__name__}.")
    return dict(given or {})


def _grid(name: Hashable, values: Any) -> Collection[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise TypeError(f"The grid of {name!r} must list its values, as range(90) does.")
    return values if isinstance(values, range) else list(values)

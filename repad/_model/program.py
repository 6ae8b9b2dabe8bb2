"""The dynamic program that a model makes on a sample: utility, a fitted law and a discount.

With u(s, a) the utility and F_a the matrix of the law under action a,

    v(s, a) = u(s, a) + discount * sum_j F_a(s, j) V_next(j)
    V(s)    = log sum_a exp v(s, a)
    p(s, a) = exp(v(s, a) - V(s))
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from repad._checks import suggest
from repad._laws.frequencies import Frequencies, frequency_matrices
from repad._laws.increments import FittedIncrements, Increments
from repad._laws.matrices import Matrices
from repad._model.rivals import Rivals
from repad._model.specification import Specification
from repad._pickles import State, as_state
from repad._sample.counts import Moves, Sample
from repad._sample.states import Columns, StateSpace, describe
from repad._solver.bellman import Bellman
from repad._solver.checks import check_transitions
from repad._solver.staggered import Staggered
from repad._utility.table import Memory, StateTable
from repad._utility.utility import Utility


class Law(NamedTuple):
    """A fitted law of motion."""

    matrices: Matrices
    increments: FittedIncrements | None = None
    """What the matrices were made of, if that can be applied with another reset."""

    def to_state(self) -> State:
        parts = [None if m is None else (m.data, m.indices, m.indptr) for m in self.matrices]
        return {"matrices": parts, "increments": self.increments and as_state(self.increments)}

    @classmethod
    def from_state(cls, state: State, n_states: int) -> "Law":
        from scipy.sparse import csr_array

        matrices = [parts and csr_array(parts, (n_states, n_states)) for parts in state["matrices"]]
        return cls(matrices, state["increments"] and FittedIncrements(**state["increments"]))


class Program(NamedTuple):
    """A model that is ready to solve."""

    utility: Utility
    law: Law
    bellman: Bellman

    @classmethod
    def of(
        cls,
        model: Specification,
        space: StateSpace,
        sample: Sample,
        memory: Memory | None,
        law: Law | None = None,
    ) -> "Program":
        """A law that is not given, and in a game the rivals' choices, are fitted to `sample`."""
        rivals = Rivals(space, sample) if sample.profiles else None
        utility = make_utility(model, space, sample, memory, rivals)

        def fit(moves: Moves, columns: Columns) -> Matrices:
            return fit_law(model, space, moves, utility, columns).matrices

        if law is None and rivals is not None:
            law = Law(rivals.expected(sample.moves, fit))
        law = law or fit_law(model, space, sample.moves, utility)
        return cls(utility, law, make_bellman(law, space, model.discount))


def make_utility(
    model: Specification,
    space: StateSpace,
    sample: Sample,
    memory: Memory | None,
    rivals: Rivals | None = None,
) -> Utility:
    """With no `memory` at all, transforms learn from the states, as in format version 1."""
    if rivals is None:
        columns, rows = space.columns_by_period(), sample.counts.sum(axis=-1).ravel()
    else:
        columns, rows = rivals.stacked(), sample.rival_counts.T.ravel()
    table = StateTable(space, columns, rows if memory else np.ones(len(rows)), memory or Memory())
    return Utility(
        model._parts(), model.available or {}, table, None if rivals is None else rivals.beliefs
    )


def make_bellman(law: Law, space: StateSpace, discount: float) -> Bellman:
    if space.horizon is not None and space.n_phases > 1:
        return Staggered(law.matrices, space.n_states, discount, space.horizon, space.n_phases)
    return Bellman(law.matrices, space.n_states, discount, space.horizon)


def fit_law(
    model: Specification,
    space: StateSpace,
    moves: Moves,
    utility: Utility,
    columns: Columns | None = None,
) -> Law:
    """`columns` are the states as a user's function sees them, if they have more than x."""
    law, actions, ongoing = model.transitions, model.actions, model._ongoing()
    if isinstance(law, Frequencies):
        return Law(frequency_matrices(space, moves, len(actions), ongoing))
    if isinstance(law, Increments):
        fitted = FittedIncrements.of(law, space, moves, actions)
        return Law(fitted.matrices(space, actions, ongoing), fitted)
    assert law is not None
    columns = columns or space.columns()
    return Law(checked_matrices(law(space.table(columns)), model, columns, utility))


def checked_matrices(
    given: Any, model: Specification, columns: Columns, utility: Utility
) -> Matrices:
    """What a user's function gave, with a row for each state in which an action is available."""
    actions, ongoing = model.actions, model._ongoing()
    if isinstance(given, Mapping):
        if unknown := [action for action in given if action not in actions]:
            raise ValueError(
                f"transitions gave a matrix for {unknown[0]!r}, which is not an action. "
                + suggest(unknown[0], actions)
            )
        given = [given.get(action) for action in actions]
    checked = check_transitions(
        given,
        len(utility.ever_available),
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

"""The dynamic program that a model makes on a sample: utility, a fitted law and a discount.

With u(s, a) the utility and F_a the matrix of the law under action a,

    v(s, a) = u(s, a) + discount * sum_j F_a(s, j) V_next(j)
    V(s)    = log sum_a exp v(s, a)
    p(s, a) = exp(v(s, a) - V(s))
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from repad._checks import suggest
from repad._laws.frequencies import Frequencies, frequency_matrices
from repad._laws.increments import FittedIncrements, Increments
from repad._laws.law import Law
from repad._laws.matrices import Matrices
from repad._model.rivals import Rivals
from repad._model.specification import Specification
from repad._sample.between import interpolation
from repad._sample.changes import Moves
from repad._sample.counts import Sample
from repad._sample.states import Columns, StateSpace, describe
from repad._solver.bellman import Bellman, Transitions
from repad._solver.checks import check_transitions
from repad._solver.factored import Factored, distinct_rows
from repad._solver.off_grid import OffGrid
from repad._solver.stacked import Stacked
from repad._solver.staggered import Staggered
from repad._utility.table import Memory, StateTable
from repad._utility.utility import Utility


class Program(NamedTuple):
    """A model that is ready to solve. A sample's exact rows follow the states in its arrays."""

    utility: Utility
    law: Law
    bellman: Bellman
    solver: Callable[[float], Bellman]
    """The same for any discount."""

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
            return fit_law(model, space, moves, utility, columns).matrices or []

        if law is None and rivals is not None:
            law = Law(rivals.expected(sample.moves, fit))
        law = law or fit_law(model, space, sample.moves, utility)
        n_types = model.types if memory is None or memory.type is None else None
        solver = _solver(law, space, sample, n_types or 1)
        return cls(utility, law, solver(model.discount), solver)


def _solver(
    law: Law, space: StateSpace, sample: Sample, n_types: int
) -> Callable[[float], Bellman]:
    transitions, shape, weights = law.transitions(space), (space.n_times, space.n_states), None
    if space.horizon is not None and law.matrices is not None:
        transitions = distinct_rows(law.matrices) or transitions
    if sample.exact is not None:
        from scipy.sparse import csr_array

        columns, moments, *_ = sample.exact
        if law.is_closed:
            weights = interpolation(space, columns, moments)
        else:
            weights = csr_array((len(moments), shape[0] * shape[1]))

    def of_one_type(discount: float) -> Bellman:
        bellman = make_bellman(transitions, space, discount)
        return bellman if weights is None else OffGrid(bellman, shape, weights)

    def of_all_types(discount: float) -> Bellman:
        if space.horizon is not None:  # nothing is kept between calls, so one solver serves all
            return Stacked([of_one_type(discount)] * n_types)
        return Stacked([of_one_type(discount) for _ in range(n_types)])

    return of_one_type if n_types == 1 else of_all_types


def make_utility(
    model: Specification,
    space: StateSpace,
    sample: Sample,
    memory: Memory | None,
    rivals: Rivals | None = None,
    change: Callable[[Columns], Columns] | None = None,
) -> Utility:
    """With no `memory` at all, transforms learn from the states, as in format version 1."""
    is_timeless = memory and not (change or sample.exact or model._may_use(space.time))
    if rivals is None and is_timeless and space.listed is None:
        columns, rows = space.columns(), sample.counts.sum(axis=(0, 2))
    elif rivals is None:
        columns, rows = space.columns_by_period(), sample.counts.sum(axis=-1).ravel()
    else:
        columns, rows = rivals.stacked(), sample.rival_counts.T.ravel()
    if (exact := sample.exact) is not None:
        columns = {
            name: np.concatenate([own, exact.columns[name]]) for name, own in columns.items()
        }
        rows = np.append(0 * rows, exact.counts.sum(axis=1))
    table = StateTable(
        space, (change or dict)(columns), rows if memory else np.ones(len(rows)), memory or Memory()
    )
    beliefs = None if rivals is None else rivals.beliefs
    return Utility(model._parts(), model.available or {}, table, beliefs, model.types)


def make_bellman(transitions: Transitions, space: StateSpace, discount: float) -> Bellman:
    if space.listed is not None and not isinstance(transitions, Factored):
        return Bellman(transitions, space.n_states, 0.0, None)  # no action leads anywhere
    if space.listed is None and space.horizon is not None and space.n_phases > 1:
        return Staggered(transitions, space.n_states, discount, space.horizon, space.n_phases)
    return Bellman(transitions, space.n_states, discount, space.horizon)


def fit_law(
    model: Specification,
    space: StateSpace,
    moves: Moves,
    utility: Utility,
    columns: Columns | None = None,
) -> Law:
    """One law for the whole state. `columns` are the states as a user's function sees them."""
    law, actions, ongoing = model.transitions, model.actions, model._ongoing()
    if isinstance(law, Frequencies) or law == {}:
        return Law(frequency_matrices(space, moves, len(actions), ongoing))
    if isinstance(law, Increments):
        fitted = FittedIncrements.of(law, space, moves, actions)
        return Law(fitted.matrices(space, actions, ongoing), fitted)
    assert callable(law)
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
    if isinstance(given, list | tuple):
        given = [
            matrix if a in ongoing or a >= len(actions) else None for a, matrix in enumerate(given)
        ]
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

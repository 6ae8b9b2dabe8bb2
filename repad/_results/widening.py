"""A fitted model at states that its fit did not need."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from repad._estimators.estimate import Estimate
from repad._laws.growth import Seeds
from repad._laws.law import Law
from repad._laws.stated import by_variable
from repad._model.layout import choices_of, lay_out, seeds_at
from repad._model.program import make_bellman, make_utility
from repad._model.specification import Specification
from repad._sample.between import interpolation
from repad._sample.counts import Exact, Sample
from repad._sample.states import PARTITION, Columns, Floats, Indices, StateSpace
from repad._utility.utility import Utility


def seeds_of(estimate: Estimate) -> Seeds:
    return seeds_at(estimate.space, np.flatnonzero(estimate.sample.counts.any(axis=-1)))


def closed(estimate: Estimate, model: Specification) -> Estimate:
    """With a law, and all the states that it leads to."""
    if estimate.law.is_closed:
        return estimate
    try:
        return _widened(estimate, model, None)
    except ValueError as error:
        raise ValueError(
            "The fit needed only the observed states, as agents do not look ahead, but following "
            f"agents needs all that they can reach. {error}"
        ) from None


def read_rows(
    estimate: Estimate, model: Callable[[], Specification], columns: Columns, moments: Indices
) -> tuple[Floats, Floats]:
    """The value (types, rows) and the log-probabilities of each type in each row.

    The model is asked for only if a row is not a state, since a saved one may not open.
    """
    space = estimate.space
    places = space.places(moments, space.cells(columns, len(moments)))
    if len(places) and (space.continuous or places.min() < 0):
        values, logs = zip(
            *(at_rows(one, model(), columns, moments) for one in estimate.by_type()), strict=True
        )
        return np.stack(values), np.stack(logs)
    places, shape = places + columns[PARTITION], (-1, space.n_times * space.n_states)
    table = estimate.log_probabilities.reshape(*shape, estimate.log_probabilities.shape[-1])
    return estimate.value.reshape(shape)[:, places], table[:, places]


def at_rows(
    estimate: Estimate, model: Specification, columns: Columns, moments: Indices
) -> tuple[Floats, Floats]:
    """The value and the log-probabilities of rows that need not be states."""
    future: Floats | float = 0.0
    if model._looks_ahead():
        space = estimate.space
        if (space.places(moments, space.cells(columns, len(moments))) < 0).any():
            estimate = _widened(estimate, model, Seeds(columns, moments))
        space = estimate.space
        bellman = make_bellman(
            estimate.law.transitions(space), space, estimate.as_fitted(model).discount
        )
        ahead = bellman.expectation(estimate.value).reshape(estimate.value.size, -1)
        future = interpolation(space, columns, moments) @ ahead
    rows = Exact(columns, moments, np.zeros((len(moments), 1)))
    utility = _utility(estimate, model, estimate.space, replace(estimate.sample, exact=rows))
    values = utility.values(estimate.iterate)[0, estimate.value.size :] + future
    value = np.logaddexp.reduce(values, axis=1)
    return value, values - value[:, None]


def _widened(estimate: Estimate, model: Specification, more: Seeds | None) -> Estimate:
    space, network, changes = estimate.space, estimate.law.network, estimate.sample.changes
    assert network is not None and changes is not None and estimate.memory is not None
    labels, laws, seeds = estimate.memory.labels, by_variable(model.transitions), seeds_of(estimate)
    if laws is None:  # one law for the whole state, which was too large to fit
        space.check_size()
    if not network.parts:
        network = network.fitted(laws or {}, changes, space, choices_of(model, network, labels))
    wide, law, _ = lay_out(model, network, space, changes, seeds.joined(more), labels)
    return solved_on(estimate, model, wide, law)


def solved_on(estimate: Estimate, model: Specification, space: StateSpace, law: Law) -> Estimate:
    """The same parameters under `law`, on a space that has all the panel's states."""
    sample = (
        estimate.sample if space is estimate.space else estimate.sample.moved(estimate.space, space)
    )
    utility = _utility(estimate, model, space, sample.on_grid())
    bellman = make_bellman(law.transitions(space), space, estimate.as_fitted(model).discount)
    value, logs, *_ = bellman.solve(utility.values(estimate.iterate))
    return replace(
        estimate, space=space, sample=sample, law=law, value=value, log_probabilities=logs
    )


def _utility(
    estimate: Estimate, model: Specification, space: StateSpace, sample: Sample
) -> Utility:
    utility = make_utility(model, space, sample, estimate.memory)
    if [one.key for one in utility.parameters] != [one.key for one in estimate.parameters]:
        raise ValueError(
            "A term has a parameter for each value of a variable, and these states have values "
            "that the fit did not. Add them with Model(grid=), or use a term with fewer parameters."
        )
    return utility

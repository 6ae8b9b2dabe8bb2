"""The states and the law of a counterfactual. What the change does not state stays as fitted."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from repad._estimators.estimate import Estimate
from repad._laws.conditionals import Conditional
from repad._laws.growth import with_values
from repad._laws.increments import FittedIncrements, Increments
from repad._laws.law import Law
from repad._laws.network import Network
from repad._laws.parts import Part
from repad._laws.stated import Default, by_variable
from repad._model.layout import Layout, choices_of, empty_network, lay_out, seeds_at, stated_values
from repad._model.program import checked_matrices, fit_law
from repad._model.specification import Specification
from repad._results.widening import seeds_of
from repad._sample.changes import Changes
from repad._sample.states import PARTITION, Indices, StateSpace
from repad._utility.utility import Utility


def merged_laws(old: Any, new: Any) -> Any:
    """The `transitions` of the changed model."""
    laws = by_variable(new)
    if new is None or (laws == {} and not isinstance(new, Default)):
        return old
    if laws is None:
        return new
    named = {name for names in laws for name in names}
    kept = {x: law for x, law in (by_variable(old) or {}).items() if not named & {*x}}
    return (kept | laws) or new


def changed_layout(
    estimate: Estimate,
    model: Specification,
    given: Any,
    choice: Hashable,
    reached: Indices,
    utility_on: Callable[[StateSpace], Utility],
) -> Layout:
    """For the changed `model`, whose law was `given`. The baseline's states `reached` are kept."""
    space, network, laws = estimate.space, estimate.law.network, by_variable(given)
    if network and isinstance(given, Increments) and any(part.increments for part in network.parts):
        laws = {(*space.levels,): given} if len(space.levels) == 1 else None
    if laws or (network is not None and (given is None or laws is not None)):
        assert estimate.memory is not None
        network = network or as_network(estimate, empty_network(model, choice, {}))
        changes = estimate.sample.changes or Changes.of_moves(estimate.sample.moves, space)
        wide, labels = replace(space, listed=None), estimate.memory.labels
        for name, values in stated_values(laws or {}).items():
            wide = with_values(wide, name, np.array(values)) if name in space.levels else wide
        choices = choices_of(model, network, labels)
        parts = (
            replace(part, table=part.table and part.table.regridded(space.grids, wide.grids))
            for part in network.parts
        )
        network = replace(network, parts=tuple(parts)).fitted(
            laws or {}, changes.on(wide.grids), wide, choices
        )
        if wide.shape == space.shape:
            wide = space
        return lay_out(
            model, network, wide, changes, seeds_of(estimate), labels, seeds_at(space, reached)
        )
    if given is None or (laws == {} and not isinstance(given, Default)):
        if callable(model.transitions):  # a row may be empty where its action was unavailable
            checked_matrices(estimate.law.matrices, model, space.columns(), utility_on(space))
        return Layout(space, estimate.law, [])
    return _for_whole_state(estimate, model, utility_on)


def as_network(estimate: Estimate, empty: Network) -> Network:
    """One law for the whole state, in parts where it has any."""
    space, (matrices, increments, *_) = estimate.space, estimate.law
    assert matrices is not None
    whole = Part(tuple(space.grids), "as fitted", Conditional.of_matrices(matrices, space))
    parts = [whole]
    if increments is not None:
        parts = [
            replace(whole.without({PARTITION}), increments=increments),
            whole.without({*space.levels}),
        ]
    return replace(empty, parts=tuple(parts))


def _for_whole_state(
    estimate: Estimate, model: Specification, utility_on: Callable[[StateSpace], Utility]
) -> Layout:
    law, space, sample = model.transitions, estimate.space, estimate.sample
    if space.listed is not None:
        space = replace(space, listed=None)
        space.check_size()
        sample = sample.moved(estimate.space, space)
    if not isinstance(law, Increments):
        return Layout(space, fit_law(model, space, sample.moves, utility_on(space)), [])
    if estimate.law.increments is None:
        steps = FittedIncrements.of_shifts(law, space, sample.moves, model.actions)
    else:
        steps = estimate.law.increments.changed(law)
    return Layout(space, Law(steps.matrices(space, model.actions, model._ongoing()), steps), [])

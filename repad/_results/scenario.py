"""A change to a fitted model, and the outcomes to which it leads."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from repad._checks import check_finite, check_integer, shortlist, suggest
from repad._errors import RepadWarning
from repad._estimators.estimate import Estimate
from repad._laws.increments import Increments
from repad._laws.stated import by_variable, check_laws
from repad._model.layout import Layout
from repad._model.program import fit_law, make_bellman, make_utility
from repad._model.specification import Specification
from repad._results.changed_laws import changed_layout, merged_laws
from repad._results.fragility import fragile_long_run
from repad._results.paths import World
from repad._results.rewriting import Twins, find_twins, sources
from repad._results.widening import closed, solved_on
from repad._sample.counts import Sample
from repad._sample.states import Floats, Indices, StateSpace, check_cells
from repad._utility.parameters import Parameter, general_first, select
from repad._utility.table import Memory
from repad._utility.utility import Utility

Change = float | Callable[[float], float]


class Outcomes(NamedTuple):
    """Axes: baseline and counterfactual; all agents and each partition; time; action."""

    shares: Floats
    welfare: Floats
    population: Floats


class Scenario:
    """A change to the `first` fit of `model`, which can be applied to any bootstrap draw of it.

    `changes` are the arguments of `Result.counterfactual` that a Model also has, or None.
    `choice` is the name of the panel's choice column. The first call of `outcomes` is for `first`.
    """

    def __init__(
        self,
        model: Specification,
        first: Estimate,
        choice: Hashable,
        params: Any,
        n_periods: int | None,
        **changes: Any,
    ) -> None:
        self._baseline, self._first, self._choice, self._params = model, first, choice, params
        self._law = None if changes["transitions"] is None else check_laws(changes["transitions"])
        self._model = _changed_model(
            model, params, changes | {"transitions": merged_laws(model.transitions, self._law)}
        )
        self._moves_otherwise = self._law is not None or changes["available"] is not None
        space = first.space
        if space.phases is None and self._model._may_use(space.time):
            raise ValueError(
                f"Agents are seen at many points within a period, and the fit did not use "
                f"{space.time!r}, so it pooled them. Fit a model that has a term in {space.time!r}."
            )
        self.times = space.times
        """What the tables' rows go by, or None for the long run."""
        if n_periods is not None:
            if check_integer("n_periods", n_periods, 1) > (space.horizon or n_periods):
                raise ValueError(f"n_periods is {n_periods}, past the horizon of {space.horizon}.")
            size = (1 if space.horizon else n_periods) * space.n_states * len(first.actions)
            check_cells(size, "Periods x states x actions", "Use a smaller n_periods.")
            times = np.arange(n_periods) if space.times is None else space.times
            self.times = times[: n_periods * space.n_phases]

        self._twins: Twins = {}
        self._memory = first.memory
        if changes["utility"] is not None or changes["available"] is not None:
            sample = first.sample
            new, old = (make_utility(m, space, sample, first.memory) for m in (self._model, model))
            if relearned := new.learners & {one.family for one in first.parameters}:
                raise ValueError(
                    f"The new term of {shortlist(relearned)} has a transform that the fit did not. "
                    "It would be scaled afresh, and undo the change. Apply the change outside the "
                    "fitted transform, or write the term with plain arithmetic."
                )
            self._twins, self._memory = find_twins(new, old), new.memory
        self._changes: list[tuple[Any, Parameter | None, Change]] | None = None
        self.problems = [RepadWarning(text) for text in _lost_resets(model.transitions, self._law)]
        """What the user should be warned of."""

    def outcomes(self, estimate: Estimate, overlap: Floats | None = None) -> Outcomes:
        """The outcomes under a fit, by the original partition.

        For a draw, `overlap` counts the original rows by (its own label, the original label).
        """
        estimate = self._with_steps(closed(estimate, self._baseline))
        k, n_times = estimate.space.n_partitions, None if self.times is None else len(self.times)
        membership = np.eye(k)
        if overlap is not None:
            membership = overlap / np.maximum(overlap.sum(axis=1, keepdims=True), 1)
        before = World.of(estimate)
        mass = before.mass(n_times)
        reached = np.flatnonzero((mass if before.space.horizon else mass.sum(axis=0)) > 0)
        after = self._changed_world(estimate, before, reached, membership, overlap is None)
        masses = mass, after.mass(n_times)
        if overlap is None and n_times is None:
            self._check_long_run(estimate, (before, after), masses)

        value = after.value
        if after.space is not before.space:
            value = np.zeros(before.value.shape)
            value.flat[reached] = after.value.flat[after.space.embed(before.space, reached)]
        groups = np.column_stack([np.ones(k), membership])

        def total(world: World, values: Floats) -> Floats:
            return np.einsum("tl...,lg->gt...", world.by_label(values)[:n_times], groups)

        worlds = list(zip((before, after), masses, strict=True))
        population = np.stack([total(world, own) for world, own in worlds])
        size = np.where(population > 0, population, np.nan)
        chosen = [total(world, own[..., None] * world.probabilities) for world, own in worlds]
        # Both values are averaged over the same agents, so that a change is not one of selection.
        welfare = np.stack([total(before, mass * own) for own in (before.value, value)])
        return Outcomes(np.stack(chosen) / size[..., None], welfare / size[0], population)

    def _changed_world(
        self,
        estimate: Estimate,
        before: World,
        reached: Indices,
        membership: Floats,
        is_first: bool,
    ) -> World:
        assert self._memory is not None and estimate.memory is not None
        memory = Memory(self._memory.transforms, estimate.memory.labels)

        def sample_on(space: StateSpace) -> Sample:
            sample = estimate.sample
            return (
                sample if space is estimate.space else sample.moved(estimate.space, space)
            ).on_grid()

        def utility_on(space: StateSpace) -> Utility:
            return make_utility(self._model, space, sample_on(space), memory)

        layout = Layout(estimate.space, estimate.law, [])
        if self._moves_otherwise:
            layout = changed_layout(
                estimate, self._model, self._law, self._choice, reached, utility_on
            )
        space, law, problems = layout
        if is_first:
            self.problems += [
                RepadWarning(text) for text in problems if text not in estimate.contradictions
            ]
        utility = utility_on(space)
        transitions = before.transitions if law is estimate.law else law.transitions(space)
        values = utility.values(self._changed_params(estimate, utility, membership))
        bellman = make_bellman(transitions, space, self._model.discount)
        policy = bellman.solve(values, estimate.value[0] if space is estimate.space else None)
        return World(
            space, law, transitions, policy.probabilities, policy.value, sample_on(space).entries
        )

    def _check_long_run(self, estimate: Estimate, worlds: tuple[World, World], masses: Any) -> None:
        laws = self._baseline.transitions, self._model.transitions
        for i, (law, world) in enumerate(zip(laws, worlds, strict=True)):
            # A change may well lead x beyond the data, so only the baseline's x is questioned.
            if message := fragile_long_run(estimate, law, world, masses[i][0], i == 0):
                self.problems.append(RepadWarning(message))
                return

    def _with_steps(self, estimate: Estimate) -> Estimate:
        """Format version 1 did not keep the steps. Fit them again, for the baseline too."""
        model, space, sample = self._baseline, estimate.space, estimate.sample
        is_lacking = isinstance(model.transitions, Increments) and estimate.law.increments is None
        if not is_lacking or not isinstance(self._law, Increments | Mapping):
            return estimate
        utility = make_utility(model, space, sample, estimate.memory)
        return solved_on(estimate, model, space, fit_law(model, space, sample.moves, utility))

    def _target(self, name: Any, new: list[Parameter]) -> Parameter | None:
        """The one parameter that `name` means, or None if it means its whole family."""
        old = self._first.parameters
        own = select(new, name, "params") if name not in self._first.names else []
        source = sources(new, old, self._twins)
        if name in self._first.names:
            # The name that the user read in the summary, wherever the new utility puts it.
            own = np.flatnonzero(source == self._first.names.index(name)).tolist()
            listed = [k for k, one in enumerate(new) if one.name == name and source[k] < 0]
            own = listed or own or select(new, name, "params")
        return None if new[own[0]].family == name else new[own[0]]

    def _changed_params(self, estimate: Estimate, utility: Utility, membership: Floats) -> Floats:
        parameters = utility.parameters
        if self._changes is None:
            given = general_first(self._params, parameters)
            self._changes = [(name, self._target(name, parameters), new) for name, new in given]
        source = sources(parameters, estimate.parameters, self._twins)
        before = np.append(estimate.iterate, np.nan)[source]
        after = before.copy()
        for name, target, change in self._changes:
            if target is None:
                weights = dict.fromkeys(select(parameters, name, "params"), 1.0)
            else:
                # A draw has other labels. Each moves as far as it overlaps the original one.
                weights = {
                    i: float(membership[one.label, target.label]) if one.has_partition else 1.0
                    for i, one in enumerate(parameters)
                    if one.stem == target.stem and (one.has_partition or one.key == target.key)
                }
            for i, weight in weights.items():
                if weight > 0:
                    value = change(before[i]) if callable(change) else change
                    new, old = check_finite(f"params[{name!r}]", value), np.nan_to_num(before[i])
                    after[i] = (
                        new if weight == 1 else np.nan_to_num(after[i]) + weight * (new - old)
                    )
        if unset := [name for name, x in zip(utility.names, after, strict=True) if np.isnan(x)]:
            raise ValueError(f"The new utility brings in {shortlist(unset)}. Set it in params.")
        return after


def _changed_model(model: Specification, params: Any, changes: dict[str, Any]) -> Specification:
    utility, available = changes["utility"], changes["available"]
    for name, given in (("params", params), ("utility", utility), ("available", available)):
        if given is not None and not isinstance(given, Mapping | pd.Series):
            raise TypeError(f"{name} must be a dict, not {type(given).__name__}.")
    if unknown := [action for action in utility or {} if action not in model.utility]:
        raise ValueError(
            f"utility names {unknown[0]!r}, which is not an action of the model. "
            + suggest(unknown[0], model.utility)
        )
    merged: dict[str, Any] = {
        "utility": {**model.utility, **(utility or {})},
        "available": {**(model.available or {}), **(available or {})},
    }
    return replace(model, **{k: v for k, v in changes.items() if v is not None} | merged)


def _lost_resets(old: Any, new: Any) -> list[str]:
    before, after = (by_variable(laws) or {(): laws} for laws in (old, new))
    return [
        f"The new Increments has no reset, so action {shortlist(was.reset)} no longer resets x. "
        f"Pass reset={was.reset} to keep that, or reset={{}} to mean it."
        for names, law in after.items()
        for others, was in before.items()
        if isinstance(law, Increments) and isinstance(was, Increments) and was.reset
        if law.reset is None and (names == others or () in (names, others))
    ]

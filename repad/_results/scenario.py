"""A change to a fitted model, and the outcomes to which it leads."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from repad._checks import shortlist, suggest
from repad._estimators.estimate import Estimate
from repad._laws.growth import newly_cut
from repad._laws.increments import Increments
from repad._laws.stated import by_variable, check_laws, rules_of
from repad._model.layout import Layout, choices_of
from repad._model.program import fit_law, make_bellman, make_utility
from repad._model.specification import Specification
from repad._results.changed_laws import changed_layout, merged_laws
from repad._results.fragility import fragile_long_run
from repad._results.new_values import NewValues, membership_of
from repad._results.outcomes import Outcomes, Totals, times_of
from repad._results.paths import World
from repad._results.widening import closed, solved_on
from repad._sample.counts import Sample
from repad._sample.states import Floats, Indices, StateSpace
from repad._utility.utility import Utility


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
        self._baseline, self._choice, self._discount = model, choice, changes["discount"]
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
        self.times = times_of(space, n_periods, len(first.actions))
        self._values, self._memory = NewValues(first, params), first.memory
        if changes["utility"] is not None or changes["available"] is not None:
            sample = first.sample
            new, old = (make_utility(m, space, sample, first.memory) for m in (self._model, model))
            self._values.rewritten(new, old)
            self._memory = new.memory
        self.problems = _lost_resets(model.transitions, self._law)
        """What the user should be warned of."""

    def outcomes(self, estimate: Estimate, overlap: Floats | None = None) -> list[Outcomes]:
        """The outcomes under a fit, by the original partition: of all agents, then of each type.

        For a draw, `overlap` counts the original rows by (its own label, the original label).
        """
        membership = membership_of(estimate.space.n_partitions, overlap)
        totals = [self._totals(one, membership, overlap is None) for one in estimate.by_type()]
        whole = Totals._make(np.sum(parts, axis=0) for parts in zip(*totals, strict=True))
        return [one.outcomes() for one in [whole, *totals[: len(totals) * bool(self._model.types)]]]

    def _totals(self, estimate: Estimate, membership: Floats, is_first: bool) -> Totals:
        estimate = self._with_steps(closed(estimate, self._baseline))
        before, n_times = World.of(estimate), None if self.times is None else len(self.times)
        mass = before.visits(n_times)
        reached = np.flatnonzero((mass if before.space.horizon else mass.sum(axis=0)) > 0)
        after = self._changed_world(estimate, before, reached, membership, is_first)
        worlds, visits = (before, after), (mass, after.visits(n_times))
        if is_first and n_times is None and mass.any():
            self._check_long_run(estimate, worlds, visits)
        value = after.value
        if after.space is not before.space:
            value = np.zeros(before.value.shape)
            value.flat[reached] = after.value.flat[after.space.embed(before.space, reached)]
        chances, values = (
            (before.probabilities, after.probabilities),
            (before.value[..., None], value[..., None]),
        )
        return Totals.of(worlds, visits, chances, values, membership, n_times)

    def _changed_world(
        self,
        estimate: Estimate,
        before: World,
        reached: Indices,
        membership: Floats,
        is_first: bool,
    ) -> World:
        assert self._memory is not None and estimate.memory is not None
        memory = replace(estimate.memory, transforms=self._memory.transforms)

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
            if law.network is not None:
                new = {
                    x: rule
                    for x, rule in rules_of(self._law).items()
                    if x in (self._model.grid or ())
                }
                choices = choices_of(self._model, law.network, None)
                problems = problems + newly_cut(
                    rules_of(self._baseline.transitions), new, space, choices
                )
            self.problems += [text for text in problems if text not in estimate.contradictions]
        utility = utility_on(space)
        transitions = before.transitions if law is estimate.law else law.transitions(space)
        values = utility.values(self._values.of(estimate, utility.parameters, membership))
        model = estimate.as_fitted(self._model) if self._discount is None else self._model
        bellman = make_bellman(transitions, space, model.discount)
        policy = bellman.solve(values, estimate.value[0] if space is estimate.space else None)
        return World(
            space, law, transitions, policy.probabilities, policy.value, sample_on(space).entries
        )

    def _check_long_run(self, estimate: Estimate, worlds: tuple[World, World], masses: Any) -> None:
        laws = self._baseline.transitions, self._model.transitions
        for i, (law, world) in enumerate(zip(laws, worlds, strict=True)):
            # A change may well lead x beyond the data, so only the baseline's x is questioned.
            if message := fragile_long_run(
                estimate, law, world, masses[i][0] / masses[i].sum(), i == 0
            ):
                self.problems.append(message)
                return

    def _with_steps(self, estimate: Estimate) -> Estimate:
        """Format version 1 did not keep the steps. Fit them again, for the baseline too."""
        model, space, sample = self._baseline, estimate.space, estimate.sample
        is_lacking = isinstance(model.transitions, Increments) and estimate.law.increments is None
        if not is_lacking or not isinstance(self._law, Increments | Mapping):
            return estimate
        utility = make_utility(model, space, sample, estimate.memory)
        return solved_on(estimate, model, space, fit_law(model, space, sample.moves, utility))


def check_dicts(**arguments: Any) -> None:
    for name, given in arguments.items():
        if given is not None and not isinstance(given, Mapping | pd.Series):
            raise TypeError(f"{name} must be a dict, not {type(given).__name__}.")


def _changed_model(model: Specification, params: Any, changes: dict[str, Any]) -> Specification:
    utility, available = changes["utility"], changes["available"]
    check_dicts(params=params, utility=utility, available=available)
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

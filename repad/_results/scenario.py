"""A change to a fitted model, and the outcomes to which it leads."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from repad._checks import check_finite, check_integer, shortlist, suggest
from repad._errors import RepadWarning
from repad._estimators.estimate import Estimate
from repad._laws.frequencies import Frequencies
from repad._laws.increments import FittedIncrements, Increments
from repad._model.program import Law, checked_matrices, fit_law, make_bellman, make_utility
from repad._model.specification import Specification
from repad._results.fragility import fragile_long_run
from repad._results.paths import by_period, long_run
from repad._results.rewriting import Twins, find_twins, sources
from repad._sample.states import Floats, check_cells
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
    """

    def __init__(
        self,
        model: Specification,
        first: Estimate,
        params: Any,
        n_periods: int | None,
        **changes: Any,
    ) -> None:
        self._baseline, self._first, self._law = model, first, changes["transitions"]
        self._model = _changed_model(model, params, changes)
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
            size = n_periods * space.n_states * len(first.actions)
            check_cells(size, "Periods x states x actions", "Use a smaller n_periods.")
            times = np.arange(n_periods) if space.times is None else space.times
            self.times = times[: n_periods * space.n_phases]

        self._utility = make_utility(self._model, space, first.sample, first.memory)
        if relearned := self._utility.learners & {one.family for one in first.parameters}:
            raise ValueError(
                f"The new term of {shortlist(relearned)} has a transform that the fit did not. It "
                "would be scaled afresh, and undo the change. Apply the change outside the "
                "fitted transform, or write the term with plain arithmetic."
            )
        self._twins: Twins = {}
        if changes["utility"] is not None:
            fitted = make_utility(model, space, first.sample, first.memory)
            self._twins = find_twins(self._utility, fitted)
        self._changes = [
            (name, self._target(name), change)
            for name, change in general_first(params, self._utility.parameters)
        ]
        self.problems: list[RepadWarning] = []
        """What the user should be warned of."""
        old, new = model.transitions, self._law
        resets = old.reset if isinstance(old, Increments) else None
        if resets and isinstance(new, Increments) and new.reset is None:
            message = (
                f"The new Increments has no reset, so action {shortlist(resets)} no longer resets "
                f"x. Pass reset={resets} to keep that, or reset={{}} to mean it."
            )
            self.problems.append(RepadWarning(message))

    def outcomes(self, estimate: Estimate, overlap: Floats | None = None) -> Outcomes:
        """The outcomes under a fit, by the original partition.

        For a draw, `overlap` counts the original rows by (its own label, the original label).
        """
        space, k, utility = estimate.space, estimate.space.n_partitions, self._utility
        membership = np.eye(k)
        if overlap is not None:
            assert estimate.memory is not None
            membership = overlap / np.maximum(overlap.sum(axis=1, keepdims=True), 1)
            memory = Memory(utility.memory.transforms, estimate.memory.labels)
            utility = make_utility(self._model, space, estimate.sample, memory)
        estimate = self._with_steps(estimate)
        law = self._changed_law(estimate, utility)
        params = self._changed_params(estimate, utility, membership)
        policy = make_bellman(law, space, self._model.discount).solve(utility.values(params))
        probabilities = np.stack([np.exp(estimate.log_probabilities), policy.probabilities])
        values = np.stack([estimate.value, policy.value])

        worlds = list(zip((estimate.law.matrices, law.matrices), probabilities, strict=True))
        entries = estimate.sample.entries
        if self.times is None:
            mass = np.stack([long_run(laws, p[0], entries[0])[None] for laws, p in worlds])
            if overlap is None:
                self._check_long_run(estimate, worlds, mass[:, 0])
        else:
            n_times = len(self.times)
            mass = np.stack(
                [by_period(*world, entries, n_times, space.n_phases) for world in worlds]
            )
            probabilities, values = probabilities[:, :n_times], values[:, :n_times]

        groups = np.column_stack([np.ones(k), membership])

        def total(values: Floats) -> Floats:
            by_label = values.reshape(*values.shape[:2], -1, k, *values.shape[3:]).sum(axis=2)
            return np.einsum("wtl...,lg->wgt...", by_label, groups)

        population = total(mass)
        size = np.where(population > 0, population, np.nan)
        shares = total(mass[..., None] * probabilities) / size[..., None]
        # Both values are averaged over the same agents, so that a change is not one of selection.
        return Outcomes(shares, total(mass[0] * values) / size[0], population)

    def _check_long_run(self, estimate: Estimate, worlds: list[Any], masses: Floats) -> None:
        laws = self._baseline.transitions, self._model.transitions
        for i, (law, (matrices, probabilities)) in enumerate(zip(laws, worlds, strict=True)):
            # A change may well lead x beyond the data, so only the baseline's x is questioned.
            with_x = i == 0 and isinstance(law, Frequencies)
            if not callable(law) and (
                message := fragile_long_run(estimate, matrices, probabilities[0], masses[i], with_x)
            ):
                self.problems.append(RepadWarning(message))
                return

    def _with_steps(self, estimate: Estimate) -> Estimate:
        """Format version 1 did not keep the steps. Fit them again, for the baseline too."""
        both = all(isinstance(law, Increments) for law in (self._baseline.transitions, self._law))
        if not both or estimate.law.increments is not None:
            return estimate
        model, space, sample = self._baseline, estimate.space, estimate.sample
        utility = make_utility(model, space, sample, estimate.memory)
        law = fit_law(model, space, sample.moves, utility)
        policy = make_bellman(law, space, model.discount).solve(utility.values(estimate.iterate))
        return replace(
            estimate, law=law, value=policy.value, log_probabilities=policy.log_probabilities
        )

    def _changed_law(self, estimate: Estimate, utility: Utility) -> Law:
        """What the change does not state stays as it was fitted."""
        model, law, space, moves = self._model, self._law, estimate.space, estimate.sample.moves
        if law is None:
            if callable(model.transitions):  # a row may be empty where its action was unavailable
                checked_matrices(estimate.law.matrices, model, space.columns(), utility)
            return estimate.law
        if not isinstance(law, Increments):
            return fit_law(model, space, moves, utility)
        if estimate.law.increments is None:
            steps = FittedIncrements.of_shifts(law, space, moves, model.actions)
        else:
            steps = estimate.law.increments.changed(law)
        return Law(steps.matrices(space, model.actions, model._ongoing()), steps)

    def _target(self, name: Any) -> Parameter | None:
        """The one parameter that `name` means, or None if it means its whole family."""
        new, old = self._utility.parameters, self._first.parameters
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

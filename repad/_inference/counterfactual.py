"""Solve a fitted model again after a change, and compare it with the baseline."""

import html
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from repad._checks import check_finite, shortlist, suggest
from repad._inference.paths import by_period, long_run
from repad._model.estimate import Estimate
from repad._model.specification import Specification
from repad._model.states import PARTITION, Floats
from repad._model.utility import Utility
from repad._report.summary import percentiles

Change = float | Callable[[float], float]


class Outcomes(NamedTuple):
    """Axes: baseline and counterfactual; all agents and each partition; period; action."""

    shares: Floats
    welfare: Floats
    population: Floats


@dataclass(frozen=True, eq=False)
class Scenario:
    """A change to a fitted model, which can be applied to any bootstrap draw of it."""

    model: Specification
    """The model after the change."""
    params: Mapping[str, Change]
    members: Mapping[str, tuple[str, int]]
    """The original fit's parameters that belong to one partition."""

    @classmethod
    def of(
        cls,
        model: Specification,
        estimate: Estimate,
        params: Any,
        utility: Mapping[Any, Any] | None,
        available: Mapping[Any, Any] | None,
        **others: Any,
    ) -> "Scenario":
        for name, given in (("params", params), ("utility", utility), ("available", available)):
            if given is not None and not isinstance(given, Mapping | pd.Series):
                raise TypeError(f"{name} must be a dict, not {type(given).__name__}.")
        if unknown := [action for action in utility or {} if action not in model.utility]:
            raise ValueError(
                f"utility names {unknown[0]!r}, which is not an action of the model. "
                + suggest(unknown[0], model.utility)
            )
        changed = replace(
            model,
            utility={**model.utility, **(utility or {})},
            available={**(model.available or {}), **(available or {})},
            **{name: value for name, value in others.items() if value is not None},
        )
        return cls(changed, {} if params is None else dict(params), estimate.members)

    def outcomes(self, estimate: Estimate, overlap: Floats | None = None) -> Outcomes:
        """The outcomes under a fit, by the original partition.

        For a draw, `overlap` counts its rows by (its own label, the original label).
        """
        k = estimate.space.n_partitions
        overlap = np.eye(k) if overlap is None else overlap
        membership = overlap / np.maximum(overlap.sum(axis=1, keepdims=True), 1)
        utility, transitions, bellman = self.model._program(estimate.space, estimate.sample)
        policy = bellman.solve(utility.values(self._changed_params(estimate, utility, membership)))
        probabilities = np.stack([np.exp(estimate.log_probabilities), policy.probabilities])
        worlds = zip((estimate.transitions, transitions), probabilities, strict=True)
        entries = estimate.sample.entries
        if estimate.space.horizon is None:
            mass = np.stack([long_run(laws, p[0], entries[0])[None] for laws, p in worlds])
        else:
            mass = np.stack([by_period(laws, p, entries) for laws, p in worlds])

        groups = np.column_stack([np.ones(k), membership])

        def total(values: Floats) -> Floats:
            by_label = values.reshape(*values.shape[:2], -1, k, *values.shape[3:]).sum(axis=2)
            return np.einsum("wtl...,lg->wgt...", by_label, groups)

        population = total(mass)
        size = np.where(population > 0, population, np.nan)
        shares = total(mass[..., None] * probabilities) / size[..., None]
        # Both values are averaged over the same agents, so that a change is not one of selection.
        welfare = total(mass[0] * np.stack([estimate.value, policy.value])) / size[0]
        return Outcomes(shares, welfare, population)

    def _changed_params(self, estimate: Estimate, utility: Utility, membership: Floats) -> Floats:
        fitted = dict(zip(estimate.names, estimate.iterate, strict=True))
        before = np.array([fitted.get(name, np.nan) for name in utility.names])
        after = before.copy()
        for name, change in self.params.items():
            if name in self.members:
                # A draw has other labels. Each moves as far as it overlaps the original one.
                family, original = self.members[name]
                weights = {
                    utility.select(own, "params")[0]: membership[label, original]
                    for own, (own_family, label) in estimate.members.items()
                    if own_family == family
                }
            else:
                weights = dict.fromkeys(utility.select(name, "params"), 1.0)
            for i, weight in weights.items():
                new = check_finite(
                    f"params[{name!r}]", change(before[i]) if callable(change) else change
                )
                after[i] = new if weight == 1 else after[i] + weight * (new - before[i])
        if unset := [name for name, x in zip(utility.names, after, strict=True) if np.isnan(x)]:
            raise ValueError(f"The new utility brings in {shortlist(unset)}. Set it in params.")
        return after


class Counterfactual:
    """A changed model beside its baseline. `Result.counterfactual` returns one.

    Each table has the columns ``baseline``, ``counterfactual`` and ``change``, and with a
    bootstrap ``lower`` and ``upper``, which bound the change. Rows go by partition, with ``"all"``
    first, and under a horizon then by time. Without a horizon they describe the long run.

    Attributes
    ----------
    shares
        The share of each action, the last level of the index, among the agents who are present.
    welfare
        The mean value, in units of utility, over the agents who are present in the baseline.
    population
        The share of all agents who are present.
    """

    __module__ = "repad"

    def __init__(
        self, estimate: Estimate, outcomes: Outcomes, draws: list[Outcomes], alpha: float
    ) -> None:
        space = estimate.space
        levels: dict[Any, Any] = {PARTITION: ["all", *range(space.n_partitions)]}
        if space.times is not None:
            levels[space.time] = space.times
        indexes = [_index(levels | {"action": estimate.actions}), _index(levels), _index(levels)]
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


def _index(levels: dict[Any, Any]) -> pd.Index:
    """Every combination, in the given order, which pandas then counts as sorted."""
    if len(levels) == 1:
        return pd.Index(levels[PARTITION], name=PARTITION)
    codes = np.indices([len(values) for values in levels.values()]).reshape(len(levels), -1)
    values = [pd.Index(values, tupleize_cols=False) for values in levels.values()]
    return pd.MultiIndex(levels=values, codes=codes, names=list(levels))

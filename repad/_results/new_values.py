"""The parameters of a counterfactual, from those of a fit or of any draw of it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from repad._checks import check_finite, shortlist
from repad._estimators.estimate import Estimate
from repad._results.rewriting import Twins, find_twins, sources
from repad._sample.states import Floats
from repad._utility.parameters import DISCOUNT, Parameter, general_first, select

Change = float | Callable[[float], float]


class NewValues:
    """`params` are as the user gave them. The first call of `of` is for the `first` fit."""

    def __init__(self, first: Estimate, params: Any) -> None:
        self._first, self._params = first.of_utility(), params
        self._twins: Twins = {}
        self._changes: list[tuple[Any, Parameter | None, Change]] | None = None
        given = [] if params is None else list(params.keys())
        for one in first.parameters[len(self._first.parameters) :]:
            if one.name in given or one.family in given:
                fix = "Pass discount= instead." if one == DISCOUNT else "Weigh by_type instead."
                raise ValueError(f"params changes utility, which {one.name!r} is no part of. {fix}")

    def rewritten(self, new: Any, old: Any) -> None:
        """Take note that the utility `old` has become `new`."""
        if relearned := new.learners & {one.family for one in self._first.parameters}:
            raise ValueError(
                f"The new term of {shortlist(relearned)} has a transform that the fit did not. "
                "It would be scaled afresh, and undo the change. Apply the change outside the "
                "fitted transform, or write the term with plain arithmetic."
            )
        self._twins = find_twins(new, old)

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

    def of(self, estimate: Estimate, parameters: list[Parameter], membership: Floats) -> Floats:
        """`membership` shares each of its partitions out among those of the first fit."""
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
        if unset := [one.name for one, x in zip(parameters, after, strict=True) if np.isnan(x)]:
            raise ValueError(f"The new utility brings in {shortlist(unset)}. Set it in params.")
        return after


def membership_of(k: int, overlap: Floats | None) -> Floats:
    """`overlap` counts the original rows by (a draw's label, the original label)."""
    return np.eye(k) if overlap is None else overlap / overlap.sum(axis=1, keepdims=True).clip(1)

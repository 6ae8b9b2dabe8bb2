"""A model on one labelled panel: the likelihood that estimators, and other optimisers, climb."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from repad._checks import shortlist
from repad._data.panel import Panel
from repad._model.likelihood import Counts, FullLikelihood
from repad._model.sample import read_rows, tabulate
from repad._model.specification import Specification
from repad._model.states import Floats, Indices, StateSpace, describe
from repad._model.transitions import Frequencies


class Problem:
    """`labels` are in the panel's sorted order, and below `n_partitions`."""

    def __init__(
        self, model: Specification, panel: Panel, labels: Indices, n_partitions: int
    ) -> None:
        self.model = model
        self.space = StateSpace.of(panel, n_partitions, model.horizon, model.grid or {})
        self.rows = read_rows(panel, labels, self.space, model.actions)
        self.sample = tabulate(panel, self.space, self.rows, len(model.actions))
        self.unseen_actions = self._check_moves()
        self.utility, self.transitions, self.bellman = model._program(self.space, self.sample)
        barred = (self.sample.counts > 0) & ~self.utility.available
        if barred.any():
            place, a = divmod(int(barred.argmax()), len(model.actions))
            raise ValueError(
                f"Action {model.actions[a]!r} is chosen in the state "
                f"{describe(self.space.columns_by_period(), place)}, where it is not available. "
                "Correct the data or the condition in available."
            )
        self.counts = Counts(self.sample.counts)

    def likelihood(self) -> FullLikelihood:
        return FullLikelihood(self.counts, self.utility, self.bellman)

    def borrowed_share(self) -> float:
        """The share of the rows of the transition matrices that Frequencies had to borrow."""
        if not isinstance(self.model.transitions, Frequencies):
            return 0.0
        moves, ongoing = self.sample.moves, self.model._ongoing()
        needed = self.utility.ever_available
        unseen = needed.copy()
        unseen[moves.origin, moves.action] = False
        return float(unseen[:, ongoing].sum() / max(needed[:, ongoing].sum(), 1))

    def _check_moves(self) -> list[Any]:
        """Compare `terminal` with the data. Returns the actions whose moves are unknown."""
        model, unseen = self.model, []
        followed = np.bincount(self.sample.moves.action, minlength=len(model.actions))
        for a, action in enumerate(model.actions):
            if action in model.terminal:
                if followed[a]:
                    raise ValueError(
                        f"Action {action!r} is terminal, but agents have rows after taking it. "
                        "Drop those rows, or remove it from terminal."
                    )
            elif not followed[a] and self._learns_moves():
                if self.sample.counts[..., a].any():
                    raise ValueError(
                        f"Action {action!r} is never followed by a next period, so its "
                        f"transitions are unknown. If it ends the problem, pass "
                        f"terminal=[{action!r}]. Otherwise give the Model its transitions."
                    )
                unseen.append(action)
        return unseen

    def _learns_moves(self) -> bool:
        model = self.model
        looks_ahead = model.discount > 0 and model.horizon != 1
        return looks_ahead and isinstance(model.transitions, Frequencies)


class Likelihood:
    """The log-likelihood of a panel's choices, for another optimiser. See `Model.likelihood`.

    Each method takes an array in the order of `names`, or a dict or Series by name.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    @property
    def names(self) -> list[str]:
        """The parameters."""
        return list(self._problem.utility.names)

    def log_likelihood(self, params: Any) -> float:
        return self._problem.likelihood().evaluate(self._read(params)).value

    def gradient(self, params: Any) -> Floats:
        likelihood = self._problem.likelihood()
        return likelihood.differentiate(likelihood.evaluate(self._read(params))).gradient

    def hessian(self, params: Any) -> Floats:
        likelihood = self._problem.likelihood()
        point = likelihood.evaluate(self._read(params))
        return -likelihood.curvature(point, likelihood.differentiate(point))

    def _read(self, params: Any) -> Floats:
        names = self.names
        if isinstance(params, Mapping | pd.Series):
            params = [params[name] for name in names] if set(params.keys()) == set(names) else None
        values = np.array(params, dtype=np.float64)
        if values.shape != (len(names),) or not np.isfinite(values).all():
            raise ValueError(f"params must hold one finite number for each of {shortlist(names)}.")
        return values

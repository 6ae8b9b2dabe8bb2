"""The likelihood as a user may hand it to another optimiser."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from repad import _pickles
from repad._checks import shortlist
from repad._estimators.problem import Problem
from repad._laws.law import Law
from repad._pickles import State, as_state
from repad._sample.counts import Sample
from repad._sample.states import Floats, StateSpace
from repad._utility.table import Memory


class Likelihood(_pickles.Unlisted):
    """The log-likelihood of a panel's choices, for another optimiser. See `Model.likelihood`."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    @property
    def names(self) -> list[str]:
        """The parameters."""
        return list(self._problem.utility.names)

    def log_likelihood(self, params: Any) -> float:
        """The sum over all weighted rows.

        Parameters
        ----------
        params
            An array in the order of `names`, or a dict or Series by name.

        Returns
        -------
        float
        """
        return self._problem.likelihood().evaluate(self._read(params)).value

    def gradient(self, params: Any) -> Floats:
        """The derivatives of the log-likelihood.

        Parameters
        ----------
        params
            An array in the order of `names`, or a dict or Series by name.

        Returns
        -------
        numpy.ndarray
        """
        likelihood = self._problem.likelihood()
        return likelihood.differentiate(likelihood.evaluate(self._read(params))).gradient

    def hessian(self, params: Any) -> Floats:
        """Its matrix of second derivatives.

        Parameters
        ----------
        params
            An array in the order of `names`, or a dict or Series by name.

        Returns
        -------
        numpy.ndarray
        """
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

    def __getstate__(self) -> State:
        problem = self._problem
        return {
            "version": _pickles.VERSION,
            "model": problem.model,
            "space": as_state(problem.space),
            "sample": problem.sample.to_state(),
            "memory": as_state(problem.utility.memory),
            "law": problem.law.to_state(),
        }

    def __setstate__(self, state: State) -> None:
        if _pickles.is_first_version(state, "likelihood"):
            state = _pickles.likelihood_from_v1(state)
        space, sample = StateSpace(**state["space"]), Sample.from_state(state["sample"])
        memory = state["memory"] and Memory(**state["memory"])
        law = Law.from_state(state["law"], space.n_states)
        self._problem = Problem(state["model"], space, sample, memory, law=law)

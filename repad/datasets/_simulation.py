"""The Simulation: a drawn panel with the truth behind it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from repad._data.panel import Panel
from repad._fit import Model
from repad._partition.partition import Partition
from repad._pickles import State, Versioned, is_first_version, simulation_from_v1

Seed = int | np.random.Generator | None


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Versioned):
    """A simulated panel, a model that estimates it, and the truth to compare with.

    Attributes
    ----------
    data
        The rows, by agent and then time. The column ``true_partition`` is no part of `panel`.
    panel
        `data` with the roles of its columns.
    model
        The model that made the data. Fit it with ``model.fit(panel, partition=...)``.
    params
        The true parameters, named as a fit on the true partition names them.
    partition
        The true partition of q, or None if q acts smoothly.
    choice_probabilities
        The true probability of each action (a column) in each row of `data`.
    """

    __module__ = "repad.datasets"

    data: pd.DataFrame
    panel: Panel
    model: Model
    params: pd.Series
    partition: Partition | None
    choice_probabilities: pd.DataFrame
    _draw: Callable[[Seed], "Simulation"]

    def redraw(self, random_state: Seed) -> "Simulation":
        """A fresh panel of the same design, with the same partition and parameters.

        Parameters
        ----------
        random_state
            A seed or a NumPy generator.

        Returns
        -------
        Simulation
        """
        return self._draw(random_state)

    def __setstate__(self, state: State) -> None:
        is_old = is_first_version(state, "simulation")
        super().__setstate__(simulation_from_v1(state) if is_old else state)

    def __repr__(self) -> str:
        truth = ", ".join(f"{name} = {value:g}" for name, value in self.params.items())
        return f"Simulation with {truth}\n{self.panel}" + (
            f"\n{self.partition}" if self.partition else ""
        )

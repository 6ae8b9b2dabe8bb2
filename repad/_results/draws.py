"""A fit repeated on many samples of agents: what the bootstrap and the stability check share."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from repad._checks import check_integer
from repad._errors import ConvergenceError, ConvergenceWarning, IdentificationWarning
from repad._parallel import run_tasks
from repad._partition.folds import make_generator
from repad._pickles import VERSION, State, draws_from_v1, is_first_version
from repad._report.display import HeadedFrame
from repad._results.experiment import Draw, Experiment, draw_seeds
from repad._results.kept import Kept
from repad._results.matching import is_alike
from repad._utility.parameters import SEVERAL


class Draws(HeadedFrame):
    """The estimates of each draw, in the terms of the original fit."""

    _title: str

    def __init__(
        self,
        experiment: Experiment,
        n_draws: int,
        random_state: Any,
        n_jobs: int | None,
        progress: bool,
    ) -> None:
        if np.ptp(experiment.inputs.panel._coded.group) == 0:
            raise ValueError("Draws resample agents (or markets), but the panel has only one.")
        seeds = draw_seeds(make_generator(random_state), check_integer("n_draws", n_draws, 2))
        title = self._title.lower() if progress else None
        draws: list[Draw] = run_tasks(Experiment.run, experiment, seeds, n_jobs, title)
        self._names, self._params = experiment.original.names, experiment.original.params
        self._seeds, self._draws = seeds, draws
        self._experiment = Kept("panel", experiment.to_state())
        self._terms = [one.column.describe() for one in experiment.original.parameters]
        if any(one.label == SEVERAL for one in experiment.original.parameters) and not all(
            draw.overlap is None or is_alike(draw.overlap) for draw in draws
        ):
            warnings.warn(
                "Contrasts among all partitions mean something else in a draw with another "
                "partition. They are NaN there, and the draws of the constant beside them are not "
                "comparable. Write the term as 'partition', with no constant.",
                IdentificationWarning,
                3,
            )
        if self.n_failed:
            message = (
                f"{self.n_failed} of {n_draws} draws failed, the first because: "
                f"{self.failures.iloc[0]}"
            )
            if n_draws - self.n_failed < 2:
                raise ConvergenceError(message)
            warnings.warn(f"{message} They are left out; see .failures.", ConvergenceWarning, 3)

    @property
    def params(self) -> pd.Series:
        """The original estimates."""
        return pd.Series(self._params, self._names, name="estimate", copy=True)

    @property
    def draws(self) -> pd.DataFrame:
        """A row a draw. NaN marks a failed draw, or a parameter that a draw does not identify.

        A parameter that rules an action out, or makes it certain, is infinite.
        """
        blank = np.full(len(self._names), np.nan)
        rows = [blank if draw.params is None else draw.params for draw in self._draws]
        return pd.DataFrame(rows, columns=self._names).rename_axis("draw")

    @property
    def failures(self) -> pd.Series:
        """Why each failed draw failed."""
        reasons = {i: draw.failure for i, draw in enumerate(self._draws) if draw.failure}
        return pd.Series(reasons, name="failure", dtype=object).rename_axis("draw")

    @property
    def n_failed(self) -> int:
        """The draws that gave no estimates."""
        return sum(draw.failure is not None for draw in self._draws)

    def _heading(self) -> str:
        return f"{self._title}: {len(self._draws):,} draws, {self.n_failed:,} failed"

    def _describe(self) -> list[str]:
        return self._terms

    def __getstate__(self) -> State:
        return {
            "version": VERSION,
            "names": self._names,
            "terms": self._terms,
            "params": self._params,
            "seeds": self._seeds,
            "draws": [draw._asdict() for draw in self._draws],
            "experiment": self._experiment.save(),
        }

    def __setstate__(self, state: State) -> None:
        if is_first_version(state, "result"):
            state = draws_from_v1(state)
        self._names, self._params, self._seeds = state["names"], state["params"], state["seeds"]
        self._terms, self._draws = state["terms"], [Draw(**draw) for draw in state["draws"]]
        self._experiment = Kept("panel", saved=state["experiment"])

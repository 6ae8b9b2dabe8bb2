"""Many refits of one result: what the bootstrap and the stability check share."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from repad._checks import check_integer
from repad._errors import ConvergenceError, ConvergenceWarning
from repad._inference.refit import Experiment, Refit, draw_seeds
from repad._parallel import run_tasks
from repad._partition.folds import make_generator
from repad._report import saving
from repad._report.display import HeadedFrame


class Refits(HeadedFrame):
    """The estimates of each refit, in the terms of the original fit."""

    _title: str

    def __init__(
        self,
        experiment: Experiment,
        n_draws: int,
        random_state: Any,
        n_jobs: int | None,
        progress: bool,
    ) -> None:
        if np.ptp(experiment.panel._coded.group) == 0:
            raise ValueError("Refits draw agents (or markets), but the panel has only one.")
        seeds = draw_seeds(make_generator(random_state), check_integer("n_draws", n_draws, 2))
        title = self._title.lower() if progress else None
        refits: list[Refit] = run_tasks(Experiment.run, experiment, seeds, n_jobs, title)
        self._names, self._params = experiment.original.names, experiment.original.params
        self._seeds, self._refits = seeds, refits
        self._experiment = saving.Kept("panel", experiment)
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
        """A row a draw. NaN marks a failed draw, or a parameter that a draw does not identify."""
        blank = np.full(len(self._names), np.nan)
        rows = [blank if refit.params is None else refit.params for refit in self._refits]
        return pd.DataFrame(rows, columns=self._names).rename_axis("draw")

    @property
    def failures(self) -> pd.Series:
        """Why each failed draw failed."""
        reasons = {i: refit.failure for i, refit in enumerate(self._refits) if refit.failure}
        return pd.Series(reasons, name="failure", dtype=object).rename_axis("draw")

    @property
    def n_failed(self) -> int:
        return sum(refit.failure is not None for refit in self._refits)

    def _heading(self) -> str:
        return f"{self._title}: {len(self._refits):,} draws, {self.n_failed:,} failed"

    def __getstate__(self) -> dict[str, Any]:
        return {
            "version": saving.VERSION,
            "names": self._names,
            "params": self._params,
            "seeds": self._seeds,
            "refits": [refit._asdict() for refit in self._refits],
            "experiment": self._experiment.save(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        saving.check_version(state)
        self._names, self._params, self._seeds = state["names"], state["params"], state["seeds"]
        self._refits = [Refit(**refit) for refit in state["refits"]]
        self._experiment = saving.Kept("panel", saved=state["experiment"])

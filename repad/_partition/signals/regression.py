"""A logit or a linear regression of a target, with its cells' effects absorbed."""

import numpy as np

from repad._partition.counts import Floats, sums
from repad._partition.signals.features import BLOCK, Residuals, by_group
from repad._partition.signals.targets import Target

RIDGE = 1e-2
"""On columns of unit spread. It keeps a perfect predictor finite."""


class Regression:
    """`design` has the controls, and then any columns of q."""

    def __init__(self, target: Target) -> None:
        self.target, self.design = target, target.controls
        self.slopes = np.zeros(self.design.shape[1])
        means = sums(target.cell, target.outcome) / np.bincount(target.cell)
        self._effects = np.log(means / (1 - means)) if target.is_choice else means
        self._move(self._effects, self.slopes)
        if len(self.slopes):
            self.refit(self.design, self.slopes)

    def refit(self, design: Floats, slopes: Floats) -> None:
        """Newton's method, from these slopes with each cell's mean index as it was."""
        cell, before = self.target.cell, self.predictor
        self.design, totals = design, sums(cell, self.variance) + 1e-9
        self._move(sums(cell, self.variance * (before - design @ slopes)) / totals, slopes)
        for _ in range(8 if self.target.is_choice else 1):
            means, curvature, gradient = self.within(design)
            gradient -= RIDGE * self.slopes
            step = np.linalg.solve(curvature, gradient)
            shift = sums(cell, self.residual) / (sums(cell, self.variance) + 1e-9)
            shift = (shift.clip(-2, 2) if self.target.is_choice else shift) - means @ step
            effects, slopes, deviance = self._effects, self.slopes, self.deviance
            for length in 0.5 ** np.arange(10):
                self._move(effects + length * shift, slopes + length * step)
                if self.deviance <= deviance + 1e-9:
                    break
            if deviance - self.deviance < 0.5:
                break

    def within(self, design: Floats) -> tuple[Floats, Floats, Floats]:
        """The mean of `design` in each cell, and the curvature and the gradient without those."""
        cell, totals = self.target.cell, sums(self.target.cell, self.variance)[:, None] + 1e-9
        means = by_group(cell, self.variance) @ design / totals
        curvature = RIDGE * np.eye(design.shape[1]) - (means * totals).T @ means
        for first in range(0, len(design), BLOCK):
            rows = slice(first, first + BLOCK)
            block = design[rows] * np.sqrt(self.variance[rows, None])
            curvature += block.T @ block
        return means, curvature, self.residual @ design - sums(cell, self.residual) @ means

    @property
    def dispersion(self) -> float:
        """What `variance` must be multiplied by."""
        n_free = max(len(self.residual) - len(self._effects), 1)
        return 1.0 if self.target.is_choice else max(self.deviance / n_free, 1e-12)

    def residuals(self, n_rows: int) -> Residuals:
        residual, variance, cell = (
            np.zeros(n_rows),
            np.zeros(n_rows),
            np.zeros(n_rows, dtype=np.intp),
        )
        rows = self.target.rows if len(self.residual) < n_rows else slice(None)
        residual[rows], cell[rows] = self.residual, self.target.cell
        variance[rows] = self.variance * self.dispersion
        return Residuals(residual, variance, cell)

    def _move(self, effects: Floats, slopes: Floats) -> None:
        outcome, self._effects, self.slopes = self.target.outcome, effects, slopes
        self.predictor = mean = effects.take(self.target.cell) + self.design @ slopes
        if self.target.is_choice:
            mean = 1 / (1 + np.exp(-mean.clip(-30, 30)))
            self.variance = mean * (1 - mean)
            self.deviance = -2 * float(np.log(np.abs(1 - outcome - mean)).sum())
        else:
            self.variance, self.deviance = np.ones(len(mean)), float(((outcome - mean) ** 2).sum())
        self.residual = outcome - mean

"""What each row's choice and moves would gain in log-likelihood under another label."""

from typing import NamedTuple

import numpy as np

from repad._data.coded import Coded, joint_codes
from repad._partition.counts import Codes, Floats, sums
from repad._partition.signals.regression import RIDGE, Regression
from repad._partition.signals.targets import Indices, Target, targets_of

_MOST_GAIN = 5.0
"""Of one row, so that a wild move decides nothing."""
_MOST_ROUNDS = 10


class _Outcome(NamedTuple):
    """A target over all rows. Its mean, or its log odds, is `base + effects[cell, label]`."""

    is_choice: bool
    effects: Floats
    cell: Indices
    base: Floats
    value: Floats
    weight: Floats
    """Zero in the rows that have no such outcome."""

    def log_likelihood(self, rows: Indices, labels: Indices | int) -> Floats:
        mean, value = self.base[rows] + self.effects[self.cell[rows], labels], self.value[rows]
        own = value * mean - np.logaddexp(0, mean) if self.is_choice else -((value - mean) ** 2) / 2
        return self.weight[rows] * own


class Relabelling:
    def __init__(self, coded: Coded, labels: Indices, finite_horizon: bool) -> None:
        cluster, n_labels = joint_codes(coded.group), int(labels.max()) + 1
        self._outcomes = [
            _fitted(target, labels, n_labels, cluster)
            for target in targets_of(coded, finite_horizon)
        ]
        self._present = self._total(np.arange(len(labels)), labels)

    def gains(self, rows: Indices, labels: Indices | int) -> Floats:
        return np.minimum(self._total(rows, labels) - self._present[rows], _MOST_GAIN)

    def _total(self, rows: Indices, labels: Indices | int) -> Floats:
        return sum((x.log_likelihood(rows, labels) for x in self._outcomes), np.zeros(len(rows)))


def _fitted(target: Target, labels: Indices, n_labels: int, cluster: Codes) -> _Outcome:
    """A label has an effect of its own in each cell, shrunk toward one for all cells."""
    own, fit, effects = labels[target.rows], Regression(target), np.zeros(n_labels)
    n_controls = len(fit.slopes)
    for _ in range(_MOST_ROUNDS):
        deviance = fit.deviance
        effects += _step(fit, own, n_labels, RIDGE)
        design = np.column_stack([target.controls, effects[own]])
        fit.refit(design, np.append(fit.slopes[:n_controls], 1.0))
        effects *= fit.slopes[-1]
        if deviance - fit.deviance < 1:
            break
    size = (target.cell.max() + 1) * n_labels
    by_cell = _step(fit, target.cell * n_labels + own, size, 1.0).reshape(-1, n_labels)
    # Where an agent's rows are alike, as with hidden types, they count for fewer.
    by_cluster = sums(cluster[target.rows], fit.residual)
    inflation = max(1.0, float(by_cluster @ by_cluster / (fit.residual @ fit.residual + 1e-300)))

    cell, columns = np.zeros_like(labels), np.zeros((3, len(labels)))
    cell[target.rows] = target.cell
    columns[:2, target.rows] = fit.predictor - effects[own], target.outcome
    columns[2, target.rows] = 1 / (fit.dispersion * inflation)
    return _Outcome(target.is_choice, effects + by_cell, cell, *columns)


def _step(fit: Regression, group: Indices, n_groups: int, ridge: float) -> Floats:
    """Newton's, for an effect of each group."""
    step = sums(group, fit.residual, n_groups) / (sums(group, fit.variance, n_groups) + ridge)
    return step.clip(-2, 2) if fit.target.is_choice else step

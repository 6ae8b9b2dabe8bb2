"""Parents as a tilt: each multiplies the chance of an outcome y by exp(y * its effect).

A number has a linear effect, and any other parent an effect for each level. With a term in y ** 2
this is exact for a normal vector autoregression, whatever the law was before.
"""

from typing import NamedTuple

import numpy as np

from repad._laws.conditionals import Codes, Parent
from repad._partition.counts import sums
from repad._sample.counts import table_of
from repad._sample.states import Floats, Indices

_RIDGE = 1e-4


class Tilt(NamedTuple):
    effects: dict[Parent, Floats]
    """(the parent's values, d)."""
    features: Floats
    """(outcomes, d)."""
    constant: Floats
    """(outcomes,)."""

    def apply(self, chances: Floats, codes: Codes) -> Floats:
        effect = sum(own[codes[parent]] for parent, own in self.effects.items())
        return _tilted(_logs(chances), effect @ self.features.T + self.constant)


class Residuals(NamedTuple):
    """For each move, one feature of its outcome less the mean in its context, and its variance."""

    context: Indices
    residual: Floats
    variance: Floats
    by_context: Floats
    """The sum of the variances, made safe to divide by."""

    @classmethod
    def of(
        cls, context: Indices, found: Floats, weight: Floats, chances: Floats, y: Floats
    ) -> "Residuals":
        mean = chances @ y
        variance = weight * np.maximum(chances @ y**2 - mean**2, 0)[context]
        residual = found - weight * mean[context]
        by_context = sums(context, variance) + 1e-100
        residual -= variance * (np.bincount(context, residual) / by_context)[context]
        return cls(context, residual, variance, by_context)

    def test(self, code: Indices, columns: Floats) -> tuple[float, int]:
        """The score statistic of a parent's `columns` in contexts, and its degrees of freedom."""
        if columns.shape[1] == 1:
            values = columns[code, 0]
            weighted = self.variance * values
            total = weighted @ values
            spread = total - np.bincount(self.context, weighted) ** 2 @ (1 / self.by_context)
            return (
                (self.residual @ values) ** 2 / spread if spread > 1e-9 * (1 + total) else 0.0
            ), 1
        shape = len(self.by_context), len(columns)
        table = table_of(self.context * len(columns) + code, shape, self.variance)
        spreads, axes = np.linalg.eigh(
            np.diag(table.sum(axis=0)) - table.T / self.by_context @ table
        )
        free = spreads > 1e-9 * (1 + table.sum())
        scores = table_of(code, shape[1:], self.residual) @ axes[:, free]
        return float(scores**2 @ (1 / spreads[free])), max(int(free.sum()), 1)


def fit_tilt(
    counts: Floats, chances: Floats, features: Floats, columns: dict[Parent, Floats], codes: Codes
) -> Tilt:
    """Maximise the likelihood of `counts` (contexts, outcomes), whose parents are `codes`."""
    design = np.hstack([np.ones((len(counts), 1)), *(own[codes[p]] for p, own in columns.items())])
    d, logs, totals = features.shape[1], _logs(chances), counts.sum(axis=1)
    # The square has an effect only through the constant, the first column of the design.
    with_square = d == 1 and len(features) > 2
    y = np.hstack([features, features**2]) if with_square else features
    n_y = y.shape[1]
    free = np.ones((n_y, design.shape[1]), dtype=bool)
    free[d:, 1:] = False
    pairs = (y[:, :, None] * y[:, None]).reshape(len(y), -1)

    def evaluate(effects: Floats) -> tuple[float, Floats]:
        tilted = _tilted(logs, design @ effects.T @ y.T)
        penalty = _RIDGE * np.vdot(effects, effects) / 2
        return np.vdot(counts, np.log(tilted + 1e-300)) - penalty, tilted

    effects = np.zeros(free.shape)
    value, tilted = evaluate(effects)
    for _ in range(20):
        means = tilted @ y
        gradient = ((counts @ y - totals[:, None] * means).T @ design - _RIDGE * effects)[free]
        spreads = (tilted @ pairs).reshape(-1, n_y, n_y) - means[:, :, None] * means[:, None]
        spreads *= totals[:, None, None]
        blocks = (design.T * spreads.transpose(1, 2, 0)[:, :, None]) @ design
        curvature = blocks.transpose(0, 2, 1, 3).reshape(free.size, -1)[free.ravel()][
            :, free.ravel()
        ]
        step = np.zeros(free.shape)
        step[free] = np.linalg.solve(curvature + _RIDGE * np.eye(len(gradient)), gradient)
        if step[free] @ gradient < 1e-3:
            break
        while (trial := evaluate(effects + step))[0] < value and np.abs(step).max() > 1e-9:
            step /= 2
        effects, (value, tilted) = effects + step, trial

    ends = np.cumsum([1, *(own.shape[1] for own in columns.values())])
    by_parent = {
        parent: own @ effects[:d, first:end].T
        for (parent, own), first, end in zip(columns.items(), ends, ends[1:], strict=False)
    }
    return Tilt(by_parent, features, y @ effects[:, 0])


def _logs(chances: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(chances)


def _tilted(logs: Floats, effects: Floats) -> Floats:
    logs = logs + effects
    chances = np.exp(logs - logs.max(axis=1, keepdims=True))
    return chances / chances.sum(axis=1, keepdims=True)

"""Parents as a tilt: each multiplies the chance of an outcome y by exp(y * its effect).

A number has a linear effect, and any other parent an effect for each level. Each outcome's own
constant is fitted anew, so this is exact for a normal vector autoregression.
"""

from typing import NamedTuple

import numpy as np

from repad._laws.conditionals import Codes, Parent
from repad._partition.counts import sums
from repad._sample.counts import table_of
from repad._sample.states import Floats, Indices

_RIDGE = 1e-5
_MOST_CONSTANTS = 200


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
    design = np.hstack([own[codes[parent]] for parent, own in columns.items()])
    (n_outcomes, d), logs, totals = features.shape, _logs(chances), counts.sum(axis=1)
    # The square takes what is large, so that the ridge does not hold the outcomes' own terms back.
    free = (
        np.eye(n_outcomes) if n_outcomes <= _MOST_CONSTANTS else features[:, :1] ** np.arange(3, 7)
    )
    basis, n_effects = np.hstack([features, features**2, free]), d * design.shape[1]

    def evaluate(params: Floats) -> tuple[float, Floats]:
        effects = design @ params[:n_effects].reshape(d, -1).T
        tilted = _tilted(logs, effects @ features.T + basis @ params[n_effects:])
        return float(
            np.vdot(counts, np.log(tilted + 1e-300)) - _RIDGE * params @ params / 2
        ), tilted

    params = np.zeros(n_effects + basis.shape[1])
    value, tilted = evaluate(params)
    for _ in range(40):
        expected = totals[:, None] * tilted
        residuals = counts - expected
        gradient = np.append(features.T @ residuals.T @ design, residuals.sum(axis=0) @ basis)
        gradient -= _RIDGE * params
        # (d, contexts, outcomes): the covariance of each feature with each outcome's count.
        spreads = expected * (features.T[:, None] - (tilted @ features).T[:, :, None])
        own = (design.T * (spreads @ features).transpose(0, 2, 1)[:, :, None]) @ design
        across = (design.T @ spreads @ basis).reshape(n_effects, -1)
        rest = basis.T @ (np.diag(expected.sum(axis=0)) - tilted.T @ expected) @ basis
        curvature = np.block(
            [[own.transpose(0, 2, 1, 3).reshape(n_effects, -1), across], [across.T, rest]]
        )
        step = np.linalg.solve(curvature + _RIDGE * np.eye(len(params)), gradient)
        if step @ gradient < 1e-3:
            break
        while (trial := evaluate(params + step))[0] < value and np.abs(step).max() > 1e-9:
            step /= 2
        params, (value, tilted) = params + step, trial

    effects = params[:n_effects].reshape(d, -1)
    ends = np.cumsum([0, *(own.shape[1] for own in columns.values())])
    by_parent = {
        parent: own @ effects[:, first:end].T
        for (parent, own), first, end in zip(columns.items(), ends, ends[1:], strict=False)
    }
    return Tilt(by_parent, features, basis @ params[n_effects:])


def _logs(chances: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(chances)


def _tilted(logs: Floats, effects: Floats) -> Floats:
    logs = logs + effects
    chances = np.exp(logs - logs.max(axis=1, keepdims=True))
    return chances / chances.sum(axis=1, keepdims=True)

"""Parents as a tilt: each multiplies the chance of an outcome y by exp(y * its effect).

A number has a linear effect, and any other parent an effect for each level. Each outcome's own
constant is fitted anew, so this is exact for a normal vector autoregression.
"""

from typing import NamedTuple

import numpy as np

from repad._laws.conditionals import Codes, Parent
from repad._laws.learning._loops import Tilting, slope_statistic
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

    def test(self, code: Indices, columns: Floats) -> tuple[float, int]:
        """The score statistic of a parent's `columns` in contexts, and its degrees of freedom."""
        if columns.shape[1] == 1:
            return slope_statistic(*self, code, columns), 1
        shape = len(self.by_context), len(columns)
        table = table_of(self.context * len(columns) + code, shape, self.variance)
        spreads, axes = np.linalg.eigh(
            np.diag(table.sum(axis=0)) - table.T / self.by_context @ table
        )
        free = spreads > 1e-9 * (1 + table.sum())
        scores = table_of(code, shape[1:], self.residual) @ axes[:, free]
        return float(scores**2 @ (1 / spreads[free])), max(int(free.sum()), 1)


class Coefficients(NamedTuple):
    effects: dict[Parent, Floats]
    """(d, the parent's columns)."""
    constants: Floats


def fit_tilt(
    counts: Floats,
    chances: Floats,
    features: Floats,
    columns: dict[Parent, Floats],
    codes: Codes,
    start: Coefficients | None,
) -> tuple[Tilt, Coefficients]:
    """Maximise the likelihood of `counts` (contexts, outcomes), whose parents are `codes`."""
    from scipy.linalg.lapack import dgesv

    design = np.hstack([own[codes[parent]] for parent, own in columns.items()])
    (n_outcomes, d), tilting = features.shape, Tilting(counts, _logs(chances), design, features)
    # The square takes what is large, so that the ridge does not hold the outcomes' own terms back.
    free = (
        np.eye(n_outcomes) if n_outcomes <= _MOST_CONSTANTS else features[:, :1] ** np.arange(3, 7)
    )
    basis, n = np.hstack([features, features**2, free]), d * design.shape[1]
    known, constants = start or ({}, np.zeros(basis.shape[1]))
    effects = np.hstack([known.get(p, np.zeros((d, own.shape[1]))) for p, own in columns.items()])
    params = np.append(effects, constants)
    ridge, curvature = _RIDGE * np.eye(len(params)), np.empty((len(params), len(params)))

    def evaluate(params: Floats) -> float:
        return tilting.value(params[:n], basis @ params[n:]) - _RIDGE / 2 * float(params @ params)

    value, totals, stretch = evaluate(params), counts.sum(axis=0), 1.0
    for _ in range(40):
        slopes, rows, expected = tilting.derivatives()
        gradient = np.concatenate([slopes[:n], slopes[n:] @ basis]) - _RIDGE * params
        curvature[:n, :n], curvature[:n, n:] = rows[:, :n], rows[:, n:] @ basis
        curvature[n:, :n] = curvature[:n, n:].T
        covariance = np.diag(totals - slopes[n:]) - tilting.chances.T @ expected
        curvature[n:, n:] = basis.T @ covariance @ basis
        *_, step, is_singular = dgesv(curvature + ridge, gradient)
        if is_singular or (rise := step @ gradient) < 1e-3:
            break
        length = stretch
        while (trial := evaluate(params + length * step)) < value and length > 1e-12:
            length /= 2
        # On the tail of a logit a step gains more than half its slope, and falls short.
        stretch = 2.0 if trial - value > 0.58 * rise * min(length, 1) else 1.0
        params, value = params + length * step, trial

    ends = np.cumsum([own.shape[1] for own in columns.values()])
    known = dict(zip(columns, np.hsplit(params[:n].reshape(d, -1), ends[:-1]), strict=True))
    by_parent = {parent: own @ known[parent].T for parent, own in columns.items()}
    return Tilt(by_parent, features, basis @ params[n:]), Coefficients(known, params[n:])


def _logs(chances: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(chances)


def _tilted(logs: Floats, effects: Floats) -> Floats:
    logs = logs + effects
    chances = np.exp(logs - logs.max(axis=1, keepdims=True))
    return chances / chances.sum(axis=1, keepdims=True)

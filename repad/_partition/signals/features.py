"""q as a matrix of bounded numbers, whose sums by agent make score tests."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from repad._data.coded import Coded, joint_codes
from repad._data.covariates import Levels
from repad._partition.counts import Codes, Floats, sums
from repad._partition.growth.many_levels import many_levelled
from repad._partition.kernels import _bin

TREND, BEND, MISSING, LEVEL = "trend", "bend", "missing", "level"
_N_BINS = 32
_MOST_NUMBERS = 60_000_000


class Residuals(NamedTuple):
    """What a fit leaves of an outcome, with zeros in the rows that have none."""

    residual: Floats
    variance: Floats
    cell: NDArray[np.integer]
    """Features are compared within these."""

    def centred(self) -> "Residuals":
        share = sums(self.cell, self.residual) / (sums(self.cell, self.variance) + 1e-300)
        return self._replace(residual=self.residual - self.variance * share[self.cell])


class Scores(NamedTuple):
    by_cluster: Floats
    """(clusters, features), in units of their sums' errors."""
    plain: Floats
    """The z of each feature, were rows independent."""

    @property
    def z(self) -> Floats:
        return self.by_cluster.sum(axis=0)


class Feature(NamedTuple):
    variable: Hashable
    kind: str
    level: Any = None


class Features:
    """A number gives its rank, that rank's square and cube, and whether it is missing."""

    def __init__(self, coded: Coded) -> None:
        self.cluster = joint_codes(coded.group)
        self.names: list[Feature] = []
        self.many = many_levelled(coded, coded.q)
        """The variables with too many levels for a feature each."""
        tables: list[tuple[NDArray[Any], Floats]] = []
        codes: NDArray[Any]
        for name, column in coded.q.items():
            if name in self.many:
                continue
            if isinstance(column, Levels):
                codes = column.codes[coded.source] + 1
                seen = np.flatnonzero(counts := np.bincount(codes))
                levels, seen = [None, *column.levels], seen[1:] if len(seen) <= 2 else seen
                self.names += [Feature(name, LEVEL, levels[code]) for code in seen]
                tables.append((codes, np.eye(len(counts))[seen] - counts[seen, None] / len(codes)))
            else:
                codes, has_missing = _bins(
                    column.values.astype(np.float64, copy=False), coded.source
                )
                kinds, table = _polynomials(np.bincount(codes), has_missing)
                self.names += [Feature(name, kind) for kind in kinds]
                tables.append((codes, table))
        rows = np.empty((len(self.names), len(coded)), dtype=np.float32)
        first = 0
        for codes, table in tables:
            table.astype(np.float32).take(
                codes, axis=1, out=rows[first : first + len(table)], mode="clip"
            )
            first += len(table)
        self.matrix = np.ascontiguousarray(rows.T)

    def scores(self, residuals: Residuals) -> Scores:
        return score(self.cluster, residuals, self.matrix)


def score(cluster: Codes, residuals: Residuals, matrix: NDArray[Any]) -> Scores:
    """Of the products of the residuals with each column, less its mean in the cell."""
    residual, variance, cell = residuals.centred()
    totals, matrix = sums(cell, variance)[:, None], matrix.astype(np.float32, copy=False)
    weights = variance.astype(np.float32)
    means = (by_group(cell, weights) @ matrix) / (totals + 1e-300)
    adding = by_group(cluster, residual.astype(np.float32))
    by_cluster = adding @ matrix - (adding @ by_group(cell, np.ones(len(cell))).T) @ means
    whole = np.einsum("i,ij,ij->j", weights, matrix, matrix).astype(np.float64)
    plain = whole - (totals * means**2).sum(axis=0)
    plain[plain <= 1e-4 * whole] = np.inf  # it does not vary within cells, but for rounding
    # Clustered errors alone are too small where a feature's few rows happen to have no event.
    errors = np.sqrt(np.maximum((by_cluster**2).sum(axis=0), plain))
    return Scores(by_cluster / errors, by_cluster.sum(axis=0) / np.sqrt(plain))


def by_group(group: NDArray[np.integer], weights: NDArray[Any]) -> Any:
    """The sparse matrix that adds up weighted rows by group."""
    from scipy.sparse import csc_array

    return csc_array((weights, group, np.arange(len(group) + 1)), (group.max() + 1, len(group)))


def affordable(coded: Coded) -> NDArray[np.bool_] | None:
    """The rows of as many agents as the features have room for, or None if that is all."""
    share = _MOST_NUMBERS / (len(coded) * (3 * len(coded.q) + 10))
    if share >= 1:
        return None
    group = joint_codes(coded.group)
    return np.random.default_rng(0).permutation(group.max() + 1)[group] <= share * group.max()


def _bins(values: Floats, rows: NDArray[np.intp]) -> tuple[NDArray[np.uint8], bool]:
    """Bins at the quantiles of some rows, with missing values last, and whether there are any."""
    if (binned := _bin.few_values(values, rows, _N_BINS)) is None:
        some = values[rows[:: len(rows) // 1000 * 2 + 1]]
        some = np.sort(
            some[some == some]
            if np.isfinite(some).sum() > 100
            else values[rows][~np.isnan(values[rows])]
        )
        edges = np.unique(some[np.arange(1, _N_BINS) * len(some) // _N_BINS])
        binned = _bin.by_edges(values, rows, edges), len(edges) + 1
    codes, n_bins = binned
    return np.minimum(codes, np.uint8(n_bins)), bool(codes.max() >= n_bins)


def _polynomials(counts: NDArray[np.intp], has_missing: bool) -> tuple[list[str], Floats]:
    """(features, bins). Missing values have the last bin."""
    known = counts[: len(counts) - has_missing]
    if not known.any():
        return [], np.zeros((0, len(counts)))
    rank = (known.cumsum() - known / 2) / known.sum()
    weights, degree = np.sqrt(known / known.sum()), min(int(np.count_nonzero(known)) - 1, 3)
    powers = np.vander(rank - 0.5, degree + 1, increasing=True)
    triangle = np.linalg.qr(weights[:, None] * powers)[1]
    table = (powers @ np.linalg.inv(triangle) * np.sign(triangle.diagonal())).T[1:]
    kinds = [TREND, BEND, BEND][:degree]
    if not has_missing:
        return kinds, table
    flag = np.eye(len(counts))[-1] - counts[-1] / counts.sum()
    return [*kinds, MISSING], np.vstack([np.pad(table, ((0, 0), (0, 1))), flag])

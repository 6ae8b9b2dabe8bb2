"""q as bounded features, whose sums by agent make score tests."""

import functools
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from repad._data.coded import Coded, joint_codes, representatives
from repad._data.covariates import Levels, Numbers
from repad._partition.counts import Codes, Floats, sums
from repad._partition.growth.binning import is_own_bin
from repad._partition.growth.many_levels import many_levelled
from repad._partition.kernels import _bin
from repad._partition.kernels._scores import feature_sums

TREND, BEND, MISSING, LEVEL = "trend", "bend", "missing", "level"
_N_BINS, _LANES, _MOST_HALVES = 32, 4, 600
_MOST_NUMBERS = 60_000_000
BLOCK = 2048
"""Rows that are handled at once, so that copies of them stay in the cache."""


class Residuals(NamedTuple):
    """What a fit leaves of an outcome, with zeros in the rows that have none."""

    residual: Floats
    variance: Floats
    cell: NDArray[np.integer]
    """Features are compared within these."""

    def centred(self) -> "Residuals":
        share = sums(self.cell, self.residual) / (sums(self.cell, self.variance) + 1e-300)
        return self._replace(residual=self.residual - self.variance * share.take(self.cell))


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
        self.bins: dict[Hashable, NDArray[np.uint8]] = {}
        """Of each of the others, in each row."""
        tables: list[Floats] = []
        codes: NDArray[Any]
        for name, column in coded.q.items():
            if name in self.many:
                continue
            if isinstance(column, Levels):
                source = column.codes[coded.source] + 1
                counts = np.bincount(codes := joint_codes(source))
                levels = [[None, *column.levels][j] for j in source[representatives(codes)]]
                seen = np.arange(len(counts))[len(counts) <= 2 :]
                self.names += [Feature(name, LEVEL, levels[code]) for code in seen]
                tables.append(np.eye(len(counts))[seen] - counts[seen, None] / len(codes))
            else:
                codes, has_missing = _bins(column, coded.source)
                kinds, table = _polynomials(np.bincount(codes), has_missing)
                self.names += [Feature(name, kind) for kind in kinds]
                tables.append(table)
            self.bins[name] = codes.astype(np.uint8, copy=False)
        pairs = list(zip(self.bins.values(), tables, strict=True))
        self._tables = [(own, row) for own, table in pairs for row in table]
        blocks = [
            (own, table[j : j + _LANES])
            for own, table in pairs
            for j in range(0, len(table), _LANES)
        ]
        n_bins = max((table.shape[1] for _, table in blocks), default=0)
        self._lanes = np.zeros((len(blocks), n_bins, _LANES), dtype=np.float32)
        for lanes, (_, table) in zip(self._lanes, blocks, strict=True):
            lanes[: table.shape[1], : len(table)] = table.T
        self._is_used = np.array([j < len(x) for _, x in blocks for j in range(_LANES)], dtype=bool)
        if blocks:
            self._codes = _bin.interleave([own for own, _ in blocks])

    def values(self, features: Iterable[int], rows: slice) -> NDArray[np.float32]:
        """(features, rows)."""
        tables = (self._tables[j] for j in features)
        return np.array([table.astype(np.float32).take(codes[rows]) for codes, table in tables])

    def is_high(self, j: int) -> NDArray[np.bool_]:
        """Whether a feature is above its mean in each row."""
        codes, table = self._tables[j]
        high = np.flatnonzero(table > 0)
        if len(high) and high[-1] - high[0] + 1 == len(high):
            return codes - np.uint8(high[0]) < len(high)  # the lower ones wrap round
        return (table > 0)[codes]

    @functools.cached_property
    def halves(self) -> tuple[NDArray[np.intp], NDArray[np.float32]]:
        """The features that are no bends, and (those, rows): `is_high`, less its mean."""
        own = [j for j, name in enumerate(self.names) if name.kind != BEND][:_MOST_HALVES]
        halves = np.empty((len(own), len(self.cluster)), dtype=np.float32)
        for row, j in zip(halves, own, strict=True):
            row[:] = high = self.is_high(j)
            row -= np.float32(np.count_nonzero(high) / len(high))
        return np.array(own, dtype=np.intp), halves

    @functools.cached_property
    def trends(self) -> tuple[list[Hashable], NDArray[np.float32]]:
        """The numbers that vary, and (those, rows): their ranks, with a spread of 1."""
        own = [j for j, name in enumerate(self.names) if name.kind == TREND][:_MOST_HALVES]
        return [self.names[j].variable for j in own], self.values(own, slice(None))

    def scores(self, residuals: Residuals) -> Scores:
        """As `score` would give for a matrix of the features."""
        if not self.names:
            return Scores(np.zeros((1, 0)), np.zeros(0))
        residual, variance, cell = residuals.centred()
        found = feature_sums(
            self._codes,
            self._lanes,
            cell.astype(np.int32, copy=False),
            self.cluster,
            residual,
            variance,
        )
        by_cluster, by_cell, whole = (one[..., self._is_used].astype(float) for one in found)
        totals = sums(cell, variance)
        means = by_cell / (totals[:, None] + 1e-300)
        in_cells = cross_table(self.cluster, cell, residual)
        return _standardised(by_cluster - in_cells @ means, whole - totals @ means**2, whole)


def score(cluster: Codes, residuals: Residuals, matrix: NDArray[Any]) -> Scores:
    """Of the products of the residuals with each column, less its mean in the cell."""
    residual, variance, cell = residuals.centred()
    totals, matrix = sums(cell, variance)[:, None], np.ascontiguousarray(matrix, dtype=np.float32)
    weights = variance.astype(np.float32)
    means = (by_group(cell, weights) @ matrix) / (totals + 1e-300)
    centred = matrix - means.astype(np.float32).take(cell, axis=0)
    whole, plain = (weights @ np.square(one) for one in (matrix, centred))
    return _standardised(by_group(cluster, residual.astype(np.float32)) @ centred, plain, whole)


def _standardised(by_cluster: Floats, plain: Floats, whole: Floats) -> Scores:
    # A column may vary within cells only by rounding.
    plain = np.where(plain <= 1e-4 * whole, np.inf, plain.astype(np.float64))
    # Clustered errors alone are too small where a feature's few rows happen to have no event.
    errors = np.sqrt(np.maximum((by_cluster**2).sum(axis=0), plain))
    return Scores(by_cluster / errors, by_cluster.sum(axis=0) / np.sqrt(plain))


def sum_p_value(by_cluster: Floats) -> float:
    """Of the sum of squared z's, by three moments of its law under random signs of clusters."""
    from scipy.special import chdtrc

    gram = (
        by_cluster.T @ by_cluster
        if by_cluster.shape[1] < len(by_cluster)
        else by_cluster @ by_cluster.T
    )
    own = (by_cluster**2).sum(axis=1)
    second, third = np.vdot(gram, gram), np.vdot(gram @ gram, gram)
    if second - own @ own <= 1e-9:
        return 1.0
    n_free, total = second**3 / third**2, by_cluster.sum(axis=0)
    return float(
        chdtrc(
            n_free,
            max(n_free + (total @ total - own.sum()) * np.sqrt(n_free / (second - own @ own)), 0),
        )
    )


def cross_products(
    values: NDArray[np.float32], residual: NDArray[np.float32]
) -> NDArray[np.float32]:
    """For each two of `values` (features, rows), their product times the residuals, added up."""
    blocks = (slice(first, first + BLOCK) for first in range(0, len(residual), BLOCK))
    return np.asarray(sum((values[:, at] * residual[at]) @ values[:, at].T for at in blocks))


def by_group(group: NDArray[np.integer], weights: NDArray[Any]) -> Any:
    """The sparse matrix that adds up weighted rows by group."""
    from scipy.sparse import csc_array

    return csc_array((weights, group, np.arange(len(group) + 1)), (group.max() + 1, len(group)))


def cross_table(group: NDArray[np.integer], cell: NDArray[np.integer], weights: Floats) -> Any:
    """The sum of the weights by group and cell, which is sparse if it is large."""
    n_groups, n_cells = int(group.max()) + 1, int(cell.max()) + 1
    if n_groups * n_cells > 4 * len(group):
        return by_group(group, weights) @ by_group(cell, np.ones(len(cell))).T
    return sums(group * np.intp(n_cells) + cell, weights, n_groups * n_cells).reshape(n_groups, -1)


class Signals:
    """The features of a panel, or of as many of its agents as they have room for, made once."""

    def __init__(self, whole: Coded) -> None:
        self.whole = whole

    @functools.cached_property
    def _keep(self) -> NDArray[np.bool_] | None:
        share = _MOST_NUMBERS / (len(self.whole) * (3 * len(self.whole.q) + 10))
        if share >= 1:
            return None
        group = joint_codes(self.whole.group)
        return np.random.default_rng(0).permutation(group.max() + 1)[group] <= share * group.max()

    @functools.cached_property
    def coded(self) -> Coded:
        return self.whole if self._keep is None else self.whole.subset(self._keep)

    @functools.cached_property
    def features(self) -> Features:
        return Features(self.coded)

    def of_sample(self, values: NDArray[Any]) -> NDArray[Any]:
        return values if self._keep is None else values[self._keep]


def _bins(column: Numbers, rows: NDArray[np.intp]) -> tuple[NDArray[np.uint8], bool]:
    """Bins at the quantiles of some rows, with missing values last, and whether there are any."""
    if column.bounds and is_own_bin(column, _N_BINS):
        return _bin.less(
            np.require(column.values, np.uint8, "C"), rows, column.bounds[0] % 256
        ), False
    values = column.values.astype(np.float64, copy=False)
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
    has_missing = bool(codes.max() >= n_bins)
    return np.minimum(codes, np.uint8(n_bins)) if has_missing else codes, has_missing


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

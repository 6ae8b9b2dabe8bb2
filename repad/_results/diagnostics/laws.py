"""Whether the moves of each variable go with anything that its fitted law leaves out."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from repad._checks import shortlist
from repad._data import independence
from repad._data.coded import joint_codes
from repad._estimators.estimate import Estimate
from repad._laws.conditionals import ACTION, NEXT, NOW, TIME, Codes, number
from repad._laws.contradictions import THIN
from repad._laws.network import Network
from repad._laws.parts import Part
from repad._partition.counts import sums
from repad._partition.signals.features import Residuals, score
from repad._partition.signals.significance import joint_p_value, p_values
from repad._results.diagnostics.agents import Finding
from repad._sample.rows import Rows
from repad._sample.states import PARTITION, Floats, Indices, is_numeric

_MOST_DUMMIES, _MOST_OUTCOMES = 16, 3


def of_laws(estimate: Estimate, network: Network, rows: Rows, given: set[Hashable]) -> Finding:
    """The laws of the variables `given` were stated in full, and the others were fitted."""
    if thin := [message for message in estimate.contradictions if THIN in message]:
        return Finding(0.0, thin[0])
    space, coded = estimate.space, rows.coded
    origins = np.flatnonzero(coded.linked)
    if not len(origins):
        return Finding(np.nan, "The panel has no transitions.")
    every = {name: rows.codes(space, name) for name in space.grids}
    codes: Codes = {ACTION: rows.action[origins], TIME: rows.moment[origins]}
    for name, own in every.items():
        codes |= {(NOW, name): own[origins], (NEXT, name): own[origins + 1]}
    tester = _Tester(estimate, rows, origins, every, codes)
    shared = independence.shared_moves(coded, every, False)
    found: list[tuple[float, Hashable]] = []
    for part in network.parts:
        table, is_exact = part.table, not set(part.names) & set(space.continuous)
        assert table is not None
        row, end = (number(side, codes, len(origins)) for side in (table.parents, table.children))
        is_exact &= not any(name in space.continuous for _, name in table.parents)
        if is_exact and (n_wrong := np.count_nonzero(np.asarray(table.matrix[row, end]) == 0)) > (
            part.learned is not None
        ) * 0.001 * len(row):
            return Finding(
                0.0,
                f"The law of {shortlist(part.names)} gives no chance to {n_wrong:,} of the panel's "
                "moves. Correct it, or leave it out of transitions, and it is learned.",
            )
        # The moves of what all agents share are one series, which clusters of agents cannot test.
        for name in (x for x in part.names if x not in shared):
            found += [(p_value, name) for p_value in tester.test(part, name, name in given)]
    if not found:
        return Finding(1.0, "")
    return Finding(
        joint_p_value([p_value for p_value, _ in found]),
        f"The moves of {min(found, key=lambda one: one[0])[1]!r} go with something that its law "
        "leaves out. If you stated the law, let it be learned. Else add a lag of it to x, or use a "
        "finer partition.",
    )


class _Tester:
    def __init__(
        self,
        estimate: Estimate,
        rows: Rows,
        origins: Indices,
        every: dict[Hashable, Indices],
        codes: Codes,
    ) -> None:
        self._space, self._coded, self._origins, self._codes = (
            estimate.space,
            rows.coded,
            origins,
            codes,
        )
        self._every, self._cluster = every, joint_codes(rows.coded.group[origins])
        self._columns = [_columns(codes[ACTION], False), _columns(rows.coded.period[origins], True)]
        for name, grid in self._space.grids.items():
            self._columns.append(_columns(codes[NOW, name], name != PARTITION and is_numeric(grid)))

    def test(self, part: Part, name: Hashable, is_given: bool) -> list[float]:
        from scipy.special import ndtr

        assert part.table is not None
        table, n = part.table.marginal([name]) if part.names[1:] else part.table, len(self._origins)
        if table.is_certain:
            return []
        grid, row = self._space.grids[name], number(table.parents, self._codes, n)
        # A fitted law matches its own contexts, so only what varies within them is a test.
        within = row if part.increments is None else self._codes[NOW, PARTITION]
        context = joint_codes(within * (not is_given))
        columns, end = list(self._columns), self._codes[NEXT, name]
        if name != PARTITION:
            earlier = self._origins - np.append(False, self._coded.linked)[self._origins]
            columns.append(_columns(self._every[name][earlier], is_numeric(grid)))
        is_number = name != PARTITION and is_numeric(grid)
        common = np.argsort(-np.bincount(end))[: min(_MOST_OUTCOMES, len(grid) - 1)]
        outcomes = (
            [(grid - grid.mean()) / grid.std()]
            if is_number
            else [np.arange(len(grid)) == j for j in common]
        )
        found = []
        for outcome in (np.asarray(one, dtype=np.float64) for one in outcomes):
            mean = (table.matrix @ outcome)[row]
            variance = np.maximum((table.matrix @ outcome**2)[row] - mean**2, 0)
            residual = outcome[end] - mean
            if name in self._space.continuous:
                exact = self._coded.continuous()[name][self._origins + 1]
                residual = (exact - grid.mean()) / grid.std() - mean
            residuals = self._within_bins(
                Residuals(residual, variance * (variance > 1e-12), context)
            )
            found += p_values(score(self._cluster, residuals, np.hstack(columns)))
            if is_given and name not in self._space.continuous:
                spread = max((sums(self._cluster, residual) ** 2).sum(), variance.sum())
                found.append(float(2 * ndtr(-abs(residual.sum()) / np.sqrt(spread + 1e-300))))
        if is_number:  # a later variable may move together with this one
            self._columns.append(residuals.residual[:, None])
        return found

    def _within_bins(self, residuals: Residuals) -> Residuals:
        """A law is that of the nearest grid points. Take out what the exact values add."""
        if not self._space.continuous:
            return residuals
        exact, grids = self._coded.continuous(), self._space.levels
        gaps = np.column_stack(
            [exact[x][self._origins] - grids[x][self._codes[NOW, x]] for x in exact]
        )
        cell, residual = residuals.cell, residuals.residual.copy()
        for a in np.unique(self._codes[ACTION]):
            own = self._codes[ACTION] == a
            residual[own] -= gaps[own] @ np.linalg.lstsq(gaps[own], residual[own], rcond=None)[0]
        return Residuals(residual, residuals.variance, cell)


def _columns(code: Any, is_number: bool) -> Floats:
    """A number's rank and its square, or dummies for the commonest levels."""
    counts = np.bincount(code)
    if not is_number:
        seen = np.argsort(-counts)[: min(_MOST_DUMMIES, np.count_nonzero(counts) - 1)]
        return (code[:, None] == seen).astype(np.float32)
    rank = ((counts.cumsum() - counts / 2) / len(code) - 0.5)[code]
    return np.column_stack([rank, rank**2 - 1 / 12][: np.count_nonzero(counts) - 1] or [0 * rank])

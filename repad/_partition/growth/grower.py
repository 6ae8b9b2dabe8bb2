"""Best-first growth: at each step, the best split over all leaves.

Splitting a leaf also changes the gains of the leaves that it shares transitions with. Only those
transitions are visited again: `Cells.split` lists the strata that changed, and each sweeper adds
them to the gains that it keeps.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from repad._checks import check_integer, check_number, check_option
from repad._data.coded import Coded, joint_codes
from repad._partition.counts import BaseCells
from repad._partition.growth.boundary import find_split
from repad._partition.growth.leakage import revealing_variables
from repad._partition.growth.packing import Packed, pack
from repad._partition.growth.sweepers import Exact, Key, Situation, Sweeper
from repad._partition.kernels._cells import Cells, assign
from repad._partition.kernels._exact import RowCells
from repad._partition.objective import fixed_point_table, transition_weight
from repad._partition.signals.targets import two_groups
from repad._partition.splits import Tree, children
from repad._partition.tally import LeafRows
from repad._threads import Map, thread_map

_OWN, _CORRECTION, _WHOLE = range(3)  # the columns of Cells.totals


@dataclass(frozen=True)
class Settings:
    """RePaD's arguments that shape growth."""

    max_partitions: int
    lambda_rel: float
    min_observations: int
    min_lift: float
    finite_horizon: bool
    criterion: str
    max_bins: int | None
    indices: bool = False
    pairs: bool = False
    pool_x: bool = False

    def __post_init__(self) -> None:
        check_integer("max_partitions", self.max_partitions, 1)
        check_number("lambda_rel", self.lambda_rel, 0)
        check_integer("min_observations", self.min_observations, 1)
        check_number("min_lift", self.min_lift, 0)
        check_option("finite_horizon", self.finite_horizon, (False, True))
        check_option("indices", self.indices, (False, True))
        check_option("pairs", self.pairs, (False, True))
        check_option("pool_x", self.pool_x, (False, True))
        check_option("criterion", self.criterion, ("joint", "predictive"))
        if self.max_bins is not None:
            check_integer("max_bins", self.max_bins, 2)


class Step(NamedTuple):
    """The state after a split, or at the root."""

    decision_loglik: float
    transition_loglik: float
    lift: float = 0.0
    decision_gain: float = 0.0
    transition_gain: float = 0.0
    """By the criterion in use, unweighted."""


@dataclass(frozen=True)
class Growth:
    """A tree with one step a size, the root first. Every prefix is the tree of that size."""

    tree: Tree
    steps: list[Step]
    weight: float
    """Of the transition term in the objective."""
    rows: LeafRows
    revealing: list[Hashable]
    """The q columns that all but reveal the current choice."""


class _BestSplit(NamedTuple):
    """The smallest is the best: ties go to the oldest leaf, first variable, lowest threshold."""

    loss: float
    """Minus the gain. All three gains are in fixed point."""
    leaf: int
    key: Key
    last_left: int
    ordering: int
    decision_gain: int
    transition_gain: int
    sweeper: Sweeper


@dataclass
class Ground:
    """What trees on the same rows, bins and horizon have in common. The first one fills it in."""

    packed: list[Packed] | None = None
    base: BaseCells | None = None


def grow(
    coded: Coded, settings: Settings, n_threads: int = 1, ground: Ground | None = None
) -> Growth:
    """`coded` has any indices and pairs among its q already."""
    if settings.pool_x:
        pooled = replace(coded, x=two_groups(coded, settings.finite_horizon))
        plain = replace(settings, lambda_rel=0, finite_horizon=False, pool_x=False)
        growth = grow(pooled, plain, n_threads, Ground(ground.packed if ground else None))
        return replace(
            growth, rows=LeafRows(replace(coded, q={}), settings.finite_horizon, growth.rows.leaf)
        )
    with thread_map(n_threads) as run:
        return _Grower(coded, settings, ground or Ground(), n_threads, run).grow()


class _Grower:
    def __init__(
        self, coded: Coded, settings: Settings, ground: Ground, n_threads: int, run: Map
    ) -> None:
        self.coded, self.settings, self.run = coded, settings, run
        self.max_leaves = min(settings.max_partitions, len(coded))
        self.joint = settings.criterion == "joint"
        self.leaves = [0]
        self.leaf_of = np.zeros(len(coded), dtype=np.int32)
        n_nodes = 2 * self.max_leaves
        self.sweepers: list[Sweeper] = []
        if self.max_leaves > 1:
            ground.packed = ground.packed or pack(coded, settings.max_bins, n_threads, run)
            self.sweepers = [make(n_nodes) for make in ground.packed]
        self.base = base = ground.base = ground.base or BaseCells.of(coded, settings.finite_horizon)
        # Every cell lies within one state, so no count exceeds the largest state's.
        self.table, self.scale = fixed_point_table(int(np.bincount(base.state).max()), len(coded))

        def group(shift: int) -> Cells:
            """Choices (0), or transitions by the row they leave (1) or arrive at (-1)."""
            if shift == 0:
                codes = np.arange(len(coded), dtype=np.int32), base.state, base.decision
            elif shift == 1:
                codes = base.origins, base.departure, base.move
            else:
                codes = base.origins + 1, base.arrival, joint_codes(base.arrival, base.move)
            swept = shift == 0 or settings.lambda_rel > 0
            # Transitions of no weight are still counted, since `path_` reports F_tr.
            cells = Cells(*codes, self.table, n_nodes, shift, self.joint, swept)
            cells.split(-1, 0, -1, self.leaf_of)
            return cells

        self.arrivals, self.departures, self.choices = run(group, (-1, 1, 0))

    def grow(self) -> Growth:
        decision, predictive, transition = self._totals()
        steps = [Step(decision, transition)]
        weight = self.settings.lambda_rel
        if self.joint:
            weight = transition_weight(weight, decision, transition)
        chosen: list[_BestSplit] = []
        revealing: list[int] = []
        parent, fresh = -1, [0]
        while len(self.leaves) < self.max_leaves:
            best = self._best(parent, fresh, weight)
            if parent < 0:  # the root's gains are dropped once it is split
                revealing = revealing_variables(self.sweepers, self.coded, -decision, self.scale)
            if best is None:
                break
            objective = decision + weight * (transition if self.joint else predictive)
            lift = -best.loss / self.scale / abs(objective)
            if lift < self.settings.min_lift:
                break
            parent, fresh = best.leaf, list(children(len(chosen)))
            self._split(best, *fresh)
            chosen.append(best)
            decision, predictive, transition = self._totals()
            gains = best.decision_gain / self.scale, best.transition_gain / self.scale
            steps.append(Step(decision, transition, lift, *gains))

        names = list(self.coded.q)

        def describe(step: int) -> object:
            left, right = map(self.choices.rows_of, children(step))
            best, most = chosen[step], self.settings.max_bins
            split = find_split(self.coded, names[best.key[0]], left, right, best.last_left, most)
            return best.leaf, split

        tree = self.run(describe, range(len(chosen)))
        rows = LeafRows(replace(self.coded, q={}), self.settings.finite_horizon, self.leaf_of)
        return Growth(tree, steps, weight, rows, [names[index] for index in revealing])

    def _totals(self) -> tuple[float, float, float]:
        """F_dc, log P(x', pi' | x, pi, d) and F_tr of the current leaves."""
        choices, departures, arrivals = (
            cells.totals.take(self.leaves, axis=0).sum(axis=0).tolist()
            for cells in (self.choices, self.departures, self.arrivals)
        )
        # A leaf's departures were summed when it was made. Later splits of the leaves that they
        # lead to were seen from the arriving end, and booked there as corrections to this leaf.
        predictive = departures[_OWN] + arrivals[_CORRECTION]
        transition = predictive - arrivals[_WHOLE]
        return choices[_OWN] / self.scale, predictive / self.scale, transition / self.scale

    def _best(self, parent: int, fresh: list[int], weight: float) -> _BestSplit | None:
        """Bring every leaf's gains up to date with the last split, and take the best."""
        now = Situation(
            parent,
            {leaf: self.choices.rows_of(leaf) for leaf in fresh},
            self.leaf_of,
            self.base,
            (self.choices, self.departures, self.arrivals),
            self._row_cells() if any(isinstance(one, Exact) for one in self.sweepers) else None,
            weight,
            min(self.settings.min_observations, len(self.coded)),
        )

        def best_of(sweeper: Sweeper) -> _BestSplit | None:
            if (found := sweeper.best(now)) is None:
                return None
            gain, leaf, ordering, last_left, choices, transitions = found
            key = sweeper.keys[ordering]
            return _BestSplit(-gain, leaf, key, last_left, ordering, choices, transitions, sweeper)

        return min(filter(None, self.run(best_of, self.sweepers)), default=None)

    def _row_cells(self) -> RowCells:
        base, leaf = self.base, self.leaf_of
        moves = slice(None if self.settings.lambda_rel > 0 else 0)
        origins = base.origins[moves]
        before, after = leaf.take(origins), leaf[1:].take(origins)
        return RowCells(
            leaf,
            joint_codes(base.state, leaf),
            joint_codes(base.decision, leaf),
            origins,
            joint_codes(base.departure[moves], before),
            joint_codes(base.arrival[moves], after),
            joint_codes(base.move[moves], before, after),
            self.table,
            self.joint,
        )

    def _split(self, best: _BestSplit, left: int, right: int) -> None:
        rows = self.choices.rows_of(best.leaf)
        goes_right = best.sweeper.goes_right(rows, best.ordering, best.last_left)
        assign(self.leaf_of, rows, goes_right.view(np.uint8), left)
        self.leaves.remove(best.leaf)
        self.leaves += [left, right]
        groupings = self.arrivals, self.departures, self.choices
        self.run(lambda cells: cells.split(best.leaf, left, right, self.leaf_of), groupings)

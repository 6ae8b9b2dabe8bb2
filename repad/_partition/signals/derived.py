"""The columns that are made of q for the sweep: indices, and whether a pair of splits disagree."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from repad._data.coded import Coded
from repad._data.covariates import Covariate, Numbers
from repad._partition.index import LEVEL, Index
from repad._partition.signals.features import BEND, Signals
from repad._partition.signals.indices import LearnedIndex, learn_index
from repad._partition.signals.pairs import Pair, as_splits, best_products
from repad._partition.signals.regression import Regression
from repad._partition.signals.shapes import Shapes
from repad._partition.signals.significance import q_test
from repad._partition.signals.targets import targets_of
from repad._partition.splits import Split, Tree, children

_MOST_INDICES = 6
_PAIR_LEVEL = 0.005
_SAME = 0.98
"""The correlation at which an index adds nothing to a stronger one."""


@dataclass(frozen=True)
class Derived:
    learned: dict[str, LearnedIndex] = field(default_factory=dict)
    pairs: dict[str, Pair] = field(default_factory=dict)

    @classmethod
    def of(cls, signals: Signals, finite_horizon: bool, indices: bool, pairs: bool) -> "Derived":
        if not ((indices or pairs) and signals.whole.q):
            return cls()
        coded, features, shapes = signals.coded, signals.features, Shapes(signals.coded)
        fits = [Regression(target) for target in targets_of(coded, finite_horizon)]
        found_pairs: dict[frozenset[Hashable], Pair] = {}
        for residuals in (fit.residuals(len(coded)) for fit in fits if pairs):
            for product in best_products(features, residuals):
                names = frozenset(features.names[j].variable for j in product[:2])
                # A variable that is merely like one of a pair would make another.
                is_new = not any(names & known for known in found_pairs)
                if product.p_value < _PAIR_LEVEL and product.is_hidden and is_new:
                    found_pairs[names] = as_splits(coded, features, product, residuals)

        # Of two variables that have two values each, a product is exact, and belongs in the index.
        bending = {name.variable for name in features.names if name.kind == BEND}
        disagreeing = [
            _disagree(pair, coded, coded.source).astype(float)
            for names, pair in found_pairs.items()
            if names & bending
        ]
        found = [
            (fit.target.name, learn_index(coded, fit, features, shapes, disagreeing))
            for fit in fits
            if indices
        ]
        kept: dict[str, LearnedIndex] = {}
        values: list[NDArray[np.float64]] = []
        for name, one in sorted(found, key=lambda item: -item[1].gain if item[1] else 0):
            own = np.zeros(1) if one is None else one.formula.values(coded.q, coded.source)
            if (
                one
                and np.ptp(own) > 0
                and all(abs(np.corrcoef(own, other)[0, 1]) < _SAME for other in values)
            ):
                kept[_unused(f"{name} index", [*coded.q, *kept])] = one
                values.append(own)
        named = {_unused(f"pair {j}", coded.q): pair for j, pair in enumerate(found_pairs.values())}
        return cls(dict(list(kept.items())[:_MOST_INDICES]), named)

    @property
    def indices(self) -> dict[str, Index]:
        """Those that say more than thresholds on one variable can."""
        return {
            name: index
            for name, (index, *_) in self.learned.items()
            if index.variables[1:] or (index.addends[0].kind == LEVEL and len(index.addends) > 8)
        }

    @property
    def moves_x(self) -> bool:
        return any(not one.of_choices for one in self.learned.values())

    def added_to(self, coded: Coded) -> Coded:
        """Beside indices, only the variables in one stay in q. They come first, and win ties."""
        if not (self.indices or self.pairs):
            return coded
        q: dict[Hashable, Covariate] = dict(coded.q)
        if self.indices:
            used = {x for one in self.learned.values() for x in one.formula.variables}
            used |= {split.variable for pair in self.pairs.values() for split in pair}
            q = {name: column for name, column in q.items() if name in used}
        every = np.arange(coded.n_source_rows)
        for name, pair in self.pairs.items():
            q[name] = Numbers(_disagree(pair, coded, every).astype(np.uint8), (0, 1))
        return replace(
            coded,
            q=q | {name: _in_hundredths(one.column(coded.q)) for name, one in self.indices.items()},
        )

    def shares(self, name: Hashable) -> Mapping[Hashable, float]:
        """Which variables of q earn what a split on this column gains."""
        if isinstance(name, str) and name in self.pairs:
            return {split.variable: 0.5 for split in self.pairs[name]}
        return (
            self.learned[name].shares
            if isinstance(name, str) and name in self.learned
            else {name: 1.0}
        )

    def in_plain_splits(self, tree: Tree, labels: Mapping[int, int]) -> tuple[Tree, dict[int, int]]:
        """A split on a pair becomes three, and what is below it is repeated on both sides."""
        if not any(split.variable in self.pairs for _, split in tree):
            return tree, dict(labels)
        steps = {node: step for step, (node, _) in enumerate(tree)}
        plain: list[tuple[int, Split]] = []
        new_labels, todo = {}, [(0, 0)]

        def add(node: int, split: Split) -> tuple[int, int]:
            plain.append((node, split))
            return children(len(plain) - 1)

        while todo:
            old, new = todo.pop()
            if old not in steps:
                new_labels[new] = labels[old]
                continue
            split, (agree, disagree) = tree[steps[old]][1], children(steps[old])
            if isinstance(split.variable, str) and split.variable in self.pairs:
                first, second = self.pairs[split.variable]
                ends = [end for side in add(new, first) for end in add(side, second)]
                todo += zip((agree, disagree, disagree, agree), ends, strict=True)
            else:
                todo += zip((agree, disagree), add(new, split), strict=True)
        return plain, new_labels


def still_predicts(signals: Signals, finite_horizon: bool, labels: NDArray[np.intp]) -> float:
    """The p-value of a test that q predicts nothing within these partitions."""
    coded, labels = signals.coded, signals.of_sample(labels)
    fits = (Regression(target) for target in targets_of(coded, finite_horizon, labels))
    return q_test(signals.features, [fit.residuals(len(coded)) for fit in fits]).p_value


def _disagree(pair: Pair, coded: Coded, rows: NDArray[np.intp]) -> NDArray[np.bool_]:
    first, second = (split.goes_left(coded.q[split.variable], rows) for split in pair)
    return first != second


def _in_hundredths(column: Numbers) -> Numbers:
    """So that thresholds are short. They fall between hundredths, and part exact values alike."""
    return Numbers(np.ceil(column.values * 100 - 0.5) / 100)


def _unused(name: str, taken: Collection[Hashable]) -> str:
    return _unused(name + "'", taken) if name in taken else name

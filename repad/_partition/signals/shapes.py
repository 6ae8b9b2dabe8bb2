"""The terms that a variable of q can have in an index."""

import itertools
from collections.abc import Hashable, Iterator

import numpy as np

from repad._data.coded import Coded
from repad._partition import index as kinds
from repad._partition.counts import Floats
from repad._partition.index import N_QUANTILES, Addend, Index, Product, rounded
from repad._partition.splits import as_numbers

_WILD, _TAME = 50, 5
"""In interquartile ranges from the median: where a value may be a code, and where it is not."""
_HUGE = 1e250
"""Beyond this, a product or its coefficient might not be a float."""


class Shapes:
    """The terms that each variable can have, and their columns."""

    def __init__(self, coded: Coded) -> None:
        self._coded = coded
        self._last: tuple[Hashable, Floats] = None, np.zeros(0)
        self.quantiles: dict[Hashable, tuple[float, ...]] = {}

    def numeric(self, variable: Hashable, with_bends: bool) -> list[Addend]:
        if variable not in self.quantiles:
            values = self._numbers(variable)
            known = np.sort(values[values == values])
            places = np.linspace(0, len(known) - 1, N_QUANTILES).round().astype(np.intp)
            self.quantiles[variable] = tuple(known[places].tolist())
        own = np.array(self.quantiles[variable])
        found, middle = [Addend(variable, kinds.LINEAR)], own[N_QUANTILES // 2]
        if own[0] >= 0 and own[-2] - middle > 1.5 * (middle - own[1]) and own[-2] > own[0]:
            shift = 0.0 if own[0] > 0 else min(1.0, rounded(own[own > 0][0], 1))
            found.append(Addend(variable, kinds.LOG, shift))
        distance, width = np.abs(own - middle), own[15] - own[5]
        if distance.max() > _WILD * width > 0:
            own = own.clip(*own[distance <= _TAME * width][[0, -1]])
            ends = own[[0, -1]].round(1 - int(np.floor(np.log10(width))))
            found.append(Addend(variable, kinds.CLIPPED, tuple(ends.tolist())))
        if with_bends:
            knots = np.unique(own[[2, 5, 7, 10, 13, 15, 18]].round(_decimals(own)))
            found += [
                Addend(variable, kinds.ABOVE, float(at)) for at in knots if own[0] < at < own[-1]
            ]
        return found

    def column(self, addend: Addend) -> Floats:
        variable, source = addend.variable, self._coded.source
        if addend.kind == kinds.LEVEL:
            return Index((addend,), ()).contribution(variable, self._coded.q[variable], source)
        return addend.shape(self._numbers(variable), self.quantiles[variable])

    def products(self, first: Hashable, second: Hashable) -> Iterator[tuple[Product, Floats]]:
        """Of each shape of one with each of the other, about their medians, with its column."""
        for factors in itertools.product(self.numeric(first, False), self.numeric(second, False)):
            found = Product(factors, tuple(map(self._centre, factors)))
            with np.errstate(all="ignore"):
                column = found.values(self._coded.q, self._coded.source, self.quantiles)
            if 1 / _HUGE < np.abs(column).max() < _HUGE:
                yield found, column

    def _centre(self, addend: Addend) -> float:
        own = addend.shape(np.array(quantiles := self.quantiles[addend.variable]), quantiles)
        return round(float(own[N_QUANTILES // 2]), _decimals(own))

    def _numbers(self, variable: Hashable) -> Floats:
        if variable != self._last[0]:
            self._last = variable, as_numbers(variable, self._coded.q[variable], self._coded.source)
        return self._last[1]


def _decimals(quantiles: Floats) -> int:
    """Those that keep two digits of the variable's range, without its extremes if it has more."""
    width = (quantiles[-2] - quantiles[1]) or (quantiles[-1] - quantiles[0]) or 1
    return 1 - int(np.floor(np.log10(width)))


def standardised(column: Floats) -> tuple[Floats, float]:
    """With a mean of 0 and a spread of 1, and the spread that it had."""
    size = float(max(column.max(), -column.min())) or 1.0
    column = column * (1 / size)
    column -= column.mean()
    spread = float(np.sqrt(column @ column / len(column)))
    return (column / spread, spread * size) if spread > 1e-12 else (column, 0.0)

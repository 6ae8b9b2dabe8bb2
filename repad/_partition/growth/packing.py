"""Bin the columns of q into orderings, and pack the orderings for the sweep."""

from collections.abc import Callable
from functools import partial

from repad._data.coded import Coded, joint_codes
from repad._data.covariates import Numbers
from repad._partition.growth.binning import ByteOrdering, SortedOrdering, numeric_orderings
from repad._partition.growth.levels import EXHAUSTIVE_LEVELS, covering_orders
from repad._partition.growth.sweepers import Binned, Exact, Key, ManyLevels, Sweeper
from repad._partition.kernels import _bin
from repad._threads import Map

_BLOCK_WIDTH = 32  # wider blocks mean fewer cache misses, and more memory while they are packed


Packed = Callable[[int], Sweeper]
"""Makes a sweeper for a tree of so many nodes. Several trees can share one."""


def pack(coded: Coded, max_bins: int | None, n_threads: int, run: Map) -> list[Packed]:
    """Constant columns get no ordering."""
    columns = list(coded.q.values())

    def build(variables: range) -> list[Packed]:
        sweepers: list[Packed] = []
        narrow: list[tuple[Key, ByteOrdering]] = []
        for variable in variables:
            column = columns[variable]
            if isinstance(column, Numbers):
                orderings = numeric_orderings(column, coded.source, max_bins)
            else:
                levels = joint_codes(column.codes[coded.source] + 1)
                if levels.max() >= EXHAUSTIVE_LEVELS:
                    sweepers.append(partial(ManyLevels, variable, levels, coded))
                    continue
                orders = covering_orders(int(levels.max()) + 1)
                orderings = [ByteOrdering(o[levels], int(o.max()) + 1) for o in orders if o.any()]
            for index, ordering in enumerate(orderings):
                if isinstance(ordering, SortedOrdering):
                    sweepers.append(partial(Exact, [(variable, index)], ordering))
                else:
                    narrow.append(((variable, index), ordering))
        for share in _shares(len(narrow), _BLOCK_WIDTH, 1):
            keys, packed = zip(*(narrow[i] for i in share), strict=True)
            codes = _bin.interleave([ordering.codes for ordering in packed])
            sweepers.append(
                partial(Binned, list(keys), codes, [ordering.n_bins for ordering in packed])
            )
        return sweepers

    shares = _shares(len(columns), _BLOCK_WIDTH, n_threads)
    return [sweeper for sweepers in run(build, shares) for sweeper in sweepers]


def _shares(n_items: int, most: int, multiple: int) -> list[range]:
    """Cut range(n_items) into equal runs of at most `most`, a multiple of `multiple` of them."""
    n_shares = min(n_items, -(-n_items // (most * multiple)) * multiple)
    return [range(n_items * i // n_shares, n_items * (i + 1) // n_shares) for i in range(n_shares)]

"""Bin the columns of q into lanes, and pack the lanes for the sweep."""

from repad._data.coded import Coded, joint_codes
from repad._data.covariates import Numbers
from repad._partition import _bin
from repad._partition.binning import ByteLane, SortedLane, numeric_lanes
from repad._partition.levels import EXHAUSTIVE_LEVELS, covering_orders
from repad._partition.sweepers import Binned, Exact, Key, ManyLevels, Sweeper
from repad._threads import Map

_BLOCK_WIDTH = 32  # wider blocks mean fewer cache misses, and more memory while they are packed


def build_sweepers(
    coded: Coded, max_bins: int | None, n_nodes: int, n_threads: int, run: Map
) -> list[Sweeper]:
    """Constant columns get no lane."""
    columns = list(coded.q.values())

    def build(variables: range) -> list[Sweeper]:
        sweepers: list[Sweeper] = []
        narrow: list[tuple[Key, ByteLane]] = []
        for variable in variables:
            column = columns[variable]
            if isinstance(column, Numbers):
                lanes = numeric_lanes(column, coded.source, max_bins)
            else:
                levels = joint_codes(column.codes[coded.source] + 1)
                if levels.max() >= EXHAUSTIVE_LEVELS:
                    sweepers.append(ManyLevels(variable, levels, n_nodes))
                    continue
                orders = covering_orders(int(levels.max()) + 1)
                lanes = [ByteLane(o[levels], int(o.max()) + 1) for o in orders if o.any()]
            for index, lane in enumerate(lanes):
                if isinstance(lane, SortedLane):
                    sweepers.append(Exact([(variable, index)], lane))
                else:
                    narrow.append(((variable, index), lane))
        for share in _shares(len(narrow), _BLOCK_WIDTH, 1):
            keys, packed = zip(*(narrow[i] for i in share), strict=True)
            codes = _bin.interleave([lane.codes for lane in packed])
            sweepers.append(Binned(list(keys), codes, [lane.n_bins for lane in packed], n_nodes))
        return sweepers

    shares = _shares(len(columns), _BLOCK_WIDTH, n_threads)
    return [sweeper for sweepers in run(build, shares) for sweeper in sweepers]


def _shares(n_items: int, most: int, multiple: int) -> list[range]:
    """Cut range(n_items) into equal runs of at most `most`, a multiple of `multiple` of them."""
    n_shares = min(n_items, -(-n_items // (most * multiple)) * multiple)
    return [range(n_items * i // n_shares, n_items * (i + 1) // n_shares) for i in range(n_shares)]

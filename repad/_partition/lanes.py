"""Pack the lanes of q into blocks for the sweep."""

from dataclasses import dataclass

import numpy as np

from repad._data.coded import Coded, joint_codes
from repad._data.covariates import Numbers
from repad._partition import _bin
from repad._partition._sweep import Block
from repad._partition.binning import Lane, numeric_lanes
from repad._partition.counts import Codes
from repad._partition.levels import EXHAUSTIVE_LEVELS, N_ADAPTIVE_LANES, covering_orders
from repad._threads import Map

_BLOCK_VARIABLES = 16
_BLOCK_LANES = 32


@dataclass(frozen=True)
class LaneBlock:
    """A block of the sweep, and what its lanes stand for."""

    sweep: Block
    keys: list[tuple[int, int]]
    """For each lane, the index of its variable and its own index within that variable."""
    levels: Codes | None = None
    """Each row's level, where the lanes are ordered afresh in every leaf."""
    n_level_bins: int = 0


def build_blocks(
    coded: Coded, max_bins: int | None, n_nodes: int, n_threads: int, run: Map
) -> list[LaneBlock]:
    """Bin every q column. Constant columns get no lane."""
    columns = list(coded.q.values())

    def build(variables: list[int]) -> list[LaneBlock]:
        blocks = []
        narrow: list[tuple[tuple[int, int], Lane]] = []
        for variable in variables:
            column = columns[variable]
            if isinstance(column, Numbers):
                lanes = numeric_lanes(column, coded.source, max_bins)
            else:
                levels = joint_codes(column.codes[coded.source] + 1)
                n_levels = int(levels.max()) + 1
                if n_levels > EXHAUSTIVE_LEVELS:
                    blocks.append(_adaptive_block(variable, levels, min(n_levels, 256), n_nodes))
                    continue
                orders = covering_orders(n_levels)
                lanes = [(order[levels], int(order.max()) + 1) for order in orders if order.any()]
            for index, (codes, n_bins) in enumerate(lanes):
                if codes.dtype == np.uint8:
                    narrow.append(((variable, index), (codes, n_bins)))
                else:
                    sweep = Block(codes.reshape(-1, 1), [n_bins], n_nodes)
                    blocks.append(LaneBlock(sweep, [(variable, index)]))
        for share in _shares(len(narrow), _BLOCK_LANES, 1):
            keys, packed = zip(*(narrow[i] for i in share), strict=True)
            codes = _bin.interleave([codes for codes, _ in packed])
            blocks.append(LaneBlock(Block(codes, [n for _, n in packed], n_nodes), list(keys)))
        return blocks

    shares = _shares(len(columns), _BLOCK_VARIABLES, n_threads)
    return [block for blocks in run(build, shares) for block in blocks]


def _adaptive_block(variable: int, levels: Codes, n_bins: int, n_nodes: int) -> LaneBlock:
    codes = np.zeros((len(levels), N_ADAPTIVE_LANES), dtype=np.uint8)
    keys = [(variable, index) for index in range(N_ADAPTIVE_LANES)]
    return LaneBlock(Block(codes, [n_bins] * len(keys), n_nodes), keys, levels, n_bins)


def _shares(n_items: int, most: int, multiple: int) -> list[list[int]]:
    """Cut range(n_items) into equal runs of at most `most`, a multiple of `multiple` of them."""
    n_shares = min(n_items, -(-n_items // (most * multiple)) * multiple)
    return [
        list(range(n_items * i // n_shares, n_items * (i + 1) // n_shares)) for i in range(n_shares)
    ]

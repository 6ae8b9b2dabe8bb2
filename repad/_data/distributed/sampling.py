"""A seeded sample of whole agents, which depends on neither the parts nor the order of rows."""

import functools
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from repad._data.distributed.tasks import compute, each, folded
from repad._data.independence import Bits, scrambled

DEFAULT_ROWS = 500_000


def hashes(column: pd.Series, seed: int = 0) -> Bits:
    """Alike for equal values, whichever part they are in."""
    codes, values = pd.factorize(column, use_na_sentinel=False)
    own = np.asarray(values)
    if own.dtype.kind == "f" and (own % 1 == 0).all():
        own = own.astype(np.int64)
    plain = pd.util.hash_array(own.astype(np.int64) if own.dtype.kind in "iu" else own)
    return scrambled(plain ^ scrambled(np.array([seed + 1], dtype=np.uint64)))[codes]


def draw(frame: Any, key: Hashable, size: int | None, seed: int) -> pd.DataFrame:
    """All rows of the `size` values of `key` with the least hashes, or of about `DEFAULT_ROWS`."""
    most = size or DEFAULT_ROWS
    counts = each(_least, frame[[key]], key, most, seed)
    (rows,) = compute(folded(functools.partial(_merged, most=most, by_rows=size is None), counts))
    last = rows.index.max() if len(rows) else np.uint64(0)
    return frame.map_partitions(_up_to, key, int(last), seed, meta=frame._meta).compute()


def _least(part: pd.DataFrame, key: Hashable, most: int, seed: int) -> pd.Series:
    """The rows that each of the least hashes has."""
    distinct, counts = np.unique(hashes(part[key], seed), return_counts=True)
    return pd.Series(counts[:most].copy(), distinct[:most].copy())


def _merged(counts: list[pd.Series], most: int, by_rows: bool) -> pd.Series:
    rows = pd.concat(counts).groupby(level=0).sum().iloc[:most]
    return rows[rows.cumsum() - rows < DEFAULT_ROWS] if by_rows else rows


def _up_to(part: pd.DataFrame, key: Hashable, last: int, seed: int) -> pd.DataFrame:
    return part[hashes(part[key], seed) <= np.uint64(last)]

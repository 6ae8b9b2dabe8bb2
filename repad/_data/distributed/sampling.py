"""A seeded sample of whole agents, which depends on neither the parts nor the order of rows."""

import functools
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from repad._data.covariates import read_covariate
from repad._data.distributed.parts import without_row_numbers
from repad._data.distributed.tasks import compute, concat, each, folded
from repad._data.independence import Bits, scrambled
from repad._data.roles import Roles
from repad._data.table import Table

DEFAULT_ROWS = 500_000


def hashes(column: pd.Series, seed: int = 0) -> Bits:
    """Alike for equal values, whichever part they are in."""
    codes, values = pd.factorize(column, use_na_sentinel=False)
    own = np.asarray(values)
    if own.dtype.kind == "f" and (own % 1 == 0).all():
        own = own.astype(np.int64)
    plain = pd.util.hash_array(own.astype(np.int64) if own.dtype.kind in "iu" else own)
    return scrambled(plain ^ scrambled(np.array([seed + 1], dtype=np.uint64)))[codes]


def draw(frame: Any, roles: Roles, size: int | None, seed: int) -> pd.DataFrame:
    """All rows of the `size` agents or markets with the least hashes, or about `DEFAULT_ROWS`."""
    most, key = size or DEFAULT_ROWS, roles.agent if roles.market is None else roles.market
    weights = [] if roles.weights is None else [roles.weights]
    counts = each(_least, frame[[key, *weights]], most, seed)
    (rows,) = compute(folded(functools.partial(_merged, most=most, by_rows=size is None), counts))
    q = [roles.origin(name)[0] for name in roles.q]
    parts = compute(*each(_chosen, frame, key, rows.index.to_numpy(), seed, q))
    return concat([part for part in parts if len(part)] or parts[:1])


def _least(part: pd.DataFrame, most: int, seed: int) -> pd.Series:
    """The rows that each of the least hashes has. A second column has their weights."""
    keys = part.iloc[:, 0] if part.shape[1] == 1 else part.iloc[:, 0][part.iloc[:, 1] != 0]
    distinct, counts = np.unique(hashes(keys, seed), return_counts=True)
    return pd.Series(counts[:most].copy(), distinct[:most].copy())


def _merged(counts: list[pd.Series], most: int, by_rows: bool) -> pd.Series:
    rows = pd.concat(counts).groupby(level=0).sum().iloc[:most]
    return rows[rows.cumsum() - rows < DEFAULT_ROWS] if by_rows else rows


def _chosen(
    part: pd.DataFrame, key: Hashable, chosen: Bits, seed: int, q: list[Hashable]
) -> pd.DataFrame:
    """No later pass reads every q, so this one checks their numbers."""
    with without_row_numbers():
        for name in (name for name in q if len(part) and part[name].dtype.kind in "iuf"):
            read_covariate(Table(part).column(name))
    return part[pd.Index(hashes(part[key], seed)).isin(chosen)]

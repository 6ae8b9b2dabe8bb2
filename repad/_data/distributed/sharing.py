"""`independence` across parts: whether agents are copies, and which variables they share.

Each part writes a few numbers an agent and an occasion. Equal paths and occasions are then brought
together, and only totals reach the client.
"""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from repad._data.coded import Coded, joint_codes, representatives
from repad._data.distributed.survey import Survey
from repad._data.distributed.tasks import each, folded, regrouped, task
from repad._data.independence import (
    Bits,
    Floats,
    Indices,
    Likeness,
    Paths,
    Sharing,
    by_agent,
    may_share_paths,
    scrambled,
)
from repad._data.table import factorize

_WHOLE_STATE = -1


class Evidence(NamedTuple):
    paths: pd.DataFrame
    """A row for each agent and variable, and for each agent and the whole state."""
    periods: pd.DataFrame
    """A row an occasion: whether it has a move, and each variable's code, or -1 for several."""
    markets: pd.DataFrame

    @classmethod
    def of(
        cls, coded: Coded, labels: Indices, sizes: Floats, markets: Bits | None, survey: Survey
    ) -> "Evidence":
        codes: list[Any] = [*(factorize(x)[0][coded.x] for _, x in survey.x_table.items()), labels]
        paths = [_paths(_WHOLE_STATE, Paths.of(coded, [coded.x, coded.choice, labels]), sizes)]
        if may_share_paths(len(codes), False, survey.n_transitions / survey.n_agents):
            moves = by_agent(coded, coded.linked)
            paths += [_paths(j, Paths.of(coded, [own]), moves) for j, own in enumerate(codes)]
        period, keys = coded.period - coded.period.min(), scrambled(coded.period.astype(np.uint64))
        periods = _occasions(joint_codes(period), keys, coded.linked, codes)
        if markets is None:
            return cls(pd.concat(paths), periods, periods[:0])
        occasion = joint_codes(period, coded.group)
        return cls(
            pd.concat(paths), periods, _occasions(occasion, keys ^ markets, coded.linked, codes)
        )

    @classmethod
    def empty(cls, n_variables: int) -> "Evidence":
        bits, codes = np.zeros(0, np.uint64), np.zeros(0, np.int32)
        none = _occasions(codes, bits, codes > 0, [codes] * n_variables)
        return cls(_paths(0, Paths(bits, bits, 0), np.zeros(0)), none, none)


def gathered(evidence: list[Any], n_variables: int, has_markets: bool) -> tuple[Any, ...]:
    """Tasks whose results `read` takes."""
    empty = Evidence.empty(n_variables)
    paths, periods, markets = (
        [task(_field, one, j, n_variables) for one in evidence] for j in range(3)
    )
    alike = each(_likeness, regrouped(paths, empty.paths, "most"))
    by_market = each(_agreement, regrouped(markets, empty.markets, "key")) if has_markets else []
    return (
        folded(_joined, alike),
        task(_agreement, folded(_pooled, periods)),
        folded(sum, by_market) if by_market else None,
    )


def read(found: Any, names: list[Hashable]) -> tuple[Likeness, Sharing]:
    """The likeness of whole histories, and the sharing of each variable."""
    alike, *agreements = found
    by_period, by_market = (
        {} if own is None else {x: int(own[-1]) for x, n in zip(names, own, strict=False) if not n}
        for own in agreements
    )
    paths = {names[j]: Likeness(*own) for j, own in alike.items() if j != _WHOLE_STATE}
    return Likeness(*alike[_WHOLE_STATE]), Sharing(by_market, by_period, paths)


def _field(evidence: Evidence | None, j: int, n_variables: int) -> pd.DataFrame:
    return (evidence or Evidence.empty(n_variables))[j]


def _paths(variable: int, paths: Paths, sizes: Floats) -> pd.DataFrame:
    small = {"variable": variable, "longest": paths.longest}
    columns = {name: np.full(len(sizes), value, np.int16) for name, value in small.items()}
    return pd.DataFrame(columns | {"whole": paths.whole, "most": paths.most, "size": sizes})


def _likeness(table: pd.DataFrame) -> dict[int, Likeness]:
    return {
        int(j): Likeness.of(
            Paths(own["whole"].to_numpy(), own["most"].to_numpy(), int(own["longest"].max())),
            own["size"].to_numpy(),
        )
        for j, own in table.groupby("variable")
    }


def _joined(found: list[dict[int, Any]]) -> dict[int, Likeness]:
    joined = {}
    for j in sorted({j for one in found for j in one}):
        longest, *others = zip(*(one[j] for one in found if j in one), strict=True)
        joined[j] = Likeness._make([max(longest), *map(sum, others)])
    return joined


def _occasions(occasion: Any, keys: Bits, moves: Any, codes: list[Any]) -> pd.DataFrame:
    own = representatives(occasion)
    table: dict[str, Any] = {}
    for j, values in enumerate(codes):
        table[str(j)] = common = values[own].astype(np.int32)
        common[occasion[common[occasion] != values]] = -1
    moved = np.bincount(occasion[moves], minlength=len(own)) > 0
    return pd.DataFrame(table | {"moved": moved, "key": keys[own]})


def _pooled(tables: list[pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat(tables)
    *codes, moved, keys = (column.to_numpy() for _, column in table.items())
    return _occasions(pd.factorize(keys)[0], keys, moved, codes)


def _agreement(table: pd.DataFrame) -> Indices:
    """For each variable the occasions on which rows differ, and last the occasions with a move."""
    pooled = _pooled([table])
    return np.append((pooled.iloc[:, :-2] < 0).sum(), pooled["moved"].sum())

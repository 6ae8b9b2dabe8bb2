"""The pass that labels and counts all rows, and the one that adds up scores by cluster."""

import functools
from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._data.census import Census, by_cluster
from repad._data.coded import Coded, joint_codes, representatives
from repad._data.distributed import sharing
from repad._data.distributed.parts import Reader
from repad._data.distributed.sampling import hashes
from repad._data.distributed.survey import Survey, check_distinct
from repad._data.distributed.tasks import compute, each, folded, regrouped, task
from repad._data.independence import Floats, Indices, by_agent, move_weights

Keys = NDArray[np.int32]
_LINKED, _NEXT, _NOW = 0, slice(1, 4), slice(4, None)
"""The columns of a move. A row is its tick, x, label, choice and rivals, and a sequel three."""


class Job(NamedTuple):
    """What a worker needs to label and code its agents."""

    reader: Reader
    survey: Survey
    label: Callable[[pd.DataFrame, Coded], Indices]
    name: Hashable
    """What the labels are called among the variables."""
    keeps_time: bool

    def rows(self, part: pd.DataFrame) -> tuple[Coded, list[NDArray[Any]]] | None:
        if (coded := self.reader.read(part)[0]) is None:
            return None
        labels, coded = self.label(part, coded), self.survey.recoded(coded)
        tick = np.zeros(len(coded), dtype=np.intp)
        if self.keeps_time:
            tick = self.survey.ticks.searchsorted(self.reader.ticks(part))[coded.source]
        return coded, [tick, coded.x, labels, coded.choice, *coded.rivals.T]

    @property
    def has_markets(self) -> bool:
        """Whether a cluster is more than one agent."""
        roles = self.reader.roles
        return roles.market not in (None, roles.agent)

    def markets(self, part: pd.DataFrame, coded: Coded) -> NDArray[np.uint64] | None:
        """A hash of each row's market, unless each agent is its own cluster."""
        return hashes(part[self.reader.roles.market])[coded.source] if self.has_markets else None


class _Tally(NamedTuple):
    moves: Keys
    sums: Floats
    """For each move: its rows, their weight, and the weight of those that are an agent's first."""
    totals: Counter[str]


def condense(frame: Any, job: Job, like: Coded) -> tuple[Coded, Indices, Census]:
    """The distinct moves of a frame that has each agent in one part, with their labels."""
    survey = job.survey
    found = each(_count, frame, job)
    names = [*survey.x_table.columns, job.name]
    evidence = sharing.gathered([one[1] for one in found], len(names), job.has_markets)
    (moves, sums, totals), evidence = compute(folded(_merged, [one[0] for one in found]), evidence)
    if round(sums[:, 0].sum()) != survey.n_rows:
        raise ValueError("The table has changed since the Panel was made. Make it again.")

    linked = moves[:, _LINKED] > 0
    move = np.arange(len(moves), dtype=np.int32).repeat(1 + linked)
    is_first = np.append(True, move[1:] != move[:-1])
    rows = moves[move, _NOW]
    rows[~is_first, :3] = moves[linked, _NEXT]
    clock, order = like.clock.started(survey.ticks), np.arange(len(move))
    period, phase = clock.moments(survey.ticks[rows[:, 0]])
    actions, *rival_actions = (tuple(own.tolist()) for own in survey.choices)
    coded = replace(
        like,
        agent=move,
        group=move,
        period=period,
        phase=phase,
        choice=rows[:, 3].copy(),
        rivals=rows[:, 4:],
        x=rows[:, 1].copy(),
        linked=is_first & linked[move],
        position=order,
        source=order,
        actions=actions,
        rival_actions=tuple(rival_actions),
        x_table=survey.x_table,
        q={},
        clock=clock,
        weight=sums[move, 1] * is_first,
        date=None,
        agent_ids=None,
    )
    alike, shared = sharing.read(evidence, names)
    weight = float(sums[linked, 1].sum())
    plain = weight / max(alike.squares if alike.shows_copies else totals["move squares"], 1e-300)
    census = Census(
        (survey.n_rows, survey.n_agents),
        sums[move, 0].round().astype(np.intp) * is_first,
        sums[:, 2],
        float(sums[:, 1].sum() / totals["squares"]),
        (plain, plain if alike.shows_copies or totals["fractional"] else float(weight > 0)),
        shared,
        functools.partial(_products, frame, job, rows),
    )
    return coded, rows[:, 2].astype(np.intp), census


def _count(part: pd.DataFrame, job: Job) -> tuple[_Tally, sharing.Evidence | None]:
    if (found := job.rows(part)) is None:
        width = _NOW.start + 3 + len(job.survey.choices)
        return _Tally(np.zeros((0, width), np.int32), np.zeros((0, 3)), Counter()), None
    (coded, now), n_rows = found, len(found[0])
    state, sequel = joint_codes(*now[:3]), np.arange(n_rows) + coded.linked
    move = joint_codes(state, *now[3:], coded.linked.view(np.int8), state[sequel])
    own, first = representatives(move), coded.starts
    moves = np.column_stack(
        [coded.linked[own], *(x[sequel[own]] for x in now[:3]), *(x[own] for x in now)]
    )
    weight = np.ones(n_rows) if coded.weight is None else coded.weight
    sums: Any = (
        np.bincount(move),
        np.bincount(move, weight),
        np.bincount(move[first], weight[first], len(own)),
    )
    moved = move_weights(coded)
    totals: Any = {
        "squares": weight @ weight,
        "move squares": moved @ moved,
        "fractional": int((moved % 1).any()),
    }
    sizes = np.sqrt(by_agent(coded, moved * moved))
    evidence = sharing.Evidence.of(coded, now[2], sizes, job.markets(part, coded), job.survey)
    return _Tally(
        moves.astype(np.int32), np.column_stack(sums).astype(float), Counter(totals)
    ), evidence


def _merged(tallies: list[Any]) -> _Tally:
    moves, sums, totals = zip(*tallies, strict=True)
    keys, values = np.vstack(moves), np.vstack(sums)
    kind = joint_codes(*keys.T)
    own = representatives(kind)
    check_distinct(len(own))
    added = np.column_stack([np.bincount(kind, column, len(own)) for column in values.T]).astype(
        float
    )
    return _Tally(keys[own], added, sum(totals, Counter()))


def _products(frame: Any, job: Job, rows: Keys, values: Floats) -> tuple[Floats, int]:
    own = representatives(joint_codes(*rows.T))
    totals = each(_totals, frame, job, rows[own], values[own])
    if job.has_markets:
        example = _by_market(np.zeros(0, np.uint64), values[:0])
        totals = each(_of_markets, regrouped(totals, example, "market"))
    return compute(folded(_added, [task(_outer, one) for one in totals]))[0]


def _totals(part: pd.DataFrame, job: Job, rows: Keys, values: Floats) -> pd.DataFrame:
    """The sum of its rows' `values` for each cluster of a part."""
    if (found := job.rows(part)) is None:
        return _by_market(np.zeros(0, np.uint64), values[:0])
    coded, now = found
    kind = joint_codes(*(np.append(known, own) for known, own in zip(rows.T, now, strict=True)))
    if kind.max() >= len(rows):
        raise ValueError("The table has changed during the fit. Make the Panel again.")
    group, markets = joint_codes(coded.group), job.markets(part, coded)
    totals = by_cluster(group, kind[len(rows) :], coded.weight, values)  # `rows` are sorted
    names = np.zeros(len(totals), np.uint64) if markets is None else markets[representatives(group)]
    return _by_market(names, totals)


def _by_market(markets: NDArray[np.uint64], totals: Floats) -> pd.DataFrame:
    return pd.DataFrame(totals).rename(columns=str).assign(market=markets)


def _of_markets(totals: pd.DataFrame) -> pd.DataFrame:
    return totals.groupby("market", as_index=False).sum()


def _outer(totals: pd.DataFrame) -> tuple[Floats, int]:
    values = totals.drop(columns="market").to_numpy(np.float64)
    return values.T @ values, len(values)


def _added(found: list[Any]) -> tuple[Any, ...]:
    return tuple(map(sum, zip(*found, strict=True)))

"""A counterfactual beside its baseline."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from repad._checks import check_option
from repad._results.counterfactual import Counterfactual
from repad._sample.states import PARTITION, Floats
from repad.plots._canvas import GREY, Entry, dodge, finish, open_axes, open_rows, whole_ticks
from repad.plots._series import pick, pick_actions, styles, without_lines

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Columns = dict[str, Floats]

_TITLES = {"shares": "choice share", "welfare": "welfare", "population": "share of agents present"}


def counterfactual(
    counterfactual: Counterfactual,
    *,
    outcome: str = "shares",
    action: Any = None,
    partition: Any = None,
    player: Any = None,
    change: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a counterfactual: the long run by partition, or under a horizon the path over time.

    Parameters
    ----------
    counterfactual
        What `Result.counterfactual` returned.
    outcome
        ``"shares"``, ``"welfare"`` or ``"population"``.
    action
        For shares, one action or a list. The default is the second of two, or all of more.
    partition
        One label or a list, in which ``"all"`` stands for all agents together. The default is
        ``"all"``, and for the long run also each partition.
    player
        In a game, whose shares or welfare. The default is the first player.
    change
        Whether to draw the change, with its intervals, in place of the two levels. By default,
        whether there are intervals.
    ax
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The one that was drawn on.
    """
    if not isinstance(counterfactual, Counterfactual):
        raise TypeError(
            "counterfactual takes what result.counterfactual(...) returns, not "
            f"{type(counterfactual).__name__}."
        )
    table = getattr(counterfactual, check_option("outcome", outcome, _TITLES))
    if check_option("change", change, (None, True, False)) is None:
        change = "lower" in table
    if action is not None and outcome != "shares":
        raise ValueError(f"action applies to shares, not to {outcome}. Leave it out.")

    shares, whose, choice = counterfactual.shares, "", counterfactual._choice
    if "player" in shares.index.names:
        players = shares.index.unique("player").tolist()
        player = players[pick("player", None if player is None else [player], players, [0])[0]]
        shares, choice = shares.xs(player, level="player"), player
        table = table if outcome == "population" else table.xs(player, level="player")
        whose = f" of {player}" * (outcome == "welfare")
    elif player is not None:
        raise ValueError("player applies to a game. Leave it out.")
    index = shares.index
    labels, by_period = index.unique(0).tolist(), index.nlevels == 3
    known = index.unique(-1).tolist() if outcome == "shares" else [None]
    actions = pick_actions(action, known)
    default = [0] if by_period or len(labels) == 2 else range(len(labels))
    partitions = pick("partition", partition, labels, default)
    shape = len(labels), -1, len(known)
    columns = {name: column.to_numpy().reshape(shape) for name, column in table.items()}

    title = _TITLES[outcome]
    if outcome == "shares":
        title = (
            f"share of {choice} = {known[actions[0]]}"
            if len(actions) == 1
            else f"share of {choice}"
        )
    title = ("change in " if change else "") + ("" if by_period else "long-run ") + title + whose
    alpha = counterfactual._alpha
    interval = "interval" if alpha is None else f"{100 * (1 - alpha):g}% interval"
    groups = {p - 1: f"partition {labels[p]}" if p else "all" for p in partitions}
    names = {a: f"{choice} = {known[a]}" for a in actions}
    series, entries = styles(groups if by_period else {0: ""}, names)

    if by_period:
        ax = open_axes(ax)
        for (p, a), style in series.items():
            own = {name: column[p + 1, :, a] for name, column in columns.items()}
            marker = style["marker"] if len(series) > 1 or len(own["change"]) == 1 else ""
            key = _path(ax, index.unique(1).to_numpy(), own, change, style | {"marker": marker})
        whole_ticks(ax)
        title += f" in {groups[partitions[0] - 1]}" if len(groups) == 1 and partitions[0] else ""
    else:
        ax = open_rows(ax, [labels[p] for p in partitions], len(series))
        for i, ((_, a), style) in enumerate(series.items()):
            own = {name: column[partitions, 0, a] for name, column in columns.items()}
            rows = np.add(range(len(partitions)), dodge(i, len(series)))
            key = _dots(ax, rows, own, change, style)
    key = [(interval if name == "interval" else name, style) for name, style in key]
    title += f", with {interval}s" * bool(change and "lower" in table)
    entries = entries if by_period and change else without_lines(entries)
    if change:
        (ax.axhline if by_period else ax.axvline)(0, color="0.6", linewidth=0.8, zorder=1)
    axes = (index.names[1], title) if by_period else (title, PARTITION)
    return finish(ax, axes, key + entries)


def _path(
    ax: Axes, times: Floats, own: Columns, change: bool | None, style: dict[str, Any]
) -> list[Entry]:
    """Draw one series over time, and return the key to it."""
    style = style | {"ms": 4, "markevery": 1 + len(times) // 12}
    if not change:
        del style["ls"]  # which here tells the baseline
        ax.plot(times, own["baseline"], ls="--", lw=1.1, fillstyle="none", **style)
        ax.plot(times, own["counterfactual"], ls="-", **style)
        return [("baseline", {"color": GREY, "ls": "--"}), ("counterfactual", {"color": GREY})]
    ax.plot(times, own["change"], **style)
    if "lower" not in own:
        return []
    ax.fill_between(times, own["lower"], own["upper"], color=style["color"], alpha=0.2, lw=0)
    return [("change", {"color": GREY}), ("interval", {"color": GREY, "lw": 7, "alpha": 0.25})]


def _dots(
    ax: Axes, rows: Floats, own: Columns, change: bool | None, style: dict[str, Any]
) -> list[Entry]:
    """Draw one series with a row a partition, and return the key to it."""
    dot, style = {"color": GREY, "marker": "o", "ls": ""}, style | {"ls": ""}
    if not change:
        ax.hlines(rows, own["baseline"], own["counterfactual"], color=style["color"], alpha=0.3)
        ax.plot(own["baseline"], rows, ms=7, mfc=ax.get_facecolor(), **style)
        ax.plot(own["counterfactual"], rows, ms=5, **style)
        return [("baseline", dot | {"fillstyle": "none"}), ("counterfactual", dot | {"ms": 5})]
    ax.plot(own["change"], rows, ms=5, **style)
    if "lower" not in own:
        return []
    ax.hlines(rows, own["lower"], own["upper"], color=style["color"])
    return [("change", dot), ("interval", {"color": GREY})]

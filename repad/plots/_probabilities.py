"""Fitted choice probabilities against observed shares."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._checks import check_integer
from repad._estimators.estimate import Estimate
from repad._results.result import Result
from repad._results.widening import at_rows
from repad._sample.states import PARTITION, Floats, is_numeric
from repad.plots._canvas import GREY, Entry, dodge, finish, open_axes, open_rows, whole_ticks
from repad.plots._series import pick, pick_actions, styles, without_lines

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_VALUES = 2000


def choice_probabilities(
    result: Result,
    *,
    x: Hashable | None = None,
    action: Any = None,
    partition: Any = None,
    max_points: int = 30,
    ax: Axes | None = None,
) -> Axes:
    """Draw fitted choice probabilities (lines) and observed shares (dots), by partition.

    Both are means over the same rows of the fitted panel. A dot's area grows with its rows.

    Parameters
    ----------
    result
        What `Model.fit` returned.
    x
        An x column, the time column under a horizon, or ``"partition"``. The default is the first
        of these that the model has, but ``"partition"`` for more than eight partitions, or for
        several actions in several partitions.
    action
        One action or a list. The default is the second of two, or all of more.
    partition
        One label or a list. The default is all of them.
    max_points
        A numeric x with more values is pooled into this many bins of equal width.
    ax
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The one that was drawn on.
    """
    if not isinstance(result, Result):
        raise TypeError(
            f"choice_probabilities takes the Result of Model.fit, not {type(result).__name__}."
        )
    check_integer("max_points", max_points, 1)
    estimate, choice = result._solved(), result._setting.choice
    if estimate.players:
        raise ValueError(
            "choice_probabilities draws one decision maker's choices. For a game, group "
            "result.predict(panel) by the state that you want, and plot that."
        )
    space = estimate.space
    labels = result._setting.label_values or list(range(space.n_partitions))
    partitions = pick("partition", partition, labels, range(len(labels)))
    actions = pick_actions(action, estimate.actions)
    names = [*space.levels, *([] if space.times is None else [space.time]), PARTITION]
    crowded = len(partitions) > (8 if len(actions) == 1 else 1)
    x = names[pick("x", None if x is None else [x], names, [-1 if crowded else 0])[0]]

    values, counts = _count(result, x)
    groups = {p: f"partition {labels[p]}" for p in partitions}
    if x == PARTITION:
        values = np.array([str(labels[p]) for p in partitions], dtype=object)
        counts, groups = counts[:, 0, partitions, None], {0: ""}
    seen = counts[0][:, list(groups)].any(axis=(1, 2))
    values, counts = values[seen], counts[:, seen]
    series, entries = styles(groups, {a: f"{choice} = {estimate.actions[a]}" for a in actions})

    curves = is_numeric(values)
    ax = open_axes(ax) if curves else open_rows(ax, list(pd.Index(values).astype(str)), len(series))
    places = values.astype(np.float64) if curves else np.arange(len(values), dtype=np.float64)
    bins = _bins(places, max_points if curves else len(places))
    points = {p: _pool(places, counts[:, :, p], bins) for p in groups}
    entries = entries if curves else without_lines(entries)
    most = max(rows.max(initial=1) for _, rows, _ in points.values())
    for i, ((p, a), style) in enumerate(series.items()):
        (at, rows, (observed, fitted)), dash = points[p], style.pop("ls")
        dots = {"s": 4 + 46 * np.sqrt(rows / most), "alpha": 0.65, "linewidths": 0, **style}
        if curves:
            ax.scatter(at, observed[:, a], **dots)
            lone = "_" if len(at) == 1 else ""
            ax.plot(at, fitted[:, a], color=style["color"], ls=dash, marker=lone, ms=12)
        else:
            at = at + dodge(i, len(series))
            ax.scatter(observed[:, a], at, **dots)
            ax.plot(fitted[:, a], at, "|", color=style["color"], markersize=11, mew=1.5)

    if values.dtype.kind == "i":
        whole_ticks(ax)
    key: list[Entry] = [
        ("fitted", {"color": GREY} | ({} if curves else {"marker": "|", "ms": 9, "ls": ""})),
        ("observed", {"color": GREY, "marker": "o", "ls": "", "alpha": 0.65, "mew": 0}),
    ]
    title = "probability" if len(actions) > 1 else f"P({choice} = {estimate.actions[actions[0]]})"
    if x != PARTITION and len(partitions) == 1 < len(labels):
        title += f" in {groups[partitions[0]]}"
    return finish(ax, (x, title) if curves else (title, x), key + entries)


def _count(result: Result, x: Hashable) -> tuple[NDArray[Any], Floats]:
    """The values of `x`, and the choices by (observed or expected, value, partition, action)."""
    parts = [_count_type(one, result, x) for one in result._estimate.by_type()]
    return parts[0][0], np.sum([counts for _, counts in parts], axis=0)


def _count_type(estimate: Estimate, result: Result, x: Hashable) -> tuple[NDArray[Any], Floats]:
    space, observed, exact = estimate.space, estimate.sample.counts, estimate.sample.exact
    if exact is None:
        places = np.flatnonzero(observed.any(axis=2))
        rows, logs = (
            one.reshape(-1, one.shape[2])[places] for one in (observed, estimate.log_probabilities)
        )
    else:
        columns, moments, rows, _ = exact
        places = space.places(moments, space.cells(columns, len(rows))) + columns[PARTITION]
        logs = at_rows(estimate, result.model, columns, moments)[1]
    codes = space.codes(places) | {space.time: space.moments_at(places)}
    values = np.zeros(1) if x == PARTITION else np.asarray(space.levels.get(x, space.times))
    if exact is not None and x in space.continuous:
        values, codes[x] = _distinct(exact.columns[x])
    counts = np.zeros((len(values), space.n_partitions, 2, rows.shape[1]))
    both = np.stack([rows, rows.sum(axis=1, keepdims=True) * np.exp(logs)], axis=1)
    np.add.at(counts, (codes[x] * (x != PARTITION), codes[PARTITION]), both)
    return values, counts.transpose(2, 0, 1, 3)


def _distinct(values: Floats) -> tuple[Floats, NDArray[np.intp]]:
    """The means of values that a plot could not tell apart, and each one's place among those."""
    fine = np.floor((values - values.min()) * (_MOST_VALUES / (np.ptp(values) or 1)))
    codes = np.unique(fine, return_inverse=True)[1]
    return np.bincount(codes, values) / np.bincount(codes), codes


def _bins(places: Floats, most: int) -> NDArray[np.intp]:
    if len(places) <= most:
        return np.arange(len(places))
    return np.digitize(places, np.linspace(places[0], places[-1], most + 1)[1:-1])


def _pool(places: Floats, counts: Floats, bins: NDArray[np.intp]) -> tuple[Floats, Floats, Floats]:
    """The mean place, the rows, and the observed and fitted shares of each bin that has rows."""
    starts = np.flatnonzero(np.diff(bins, prepend=-1))
    pooled = np.add.reduceat(counts, starts, axis=1)
    rows = pooled[0].sum(axis=1)
    sums = np.add.reduceat(places * counts[0].sum(axis=1), starts)
    seen = rows > 0
    return sums[seen] / rows[seen], rows[seen], pooled[:, seen] / rows[seen, None]

"""What each variable's splits gained."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from repad._checks import check_integer
from repad._partition.base import PartitionEstimator
from repad.plots._canvas import Entry, dodge, finish, open_rows, shrink
from repad.plots._series import colour
from repad.plots._text import font_size

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def importance(
    estimator: PartitionEstimator, *, max_variables: int = 15, ax: Axes | None = None
) -> Axes:
    """Draw the log-likelihood that each q variable gained, in choices and in transitions.

    Parameters
    ----------
    estimator
        A fitted RePaD or RePaDCV.
    max_variables
        The most to show, by their total gain. Variables that gained nothing are never shown.
    ax
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The one that was drawn on.
    """
    if not isinstance(estimator, PartitionEstimator):
        raise TypeError(
            f"importance takes a fitted RePaD or RePaDCV, not {type(estimator).__name__}. "
            "A Result keeps its own as result.estimator."
        )
    check_integer("max_variables", max_variables, 1)
    gains = estimator.importances_
    used = gains[(gains != 0).any(axis=1)]
    shown = used.iloc[np.argsort(-used.to_numpy().sum(axis=1), kind="stable")[:max_variables]]

    ax = open_rows(ax, shown.index.tolist(), marks=2)
    if shown.empty:
        ax.text(0.5, 0.5, "no splits", ha="center", va="center", transform=ax.transAxes)
        ax.set_xticks([])
        return finish(ax, ("gain in log-likelihood", ""), [])
    from matplotlib.colors import to_rgba

    entries: list[Entry] = []
    numbers = []
    for i, (name, values) in enumerate(shown.items()):
        shade = to_rgba(colour(i), 0.45 if i else 1)  # apart in greyscale too
        bars = ax.barh(np.arange(len(shown)) + dodge(i, 2), values, height=0.38, color=shade)
        labels = [f"{value:,.{int(abs(value) < 10)}f}" for value in values]
        numbers += ax.bar_label(bars, labels, padding=2, size=font_size("x-small"))
        entries.append((name, {"color": shade, "lw": 6, "solid_capstyle": "butt"}))
    ax.margins(x=0.28)
    shrink(ax, numbers, 16, 2.5 * len(shown))
    title = "gain in log-likelihood"
    if len(shown) < len(used):
        title += f" (top {len(shown)} of {len(gains):,} variables)"
    elif len(shown) < len(gains):
        title += f" (none in {len(gains) - len(shown):,} of {len(gains):,} variables)"
    return finish(ax, (title, ""), entries)

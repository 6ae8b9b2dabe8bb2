"""What the plots share: the Axes, an axis of names, titles and the legend."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from repad.plots._margins import widen_margins
from repad.plots._text import LINE_HEIGHT, LITERAL, count_lines, font_size, measure, wrap

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Entry = tuple[str, dict[str, Any]]
"""A label in the legend, and the properties of the line beside it."""

GREY = "0.35"
WIDTH, HEIGHT = 6.5, 3.8
"""Of a new figure, in inches."""


def require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ModuleNotFoundError as error:
        raise ImportError(
            "repad.plots needs matplotlib. Install the plot extra: pip install 'repad[plot]'"
        ) from error


def open_axes(ax: Axes | None, width: float = WIDTH, height: float = HEIGHT) -> Axes:
    """The user's Axes, or that of a new figure of this size."""
    require_matplotlib()
    from matplotlib.axes import Axes

    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(width, height), layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
    elif not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    return ax


def points(ax: Axes) -> tuple[float, float]:
    """The width and the height."""
    return ax.bbox.width * 72 / ax.figure.dpi, ax.bbox.height * 72 / ax.figure.dpi


def open_rows(ax: Axes | None, names: Sequence[Any], marks: int) -> Axes:
    """An Axes whose row i, from the top, has `names[i]` and room for some marks side by side."""
    require_matplotlib()
    narrow = ax is not None and points(open_axes(ax))[0] < 250
    labels = [wrap(name, 18 if narrow else 30) for name in names] or [""]
    lines = max(map(count_lines, labels))
    pitch = 0.1 + max(0.17 * lines, 0.11 * marks)
    ax = open_axes(ax, height=float(np.clip(0.9 + pitch * len(labels), 2.2, 12)))
    size = min(_text_size(ax), 0.45 * points(ax)[0] / max(1, *map(measure, labels)))
    ax.set_yticks(range(len(labels)), labels, size=size, **LITERAL)
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    for row in range(1, len(labels), 2) if marks > 1 else ():
        ax.axhspan(row - 0.5, row + 0.5, color="0.5", alpha=0.08, linewidth=0, zorder=0)
    shrink(ax, ax.get_yticklabels(), 1, len(labels) * lines * LINE_HEIGHT)
    return ax


def dodge(position: int, count: int) -> float:
    """The offset within a row of one of `count` marks."""
    return 0.8 * ((position + 0.5) / count - 0.5)


def shrink(ax: Axes, texts: Sequence[Any], width: float, height: float) -> None:
    from repad.plots._shrink import Shrink

    ax.add_artist(Shrink(texts, width, height))


def whole_ticks(ax: Axes) -> None:
    from matplotlib.ticker import MaxNLocator

    ax.xaxis.set_major_locator(
        MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
    )


def finish(ax: Axes, titles: tuple[Any, Any], entries: Sequence[Entry]) -> Axes:
    """Title the two axes, and put the legend on the right, where it hides nothing."""
    size = _text_size(ax)
    for axis, title, length in zip((ax.xaxis, ax.yaxis), titles, points(ax), strict=True):
        axis.set_label_text(wrap(title, max(16, int(1.7 * length / size))), **LITERAL)
        if size < font_size():
            axis.label.set_fontsize(size)
            ticks = float(axis.get_major_ticks(1)[0].label1.get_fontsize())
            axis.set_tick_params(labelsize=min(size, ticks))
    if entries:
        _legend(ax, entries)
    widen_margins(ax, size)
    return ax


def _text_size(ax: Axes) -> float:
    """The style's font size, or down to 7 points in a small Axes."""
    return min(font_size(), max(7, points(ax)[0] / 28))


def _legend(ax: Axes, entries: Sequence[Entry]) -> None:
    from matplotlib.lines import Line2D

    width, height = points(ax)
    labels = [wrap(label, 28) for label, _ in entries]
    columns = 1 + (len(labels) - 1) // 24
    tall = sum(count_lines(label) * LINE_HEIGHT + 0.15 for label in labels) / columns
    wide = columns * (3.8 + max(map(measure, labels)))
    legend = ax.legend(
        [Line2D([], [], **style) for _, style in entries],
        [""] * len(entries),  # matplotlib would drop a label that starts with an underscore
        loc="upper left",
        bbox_to_anchor=(1, 1),
        ncols=columns,
        fontsize=min(0.87 * _text_size(ax), height / tall, 0.45 * width / wide),
        frameon=False,
        borderpad=0,
        borderaxespad=0.8,
        labelspacing=0.4,
        handlelength=2.4,
        handletextpad=0.6,
        markerscale=min(1, _text_size(ax) / 10),
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, **LITERAL)

"""What the plots share: the Axes, an axis of names, the legend, and room for them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from repad.plots._text import LINE_HEIGHT, LITERAL, count_lines, font_size, wrap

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


def open_rows(ax: Axes | None, names: Sequence[Any], marks: int) -> Axes:
    """An Axes whose row i, from the top, has `names[i]` and room for some marks side by side."""
    lines = max((count_lines(wrap(name, 30)) for name in names), default=1)
    row = max(0.1 + 0.17 * lines, 0.1 + 0.11 * marks)
    ax = open_axes(ax, height=float(np.clip(0.9 + row * len(names), 2.2, 12)))
    labels = [wrap(name, 30) for name in names]
    ax.set_yticks(range(len(names)), labels, **LITERAL)
    ax.set_ylim(max(len(names), 1) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    for row in range(1, len(names), 2) if marks > 1 else ():
        ax.axhspan(row - 0.5, row + 0.5, color="0.5", alpha=0.08, linewidth=0, zorder=0)
    shrink(ax, ax.get_yticklabels(), 1, max(len(names), 1) * (lines * LINE_HEIGHT + 0.1))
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


def finish(ax: Axes, xlabel: Any, ylabel: Any, entries: Sequence[Entry]) -> Axes:
    """Label the axes, and put the legend on the right, where it hides nothing."""
    width, height = ax.bbox.size * 72 / ax.figure.dpi
    em = font_size()
    ax.set_xlabel(wrap(xlabel, max(20, int(1.5 * width / em))), **LITERAL)
    ax.set_ylabel(wrap(ylabel, max(16, int(1.8 * height / em))), **LITERAL)
    if entries:
        _legend(ax, entries, width, height)
    _make_room(ax)
    return ax


def _legend(ax: Axes, entries: Sequence[Entry], width: float, height: float) -> None:
    from matplotlib.lines import Line2D

    labels = ["\n".join(wrap(line, 24) for line in label.split("\n")) for label, _ in entries]
    columns = 1 + (len(labels) - 1) // 24
    tall = sum(count_lines(label) * LINE_HEIGHT + 0.25 for label in labels) / columns
    wide = columns * (3 + 0.55 * max(len(line) for label in labels for line in label.split("\n")))
    legend = ax.legend(
        [Line2D([], [], **style) for _, style in entries],
        [""] * len(entries),  # matplotlib would drop a label that starts with an underscore
        loc="upper left",
        bbox_to_anchor=(1, 1),
        ncols=columns,
        fontsize=min(font_size("small"), height / tall, 0.45 * width / wide),
        frameon=False,
        borderpad=0,
        borderaxespad=0.8,
        labelspacing=0.4,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, **LITERAL)


def _make_room(ax: Axes) -> None:
    """Without a layout engine, take room for labels from the Axes, as a colour bar does."""
    figure: Any = ax.figure.figure
    if figure.get_layout_engine() is not None or ax.get_axes_locator() is not None:
        return
    em = font_size() * figure.dpi / 72
    allowed = ax.bbox.get_points() + em * np.array([[-4.5, -3.5], [0.5, 2]])
    allowed = allowed.clip(figure.bbox.min + em / 4, figure.bbox.max - em / 4)
    needed: Any = ax.get_tightbbox()
    low, high = (allowed[0] - needed.min).clip(min=0), (needed.max - allowed[1]).clip(min=0)
    scale = np.minimum(1, 0.75 * ax.bbox.size / np.maximum(low + high, 1))
    corners = [ax.bbox.min + scale * low, ax.bbox.max - scale * high]
    start, end = ax.figure.transSubfigure.inverted().transform(corners)
    in_layout = ax.get_in_layout()
    ax.set_position((*start, *(end - start)))
    ax.set_in_layout(in_layout)

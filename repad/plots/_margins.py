"""Margins for labels and a legend, in a figure that has no layout engine to set them."""

from typing import Any

import numpy as np


def widen_margins(ax: Any, font_size: float) -> None:
    """Narrow the Axes, as a colour bar does, until all that it draws is clear of its neighbours."""
    if ax.figure.figure.get_layout_engine() is not None or ax.get_axes_locator() is not None:
        return
    allowed, in_layout = _allowed(ax, font_size * ax.figure.dpi / 72), ax.get_in_layout()
    for _ in range(2):  # a narrower Axes has other ticks
        needed = ax.get_tightbbox()
        low, high = (allowed[0] - needed.min).clip(min=0), (needed.max - allowed[1]).clip(min=0)
        scale = np.minimum(1, 0.7 * ax.bbox.size / np.maximum(low + high, 1))
        corners = [ax.bbox.min + scale * low, ax.bbox.max - scale * high]
        start, end = ax.figure.transSubfigure.inverted().transform(corners)
        ax.set_position((*start, *(end - start)))
    ax.set_in_layout(in_layout)


def _allowed(ax: Any, em: float) -> Any:
    """Two corners in pixels. The gaps left of and below an Axes are its own."""
    corners = ax.bbox.get_points() + em * np.array([[-6, -5], [0, 1]])
    low, high = np.zeros(2), np.ones(2)
    if (cell := ax.get_subplotspec()) is not None:
        _, tops, _, rights = cell.get_gridspec().get_grid_positions(ax.figure)
        low[0] = 0 if cell.is_first_col() else rights[cell.colspan.start - 1]
        low[1] = 0 if cell.is_last_row() else tops[cell.rowspan.stop]
    low, high = ax.figure.transSubfigure.transform([low, high])
    return corners.clip(low + em / 2, high - em / 2)

"""The tree of a partition."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np

from repad._partition.base import PartitionEstimator
from repad._partition.partition import Partition
from repad._results.result import Result
from repad.plots._canvas import WIDTH, open_axes, points, require_matplotlib, shrink
from repad.plots._series import colour
from repad.plots._text import LITERAL, font_size, measure
from repad.plots._tree_layout import ELBOW, branches, extent, outline

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def tree(source: PartitionEstimator | Partition | Result, *, ax: Axes | None = None) -> Axes:
    """Draw the splits that lead to each partition, from left to right.

    Parameters
    ----------
    source
        A fitted estimator, a Partition or a Result. The first and the last also show how many of
        their rows each partition has.
    ax
        Where to draw. The text shrinks to fit.

    Returns
    -------
    matplotlib.axes.Axes
        The one that was drawn on.
    """
    partition, rows = _read(source)
    require_matplotlib()
    from matplotlib import rcParams
    from matplotlib.colors import to_rgba

    labels, size = partition._labels, font_size("small")
    notes = _notes(partition, rows)
    chip = measure(f"partition {partition.n_partitions - 1}") + 1
    margin = 2.5 + chip + max(map(measure, notes))

    room = (WIDTH * 72, 9 * 72) if ax is None else points(open_axes(ax))

    def largest_font(size_in_ems: tuple[float, float]) -> float:
        return min(0.8 * size, room[0] / (size_in_ems[0] + margin), room[1] / size_in_ems[1])

    splits = partition._tree
    layouts = branches(splits, 36), branches(splits, 24), outline(splits, 80), outline(splits, 40)
    boxes = max(layouts, key=lambda layout: largest_font(extent(layout)))
    right, height = extent(boxes)
    width = right + margin
    ax = open_axes(ax, width * size / 72 + 0.1, height * size / 72 + 0.1)
    ax.set(xlim=(-0.7, width - 0.7), ylim=(height, 0))
    ax.set_axis_off()

    texts = []

    def write(x: float, y: float, text: str, **frame: Any) -> None:
        bbox = {"boxstyle": "round,pad=0.3", "linewidth": 0.7, **frame} if frame else None
        texts.append(ax.text(x, y, text, size=size, va="center", bbox=bbox, **LITERAL))

    for node, box in enumerate(boxes):
        write(box.x, box.y, box.text, facecolor=rcParams["figure.facecolor"], edgecolor="0.55")
        for child in (boxes[number] for number in box.children):
            turn = child.x - ELBOW
            xs, ys = [box.x, turn, turn, child.x], [box.y, box.y, child.y, child.y]
            ax.plot(xs, ys, "-", color="0.45", linewidth=0.9, marker="")
        if node in labels:
            label, tint = labels[node], colour(labels[node])
            ax.plot([box.x, right + 0.7], [box.y] * 2, ":", color="0.55", linewidth=0.8, marker="")
            name = f"partition {label}"
            write(right + 1.1, box.y, name, facecolor=to_rgba(tint, 0.3), edgecolor=tint)
            if notes[label]:
                write(right + 1.1 + chip, box.y, notes[label])
    shrink(ax, texts, width, height)
    return ax


def _read(source: Any) -> tuple[Partition, list[int] | None]:
    """The partition, and the rows of each label if they are known."""
    if isinstance(source, Partition):
        return source, None
    if isinstance(source, PartitionEstimator):
        rows = source.summary()["rows"].tolist()
        return source.partition_, rows
    if not isinstance(source, Result):
        raise TypeError(
            "tree takes a fitted RePaD or RePaDCV, a Partition or a Result, not "
            f"{type(source).__name__}."
        )
    if source.partition is None:
        raise ValueError("This result was fitted on an array of labels, so it has no tree.")
    sample, k = source._estimate.sample, source.partition.n_partitions
    if not sample.unweighted:
        counts = sample.counts.sum(axis=(0, 2)).reshape(-1, k).sum(axis=0)
    elif source._setting.sampled:  # of a weighted Dask DataFrame, only the weights were added up
        return source.partition, None
    else:
        counts = np.bincount(source._inputs.labelling.labels, minlength=k)
    return source.partition, [round(n) for n in counts.tolist()]


def _notes(partition: Partition, rows: list[int] | None) -> list[str]:
    """What stands beside the leaves of each label."""
    if rows is None:
        return [""] * partition.n_partitions
    leaves = Counter(partition._labels.values())
    return [
        f"{n:,} row{'s' * (n != 1)}" + (f" in {leaves[label]} leaves" if leaves[label] > 1 else "")
        for label, n in enumerate(rows)
    ]

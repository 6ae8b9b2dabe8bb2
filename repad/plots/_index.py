"""What each variable adds to an index."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from repad._checks import check_integer, shortlist, suggest
from repad._data.covariates import Numbers
from repad._partition.base import PartitionEstimator
from repad._partition.index import N_QUANTILES, Index
from repad._partition.partition import Partition
from repad._results.result import Result
from repad.plots._canvas import Entry, finish, open_axes, require_matplotlib
from repad.plots._series import colour, look
from repad.plots._text import LITERAL

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 8


def index(
    source: PartitionEstimator | Partition | Result,
    name: str | None = None,
    *,
    max_variables: int = 10,
    ax: Axes | None = None,
) -> Axes:
    """Draw each variable's contribution to an index, over its percentiles in the training rows.

    A number's curve is zero at its median. A categorical variable is a mark for each level's
    effect, from the lowest to the highest, with their names if they are few. Products of two
    variables are left out, as if the other were at its median.

    Parameters
    ----------
    source
        A fitted estimator, a Partition or a Result.
    name
        A key of the partition's ``indices``. The default is the first.
    max_variables
        The most to show, of those that matter most.
    ax
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The one that was drawn on.
    """
    require_matplotlib()
    if isinstance(source, PartitionEstimator):
        source._check_fitted()
    partition = getattr(source, "partition_", None) or getattr(source, "partition", source)
    if not isinstance(partition, Partition):
        raise TypeError(
            "index takes a fitted RePaD or RePaDCV, a Partition, or a Result that has one."
        )
    if not (indices := partition._indices):
        raise ValueError("This partition has only plain rules, and no index. Use repad.plots.tree.")
    name = next(iter(indices)) if name is None else name
    if name not in indices:
        raise ValueError(
            f"The indices are {shortlist(indices)}, not {name!r}. {suggest(name, indices)}"
        )
    own, quantiles = indices[name], dict(indices[name].quantiles)
    shown = own.alone[: check_integer("max_variables", max_variables, 1)]

    ax, percent = open_axes(ax), np.linspace(0, 100, N_QUANTILES)[1:-1]
    ax.axhline(0, color="0.8", lw=0.8)
    entries: list[Entry] = []
    for j, variable in enumerate(shown):
        style: dict[str, Any] = {"color": colour(j), "ms": 4, **look(j)}
        if variable in quantiles:
            values = Numbers(np.array(quantiles[variable][1:-1]))
            curve = own.contribution(variable, values, np.arange(len(percent)))
            ax.plot(percent, curve - curve[len(curve) // 2], markevery=6, **style)
        else:
            style |= _draw_levels(ax, own, variable, style)
        entries.append((str(variable), style))
    if not shown:
        ax.text(50, 0, "This index has only products.", ha="center", va="bottom")
        ax.set_xlim(0, 100)
    title = "percentile of the variable"
    if len(shown) < len(own.alone):
        title += f" (top {len(shown)} of {len(own.alone)})"
    what = f"contribution to the {name}" + ", without its products" * bool(own.products)
    return finish(ax, (title, what), entries)


def _draw_levels(ax: Axes, own: Index, variable: Hashable, style: dict[str, Any]) -> dict[str, Any]:
    terms = [one for one in own.addends if one.variable == variable]
    marks = [(one.coefficient, "missing" if one.at is None else str(one.at)) for one in terms]
    effects, names = zip(*sorted([(0.0, "others"), *marks]), strict=True)
    places = 100 * (np.arange(len(effects)) + 0.5) / len(effects)
    style = style | {"ls": "", "ms": 5 if len(effects) < 30 else 1.5}
    ax.plot(places, effects, **style)
    text: dict[str, Any] = {"textcoords": "offset points", "color": style["color"], "size": "small"}
    for j in range(len(names) if len(names) <= _MOST_NAMED else 0):
        ax.annotate(names[j], (places[j], effects[j]), (0, 5), ha="center", **text, **LITERAL)
    return style

"""The held-out score by the number of partitions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from repad._partition.cv import RePaDCV
from repad._partition.selection.candidates import KINDS
from repad.plots._canvas import Entry, finish, open_axes, whole_ticks
from repad.plots._series import colour, look

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SWITCHES = "merge", *KINDS
_SETTINGS = "criterion", "lambda_rel", "min_observations", "min_lift", *_SWITCHES
_MOST_NAMED = 8


def cv_curve(estimator: RePaDCV, *, zoom: bool = True, ax: Axes | None = None) -> Axes:
    """Draw the held-out score by the number of partitions, a line for each setting tried.

    A star marks the choice. The bars on its line are one standard error of the gap to the best
    score, which is the thin level line. Of more than eight settings, only the best have a name.

    Parameters
    ----------
    estimator
        A fitted RePaDCV.
    zoom
        Show only scores near the best. False shows them all.
    ax
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The one that was drawn on.
    """
    if not isinstance(estimator, RePaDCV):
        raise TypeError(
            f"cv_curve takes a fitted RePaDCV, not {type(estimator).__name__}. Only "
            "repad.RePaDCV().fit(panel) has cross-validation scores."
        )
    estimator._check_fitted()
    results = estimator.cv_results_.sort_values("n_partitions")
    settings = [name for name in _SETTINGS if name in results]
    varied = [name for name in settings if results[name].nunique() > 1]
    curves = [curve for _, curve in results.groupby(settings)]
    curves.sort(key=lambda curve: (not curve["chosen"].any(), -curve["score"].max()))

    ax = open_axes(ax)
    entries: list[Entry] = []
    for rank, curve in enumerate(curves):
        style: dict[str, Any] = {"color": "0.8", "lw": 0.8, "marker": ".", "ms": 2, "zorder": 1}
        if rank < _MOST_NAMED:
            style |= {"color": colour(rank), "lw": 1, "ms": 3, "zorder": 2, **look(rank)}
            style |= {"lw": 1.8, "ms": 4.5, "zorder": 3} if rank == 0 else {}
            entries.append((_name(curve.iloc[0][varied].to_dict()), style))
        elif rank == _MOST_NAMED:
            entries.append(("other settings", style))
        ax.plot(curve["n_partitions"], curve["score"], **style)
    own = curves[0]
    low, high = own["score"] - own["std_error"], own["score"] + own["std_error"]
    ax.vlines(own["n_partitions"], low, high, color=colour(0), linewidth=1, zorder=3)

    best: dict[str, Any] = {"color": "0.35", "ls": "-", "lw": 0.5}
    star: dict[str, Any] = {"color": "gold", "mec": "black", "marker": "*", "ms": 12, "ls": ""}
    ax.axhline(results["score"].max(), **best)
    chosen = own[own["chosen"]]
    ax.plot(chosen["n_partitions"], chosen["score"], zorder=4, **star)
    entries += [("best score", best), (f"chosen: {chosen['n_partitions'].item()}", star)]
    # Near the best are the chosen line's sizes from the choice on, and at least its better half.
    top, gaps = results["score"].max(), results["score"].max() - own["score"]
    near = own["n_partitions"] >= chosen["n_partitions"].item()
    reach = 1.5 * max((gaps + own["std_error"])[near].max(), gaps.median())
    if zoom and 0 < reach < top - results["score"].min():
        ax.set_ylim(top - reach, max(top + 0.15 * reach, high[near].max()))
    whole_ticks(ax)
    ax.ticklabel_format(axis="y", useOffset=False)
    score = "held-out score" if estimator.scoring == "paper" else "held-out log-likelihood per row"
    return finish(ax, ("number of partitions", score), entries)


def _name(settings: dict[Any, Any]) -> str:
    words = []
    for name, value in settings.items():
        if name == "criterion":
            words.append(value)
        elif name in _SWITCHES:
            words += ["merged" if name == "merge" else name] if value else []
        else:
            words.append(f"{'λ' if name == 'lambda_rel' else name}={value:g}")
    return ", ".join(words) or (
        "plain" if "indices" in settings else "not merged" if settings else "score"
    )

"""The slopes of both main studies, ours beside the paper's."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from bench.paper.main_studies import CASES
from bench.paper.tables import select

_PANELS = {
    "bus slope": ("Buses: maintenance cost", -0.2),
    "durable slope": ("Durable goods: price coefficient", -0.5),
}
_SIZES = {"1": ("ignoring q", "#D55E00", -0.2), "4": ("four partitions", "#0072B2", 0.2)}


def draw(summary: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(9, 6.5), layout="constrained")
    axes = figure.subplots(len(_PANELS), sharex=True)
    for ax, (table, (title, truth)) in zip(axes, _PANELS.items(), strict=True):
        slopes = select(summary, table)
        ax.axhline(truth, color="0.35", linewidth=0.8, linestyle="--", label="truth")
        for size, (name, colour, shift) in _SIZES.items():
            cells = slopes[slopes["column"] == size]
            for who, face, nudge in (("ours", colour, -0.08), ("paper", "white", 0.08)):
                x = cells["row"].astype(int) + shift + nudge
                ax.vlines(x, cells[f"{who}_low"], cells[f"{who}_high"], color=colour, linewidth=1)
                style = {"color": colour, "markerfacecolor": face, "markersize": 5}
                ax.plot(x, cells[who], "o", label=f"{name}, {who}", **style)
        ax.set_title(title, loc="left")
        ax.set_ylabel("mean and central 96%")
        ax.spines[["top", "right"]].set_visible(False)
    axes[-1].set(xticks=CASES, xlabel="case")
    figure.legend(
        *axes[0].get_legend_handles_labels(),
        loc="outside upper center",
        ncols=5,
        frameon=False,
        fontsize=9,
    )
    figure.savefig(path, dpi=110)

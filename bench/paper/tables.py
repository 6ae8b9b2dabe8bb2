"""Our cells beside the paper's, as Markdown. published.csv holds the paper's tables."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from bench.paper.experiment import Cell

_KEYS = ["table", "row", "column"]


def summarise(cells: Iterable[Cell]) -> pd.DataFrame:
    """Each cell's mean, error of the mean and central 96% of runs, with the paper's values."""
    rows = [(*map(str, keys), float(value)) for *keys, value in cells]
    runs = pd.DataFrame(rows, columns=Cell._fields).groupby(_KEYS, sort=False)["value"]
    ours = runs.agg(ours="mean", error="sem", total="sum", runs="size")
    ours = ours.assign(ours_low=runs.quantile(0.02), ours_high=runs.quantile(0.98))
    ours["ours"] = ours["ours"].where(runs.count() == ours["runs"])  # pandas would skip a NaN
    paper = pd.read_csv(Path(__file__).with_name("published.csv"), dtype=dict.fromkeys(_KEYS, str))
    paper = paper.rename(columns={"value": "paper", "low": "paper_low", "high": "paper_high"})
    return ours.reset_index().merge(paper, on=_KEYS, how="left")


def select(summary: pd.DataFrame, table: str) -> pd.DataFrame:
    return summary[summary["table"] == table]


def markdown(title: str, cells: pd.DataFrame, corner: str, show: Callable[[Any], str]) -> str:
    """A table under a heading, with rows and columns in the order of their first cell."""
    rows, columns = cells["row"].unique(), cells["column"].unique()
    text = {(cell.row, cell.column): show(cell) for cell in cells.itertuples()}
    lines = [[corner, *columns], ["---"] * (len(columns) + 1)]
    lines += [[row, *(text.get((row, column), "") for column in columns)] for row in rows]
    return f"### {title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def beside(digits: int) -> Callable[[Any], str]:
    """Show our mean, and after it the paper's where there is one."""

    def show(cell: Any) -> str:
        values = [cell.ours] if pd.isna(cell.paper) else [cell.ours, cell.paper]
        return " / ".join(f"{value:.{digits}f}" for value in values)

    return show

"""Print measurements as the rows of a Markdown table."""

from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd


class Row(NamedTuple):
    """One figure beside its peer's. The target is the largest ratio that is acceptable."""

    work: str
    ours: str
    peer: str
    ratio: float
    target: float

    @classmethod
    def timed(cls, work: str, ours: float, peer: str, theirs: float, target: float) -> "Row":
        return cls(work, _seconds(ours), f"{peer}, {_seconds(theirs)}", ours / theirs, target)

    @classmethod
    def sized(cls, work: str, ours: float, peer: str, theirs: float, target: float) -> "Row":
        sizes = (f"{size / 1e6:,.0f} MB" for size in (ours, theirs))
        return cls(work, next(sizes), f"{peer}, {next(sizes)}", ours / theirs, target)


def show(rows: Iterable[Row]) -> None:
    print("| work | repad | peer | ratio | target |\n|---|---|---|---|---|")
    for row in rows:
        target = f"{row.target:.3g}{'' if row.ratio <= row.target else ', **missed**'}"
        print(f"| {row.work} | {row.ours} | {row.peer} | {row.ratio:.3g} | {target} |", flush=True)


def _seconds(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1e3:.3g} ms"


def show_frame(title: str, frame: pd.DataFrame, digits: int = 3) -> None:
    table = frame.round(digits).reset_index().astype(object).apply(lambda column: column.map(str))
    lines = [list(map(str, table.columns)), ["---"] * table.shape[1], *table.to_numpy().tolist()]
    print(
        f"### {title}\n", *(f"| {' | '.join(line)} |" for line in lines), "", sep="\n", flush=True
    )

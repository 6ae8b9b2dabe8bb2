"""From a table with a row an alternative to one with a row a choice."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from repad._data.coded import joint_codes
from repad._data.table import Table, describe_rows, factorize


def widen(
    table: Table,
    agent: Hashable,
    time: Hashable,
    alternative: Hashable,
    chosen: Hashable,
    names: Sequence[Hashable],
) -> tuple[pd.DataFrame, dict[Hashable, list[Hashable]]]:
    """The wide table, whose column `alternative` holds the choice, and what each name became.

    Its rows come in the order in which the choices first appear.
    """
    if not table.n_rows:
        raise ValueError("The table has no rows: it is empty. Check the filters that made it.")
    keys = {name: factorize(table.column(name)) for name in (agent, time, alternative)}
    for name, (codes, _) in keys.items():
        if (codes < 0).any():
            raise ValueError(
                f"Column {name!r} is missing in {describe_rows(codes < 0)}. Fill it in, or remove "
                "those rows."
            )
    occasion = pd.factorize(joint_codes(keys[agent][0], keys[time][0]))[0]
    option, options = keys[alternative]
    shape = (occasion.max() + 1, len(options))
    listed = np.bincount(occasion * len(options) + option, minlength=np.prod(shape)).reshape(shape)

    def where(bad: Any) -> str:
        row = int(bad[occasion].argmax())
        at = ", ".join(f"{name}={table.column(name).iloc[row]}" for name in (agent, time))
        return f"{int(bad.sum()):,} of {len(bad):,} choices, first at ({at})"

    if (listed > 1).any():
        raise ValueError(
            f"An alternative has several rows in {where((listed > 1).any(axis=1))}. Keep one row "
            "an agent, time and alternative."
        )
    if not listed.all():
        raise ValueError(
            f"An alternative has no row in {where(~listed.all(axis=1))}. If it was not on offer, "
            "add its row, mark that in a 0/1 column of x, and use the column in Model(available=)."
        )
    rows = np.empty(shape, dtype=np.intp)
    rows[occasion, option] = np.arange(table.n_rows)

    marks = table.column(chosen)
    if not marks.isin([0, 1]).all():
        raise ValueError(f"Column {chosen!r} must be 1 or True in the chosen row, else 0 or False.")
    taken = marks.to_numpy(dtype=bool)[rows]
    if (taken.sum(axis=1) != 1).any():
        raise ValueError(
            f"Column {chosen!r} does not mark exactly one row in {where(taken.sum(axis=1) != 1)}. "
            "If choosing nothing is an option, give it rows of its own."
        )

    wide: dict[Hashable, Any] = {alternative: table.column(alternative).array.take(rows[taken])}
    became: dict[Hashable, list[Hashable]] = {}
    for name in dict.fromkeys([agent, time, *names]):
        if name in (alternative, chosen):
            continue
        column = table.column(name)
        codes = factorize(column)[0][rows]
        varies = (codes != codes[:, :1]).any()
        became[name] = [f"{name}_{label}" for label in options] if varies else [name]
        for j, new in enumerate(became[name]):
            if new in wide:
                raise ValueError(f"Two columns would be called {new!r}. Rename {name!r}.")
            wide[new] = column.array.take(rows[:, j])
    return pd.DataFrame(wide), became

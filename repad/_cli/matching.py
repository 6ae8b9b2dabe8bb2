"""Reading a file's columns as saved rules expect them, whatever they look like in this file."""

from collections.abc import Hashable
from decimal import Decimal

import pandas as pd

from repad._checks import shortlist
from repad._cli.cells import MISSING, is_text
from repad._cli.columns import BOOLEANS, level_key
from repad._cli.files.source import Source
from repad._cli.messages import note
from repad._cli.names import find, tidy
from repad._cli.numerals import to_decimal
from repad._data.covariates import Level
from repad._partition.index import LEVEL
from repad._partition.partition import Partition
from repad._partition.splits import Subset

_UNKNOWN = "the rules do not know", "They go to a split's larger side."
_NO_TERM = (
    "have no term in an index",
    "They add nothing to it, which is right unless they are misspelt.",
)


def columns_for(partition: Partition, source: Source, origins: dict[str, str]) -> pd.DataFrame:
    """The columns that `partition` splits on, under the names and of the kinds that it knows.

    A lag is read from its column in `origins`, and is yet to be shifted.
    """
    levels: dict[Hashable, list[Level]] = {}
    for _, split in partition._tree:
        if isinstance(split, Subset):
            seen = [level for level in split.left + split.right if level is not None]
            levels.setdefault(split.variable, []).extend(seen)
    in_splits = set(levels)
    for addend in (one for index in partition._indices.values() for one in index.addends):
        if addend.kind == LEVEL:
            levels.setdefault(addend.variable, []).extend([addend.at] * (addend.at is not None))
    columns = {}
    for variable in partition.variables:
        name = find(origins.get(str(variable), str(variable)), source.names)
        if variable in levels:
            remark = _UNKNOWN if variable in in_splits else _NO_TERM
            columns[variable] = _as_levels(source, name, levels[variable], remark)
        else:
            columns[variable] = _as_numbers(source, name)
    return pd.DataFrame(columns, index=source.frame.index)


def _as_numbers(source: Source, name: str) -> pd.Series:
    column = source.codes[name]
    if not is_text(column) and not isinstance(column.dtype, pd.CategoricalDtype):
        return column
    cells = source.cells(name)
    if (numbers := source.numerals.read(cells)) is None:
        raise ValueError(
            f"{cells.describe(source.numerals.strays(cells)[0])}, but the rules need a plain "
            "number. Correct it, or leave the cell empty if it is missing."
        )
    return numbers


def _as_levels(
    source: Source, name: str, levels: list[Level], remark: tuple[str, str]
) -> pd.Series:
    """Match each value to a level: by its text, or else by what the text stands for."""
    by_text = {tidy(str(level)): level for level in levels} | {str(one): one for one in levels}
    by_meaning: dict[object, set[Level]] = {}
    for text, level in by_text.items():
        by_meaning.setdefault(_meaning(text), set()).add(level)
    numeric = all(isinstance(meaning, Decimal) for meaning in by_meaning)
    # Labels such as "1" to "5" may stand for other codes, so levels that are text go by labels.
    labels = set(map(tidy, source.value_labels.get(name, {}).values()))
    by_label = any(isinstance(level, str) and level in labels for level in levels)
    cells = source.cells(name, labelled=by_label or not numeric)

    matched: list[Level | None] = []
    unseen = []
    for text in cells.texts:
        meaning = _meaning(text)
        alike = {by_text[text]} if text in by_text else by_meaning.get(meaning, set())
        if len(alike) > 1:
            raise ValueError(
                f"{cells.describe(text)}, which could be any of the levels "
                f"{shortlist(sorted(alike, key=str))} of the rules. Spell it as one of them."
            )
        if alike or text in MISSING:
            matched.append(next(iter(alike), None))
        elif not levels or any(isinstance(level, str) for level in levels):
            matched.append(text)
            unseen.append(text)
        elif isinstance(meaning, Decimal):
            matched.append(int(meaning) if meaning == meaning.to_integral() else float(meaning))
            unseen.append(text)
        else:
            raise ValueError(
                f"{cells.describe(text)}, but the rules expect values such as {levels[0]!r}. "
                "Correct it, or leave the cell empty if it is missing."
            )
    if unseen:
        note(
            f"Column {name!r} has levels that {remark[0]}, in {cells.count(unseen):,} of "
            f"{len(source.frame):,} rows: {shortlist(unseen)}. {remark[1]}"
        )
    return cells.spread(matched, object).astype("category")


def _meaning(text: str) -> object:
    """One key for 1, 1.0, 01 and TRUE, and one for North and NORTH."""
    key = level_key(text)
    number = Decimal(BOOLEANS[key]) if key in BOOLEANS else to_decimal(key)
    return key if number is None else number

"""What the columns of a file mean: ids, times, numbers or levels."""

import re
from collections.abc import Collection

import pandas as pd

from repad._cli.cells import BLANK, MISSING, Cells, is_text
from repad._cli.dates import read_dates, read_serials
from repad._cli.files.source import Source
from repad._cli.names import fold

BOOLEANS = {"true": True, "false": False}

_WHOLE = re.compile(r"(-?\d{1,99})(?:[.,]0{1,2})?")
_NEARLY_A_NUMBER = re.compile(r"[-+($€£¥ ]*\d[\d.,' ]*[-)$€£¥% ]*|\d+[-/]\w+[-/]\d+.*")


def read_agents(source: Source, name: str) -> pd.Series:
    """Whole numbers where that merges no two ids, so that every format sorts the agents alike."""
    if not is_text(source.frame[name]):
        return source.frame[name]
    cells = source.cells(name)
    digits = [match[1] for text in cells.texts if (match := _WHOLE.fullmatch(text))]
    if len(digits) == len(cells.texts) and len(set(digits)) == len(set(map(int, digits))):
        return cells.spread(pd.Series(list(map(int, digits)), dtype=object).infer_objects())
    return _words(cells, BLANK)


def read_times(source: Source, name: str, date_order: str | None) -> pd.Series:
    column = source.codes[name]
    if is_text(column) or isinstance(column.dtype, pd.CategoricalDtype):
        cells = source.cells(name)
        numbers = source.numerals.read(cells)
        if numbers is None:
            if len(strays := source.numerals.strays(cells)) < len(cells.known) / 2:
                raise ValueError(f"{cells.describe(strays[0])}, among numbers. Correct it.")
            return read_dates(cells, date_order)
        column = numbers
    return read_serials(column) if column.dtype.kind in "iuf" else column


def read_state(source: Source, name: str, missing: Collection[str]) -> pd.Series:
    """Numbers, booleans or words. Among words, the texts in `missing` are missing values."""
    if not is_text(source.frame[name]):
        return source.frame[name]
    cells = source.cells(name)
    if (numbers := source.numerals.read(cells)) is not None:
        return _words(cells, missing) if source.has_types else numbers
    if all(fold(text) in BOOLEANS for text in cells.known):
        return cells.spread([BOOLEANS.get(fold(text)) for text in cells.texts], object)
    _reject_spoilt_numbers(cells, source.numerals.strays(cells))
    _reject_misspelt_levels(cells)
    return _words(cells, missing)


def read_categories(source: Source, name: str) -> pd.Series:
    """Every distinct value as a level of its own."""
    column = source.frame[name]
    return _words(source.cells(name), BLANK) if is_text(column) else column.astype("category")


def level_key(text: str) -> str:
    """What is left of a level without the slips of typing it."""
    return " ".join(fold(text).split()).removesuffix(".")


def _words(cells: Cells, missing: Collection[str]) -> pd.Series:
    return cells.spread([None if text in missing else text for text in cells.texts], object)


def _reject_spoilt_numbers(cells: Cells, strays: list[str]) -> None:
    words = [text for text in strays if not _NEARLY_A_NUMBER.fullmatch(text)]
    if 2 * len(words) >= len(cells.known) and 2 * cells.count(words) > cells.count(cells.known):
        return
    raise ValueError(
        f"{cells.describe((words or strays)[0])}, which is not a plain number, though the column "
        "looks numeric. Correct it, or leave the cell empty if it is missing. If the values are "
        f"categories, pass --categorical {cells.name!r}."
    )


def _reject_misspelt_levels(cells: Cells) -> None:
    spellings: dict[str, str] = {}
    for text in cells.texts:
        if text not in MISSING and (first := spellings.setdefault(level_key(text), text)) != text:
            rare, usual = sorted([text, first], key=lambda spelling: cells.count([spelling]))
            raise ValueError(
                f"{cells.describe(rare)}, and {usual!r} elsewhere. Spell them alike, or pass "
                f"--categorical {cells.name!r} if they are different levels."
            )

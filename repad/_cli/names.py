"""Finding columns by name, whatever the case and spacing of the header."""

import fnmatch
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence

from repad._checks import shortlist, suggest


def tidy(text: str) -> str:
    """Text without padding, and with its accents spelled one way."""
    return unicodedata.normalize("NFC", text.strip("\0\ufeff\u200b").strip())


def fold(text: str) -> str:
    """Tidy text without differences of case or of character width."""
    return unicodedata.normalize("NFKC", tidy(text)).casefold()


def squeeze(text: str) -> str:
    """Folded text without spaces or underscores: the loosest form in which names match."""
    return re.sub(r"[\s_]+", "", fold(text))


def matches(name: str, header: Iterable[str]) -> list[str]:
    """The columns called `name`, by the strictest comparison that finds any."""
    for key in (str, tidy, fold, squeeze):
        if found := [column for column in header if key(column) == key(name)]:
            return found
    return []


def find(name: str, header: Sequence[str]) -> str:
    """The one column called `name`."""
    found = matches(name, header)
    if not found:
        raise ValueError(f"The input has no column {name!r}. {suggest(name, header)}")
    if len(found) > 1:
        raise ValueError(f"{name!r} could be any of the columns {shortlist(found)}. Rename them.")
    return found[0]


def expand(items: Iterable[str], header: Sequence[str], taken: Collection[str] = ()) -> list[str]:
    """The columns that names, comma-separated lists and patterns stand for.

    A pattern passes over columns that have no name or are `taken`.
    """
    columns = []
    for item in items:
        if matches(item, header) or not re.search(r"[,*?\[]", item):
            columns.append(find(item, header))
        elif "," in item:
            columns += expand(filter(tidy, item.split(",")), header, taken)
        else:
            free = [column for column in header if tidy(column) and column not in taken]
            found = [column for column in free if fnmatch.fnmatchcase(fold(column), fold(item))]
            if not found:
                raise ValueError(f"No free column matches {item!r}. There are {shortlist(free)}.")
            columns += [find(column, header) for column in found]
    return list(dict.fromkeys(columns))

"""What a parameter is.

A name such as ``b[4]`` counts the columns of a term, and that count shifts with the number of
partitions. So whatever carries a parameter from one fit to another goes by its `key`.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from repad._checks import suggest

SEVERAL = -1
"""The label of a contrast among several partitions, which no other partition has a twin of."""


class Column(NamedTuple):
    """One column of a term."""

    text: str = ""
    """Its numeric factors, such as ``mileage``."""
    level: str = ""
    """The levels of x to which it applies, such as ``region = 'north'``."""
    label: int | None = None
    """The partition to which it applies, or None if all share it."""
    base: int | None = None
    """The partition from which it is a difference, if it is one."""

    def describe(self) -> str:
        parts = [self.text, self.level]
        if self.label not in (None, SEVERAL):
            against = "" if self.base is None else f" less partition {self.base}"
            parts.append(f"partition {self.label}{against}")
        return ", ".join(filter(None, parts)) or "constant"


class Parameter(NamedTuple):
    name: str
    """As it is reported: ``b[4]``."""
    family: str
    """As the model states it: ``b``."""
    column: Column

    @property
    def label(self) -> int | None:
        return self.column.label

    @property
    def has_partition(self) -> bool:
        """Whether it belongs to one partition."""
        return self.label not in (None, SEVERAL)

    @property
    def stem(self) -> tuple[str, str, str, bool]:
        """What it has in common with its twins in the other partitions."""
        return self.family, self.column.text, self.column.level, self.has_partition

    @property
    def key(self) -> tuple[Any, ...]:
        return *self.stem, self.label

    def also(self, other: Column) -> "Parameter":
        """As it multiplies another column too."""
        text, level = _either(self.column.text, other.text), _either(self.column.level, other.level)
        return self._replace(column=self.column._replace(text=text, level=level))


DISCOUNT = Parameter("discount", "discount", Column("the discount factor"))
SHARE = "type_share"


def type_shares(n_types: int) -> list[Parameter]:
    return [Parameter(f"{SHARE}[{j}]", SHARE, Column(f"share of type {j}")) for j in range(n_types)]


def _either(known: str, other: str) -> str:
    return known if other in known.split(" | ") else f"{known} | {other}"


def select(parameters: Sequence[Parameter], name: Any, option: str) -> list[int]:
    """The positions of one parameter, or of all that a term expands to."""
    found = [k for k, one in enumerate(parameters) if one.family == name]
    found = found or [k for k, one in enumerate(parameters) if one.name == name]
    if not found:
        hint = suggest(name, [one.name for one in parameters])
        raise ValueError(f"{option} names {name!r}, which is not a parameter. {hint}")
    return found


def general_first(given: Any, parameters: Sequence[Parameter]) -> list[tuple[Any, Any]]:
    """The items of a dict by name, in such an order that ``"f[0]"`` overrides ``"f"``."""
    families = {one.family for one in parameters if one.name != one.family}
    items = {} if given is None else dict(given)
    return sorted(items.items(), key=lambda item: item[0] not in families)


def to_state(parameters: Sequence[Parameter]) -> list[dict[str, Any]]:
    return [{"name": one.name, "family": one.family, **one.column._asdict()} for one in parameters]


def from_state(state: list[dict[str, Any]]) -> list[Parameter]:
    return [
        Parameter(one["name"], one["family"], Column._make(one[name] for name in Column._fields))
        for one in state
    ]

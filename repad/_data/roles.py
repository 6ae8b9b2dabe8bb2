"""Which column of a table plays which part."""

from collections.abc import Container, Hashable
from dataclasses import dataclass, field
from typing import Any

from repad._checks import suggest


@dataclass(frozen=True)
class Roles:
    agent: Hashable
    time: Hashable
    choice: Hashable
    """A tuple of columns in a game, one for each player."""
    x: tuple[Hashable, ...]
    q: tuple[Hashable, ...]
    rivals: tuple[Hashable, ...]
    market: Hashable | None
    lags: dict[Hashable, Hashable] = field(default_factory=dict)
    """From each new column to the one whose previous value it holds."""
    bins: dict[Hashable, Any] = field(default_factory=dict)
    """For each continuous x, its grid points or their number, as the user gave them."""
    age: Hashable | None = None
    weights: Hashable | None = None

    def __post_init__(self) -> None:
        single = [("agent", self.agent), ("time", self.time)]
        single += [("choice", name) for name in self.choices]
        if not self.choices or (self.players and self.rivals):
            raise ValueError(
                "choice must be one column, or for a Game a list with one for each player. A list "
                "has the rivals' choices already, so leave out rivals."
            )
        if self.market is not None and self.market != self.agent:
            single.append(("market", self.market))
        several = [(role, name) for role in ("x", "q", "rivals") for name in getattr(self, role)]
        if self.age not in (None, self.time, *self.q):
            several.append(("age", self.age))
        if self.weights not in (None, *self.x, *self.q):
            several.append(("weights", self.weights))
        seen: dict[Hashable, str] = {}
        for role, name in single + several:
            if not isinstance(name, str | int):
                raise TypeError(f"{role} takes column names, not a {type(name).__name__}.")
            if seen.get(name) == role:
                raise ValueError(f"Column {name!r} is listed twice in {role}. List it once.")
            if name in seen:
                raise ValueError(
                    f"Column {name!r} is given both as {seen[name]} and as {role}. A column has "
                    "one role: remove it from one, or copy it under another name."
                )
            seen[name] = role
        for name in self.bins:
            if name not in self.x:
                hint = suggest(name, self.x) if self.x else "The panel has no x."
                raise ValueError(f"bins names {name!r}, which is not in x. {hint}")
        for name in self.lags:
            if name not in (*self.x, *self.q, *self.lags.values()):
                raise ValueError(f"The lag {name!r} is in neither x nor q. List it in one of them.")
            self.origin(name)

    @property
    def players(self) -> tuple[Hashable, ...]:
        return self.choice if isinstance(self.choice, tuple) else ()

    @property
    def choices(self) -> tuple[Hashable, ...]:
        return self.choice if isinstance(self.choice, tuple) else (self.choice,)

    @property
    def keys(self) -> list[Hashable]:
        """The columns that place and weigh a row, and so are never missing."""
        optional = self.market, self.age, self.weights
        return [self.agent, self.time, *(name for name in optional if name is not None)]

    def check_lags_are_new(self, columns: Container[Hashable]) -> None:
        for name in self.lags:
            if name in columns:
                raise ValueError(f"The lag {name!r} is already a column of the data. Rename one.")

    @property
    def horizon_column(self) -> Hashable:
        """The column by which a horizon counts."""
        return self.time if self.age is None else self.age

    def origin(self, name: Hashable) -> tuple[Hashable, int]:
        return origin(self.lags, name)


def origin(lags: dict[Hashable, Hashable], name: Hashable) -> tuple[Hashable, int]:
    """The column of the table behind `name`, and how many steps before."""
    steps = 0
    while name in lags:
        name, steps = lags[name], steps + 1
        if steps > len(lags):
            raise ValueError(
                f"lags makes {name!r} a lag of itself. Give the new column a name of its own, as "
                f"in lags={{'last_{name}': {name!r}}}."
            )
    return name, steps

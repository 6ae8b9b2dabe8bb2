"""What a user states about a model."""

import re
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, ClassVar

from repad._checks import check_integer, check_mapping, suggest
from repad._laws.stated import Transitions, check_laws, rules_of
from repad._pickles import Versioned
from repad._sample.states import MAX_STATES, TYPE
from repad._solver.checks import check_discount, check_horizon
from repad._utility.nonlinear import Nonlinear
from repad._utility.terms import Term, check_term
from repad._utility.utility import Part, check_parts


@dataclass(frozen=True, eq=False)
class Specification(Versioned):
    """The fields of a Model, checked. `Model` documents them."""

    utility: Mapping[Any, Any]
    discount: float
    horizon: int | None = None
    terminal: Any = ()
    transitions: Transitions | None = None
    grid: Mapping[Hashable, Collection[Any]] | None = None
    available: Mapping[Any, Term] | None = None
    types: int | None = None
    shares_by: Any = None

    _METHODS: ClassVar[tuple[str, ...]] = ("nfxp", "ccp", "npl")

    def __post_init__(self) -> None:
        if not isinstance(self.utility, Mapping) or len(self.utility) < 2:
            raise ValueError(
                "utility must be a dict of at least two actions, such as "
                '{0: {"c": "mileage"}, 1: {"f": "partition"}}.'
            )
        parts = {action: check_parts(action, given) for action, given in self.utility.items()}
        horizon = check_horizon(self.horizon)
        if self.shares_by is not None and self.types is None:
            raise ValueError("shares_by is about hidden types. Give types=2, or leave it out.")
        checked = {
            "utility": {a: own[0] if len(own) == 1 else own for a, own in parts.items()},
            "discount": check_discount(self.discount, horizon),
            "horizon": horizon,
            "terminal": _listed(self.terminal),
            "transitions": check_laws(self.transitions),
            "grid": check_grids(self.grid),
            "available": check_mapping("available", self.available),
            "types": None if self.types is None else check_integer("types", self.types, 1),
            "shares_by": None if self.shares_by is None else _listed(self.shares_by),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        for option in ("terminal", "available"):
            for action in getattr(self, option):
                if action not in parts:
                    raise ValueError(
                        f"{option} names {action!r}, which is not an action in utility. "
                        + suggest(action, parts)
                    )
        for action, condition in (self.available or {}).items():
            check_term(condition, f"The availability of action {action!r}")
        texts = (
            [*rules_of(self.transitions).values(), *(self.available or {}).values()]
            if self.types
            else []
        )
        if any(isinstance(text, str) and re.search(rf"\b{TYPE}\b", text) for text in texts):
            raise ValueError(
                "Types differ only in utility: a Rule or a condition in available cannot use "
                f"{TYPE!r}. Give an action that a type avoids a constant for each type instead."
            )

    @property
    def actions(self) -> list[Any]:
        """The actions, in the order of `utility`."""
        return list(self.utility)

    def _ongoing(self) -> list[int]:
        """The positions of the actions that do not end the problem."""
        return [a for a, action in enumerate(self.utility) if action not in self.terminal]

    def _parts(self) -> dict[Any, tuple[Part, ...]]:
        return {action: check_parts(action, given) for action, given in self.utility.items()}

    def _actions_of(self, name: str) -> set[Any]:
        """The actions whose utility has a linear term of this name."""
        return {
            action
            for action, parts in self._parts().items()
            if any(isinstance(part, Mapping) and name in part for part in parts)
        }

    def _stands_in(self, shared: str, difference: str) -> int:
        """1 or -1 if a term of `shared` moves the odds as the same term of `difference` does."""
        own, other = self._actions_of(shared), self._actions_of(difference)
        return (own == other) - (own == set(self.actions) - other and not self.terminal)

    def _looks_ahead(self) -> bool:
        return self.discount > 0 and self.horizon != 1

    def _may_use(self, column: Hashable) -> bool:
        """Whether a term or a condition names `column`, or is a function and so could read it."""
        return any(callable(term) or str(column) in str(term) for term in self._terms())

    def _has_functions(self) -> bool:
        return callable(self.transitions) or any(map(callable, self._terms()))

    def _terms(self) -> Iterator[Any]:
        """Every term, condition and rule, and the function of each Nonlinear."""
        yield from rules_of(self.transitions).values()
        for part in (*chain(*self._parts().values()), self.available or {}):
            yield from [part.function] if isinstance(part, Nonlinear) else part.values()


def _listed(given: Any) -> tuple[Any, ...]:
    return (given,) if isinstance(given, str) or not isinstance(given, Iterable) else tuple(given)


def check_grids(given: Any) -> dict[Hashable, Collection[Any]]:
    return {name: _grid(name, values) for name, values in check_mapping("grid", given).items()}


def _grid(name: Hashable, values: Any) -> Collection[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise TypeError(f"The grid of {name!r} must list its values, as range(90) does.")
    # One value past the limit is enough for the fit to refuse the grid.
    return values if isinstance(values, range) else list(islice(values, MAX_STATES + 1))

"""What a user states about a game."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from repad._checks import check_mapping, suggest
from repad._laws.frequencies import Frequencies
from repad._laws.increments import Increments
from repad._laws.stated import by_variable, check_laws
from repad._model.specification import Specification, check_grids
from repad._pickles import Versioned
from repad._solver.checks import check_discount
from repad._utility.nonlinear import Nonlinear


@dataclass(frozen=True, eq=False)
class GameSpecification(Versioned):
    """The fields of a Game, checked. `Game` documents them."""

    utility: Mapping[Any, Mapping[Any, Any]]
    discount: float
    transitions: Any = None
    grid: Mapping[Hashable, Collection[Any]] | None = None
    available: Mapping[Any, Mapping[Any, Any]] | None = None

    horizon: ClassVar[None] = None
    types: ClassVar[None] = None
    _METHODS: ClassVar[tuple[str, ...]] = ("epl", "npl", "ccp")

    def __post_init__(self) -> None:
        given = self.utility if isinstance(self.utility, Mapping) else {}
        if not given or not all(_has_actions(own) for own in given.values()):
            raise ValueError(
                "utility must have a dict of at least two actions for each player's choice column, "
                'such as {"a1": {0: {}, 1: {"rivalry": "a2"}}, "a2": {0: {}, 1: {"rivalry": '
                '"a1"}}}.'
            )
        checked = {
            "discount": check_discount(self.discount, None),
            "transitions": check_laws(self.transitions),
            "grid": check_grids(self.grid),
            "available": check_mapping("available", self.available),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        for name in (self.available or {}).keys() - given.keys():
            raise ValueError(
                f"available goes by player, and then by action, but it names {name!r}. "
                + suggest(name, given)
            )
        object.__setattr__(self, "utility", {name: self._of(name).utility for name in given})
        parts = (part for name in given for own in self._of(name)._parts().values() for part in own)
        if any(isinstance(part, Nonlinear) for part in parts):
            raise TypeError("A Game's utility must be linear in its parameters. Use plain terms.")
        self._check_laws()

    @property
    def players(self) -> list[Any]:
        """The players' choice columns, in the order of `utility`."""
        return list(self.utility)

    def _check_laws(self) -> None:
        laws = by_variable(self.transitions)
        if laws is None or any(
            isinstance(law, Frequencies) or (isinstance(law, Increments) and law.reset)
            for law in laws.values()
        ):
            raise TypeError(
                "In a Game, transitions is a dict with a Rule, an Exogenous, or an Increments that "
                "has no reset, for each variable. Leave any other out, and its law is learned."
            )
        for name in {*(x for names in laws for x in names), *(self.grid or ())} & {*self.utility}:
            raise ValueError(
                f"{name!r} is a player's choice, so it has no law and no grid. Put its lag in x."
            )

    def _of(self, player: Any) -> Specification:
        available = (self.available or {}).get(player)
        return Specification(self.utility[player], self.discount, available=available)

    def _stands_in(self, shared: str, difference: str) -> int:
        """As for one agent, in each player that has the parameter `shared`."""
        owners = [one for one in map(self._of, self.utility) if one._actions_of(shared)]
        signs = {one._stands_in(shared, difference) for one in owners}
        return signs.pop() if len(signs) == 1 else 0

    def _looks_ahead(self) -> bool:
        return self.discount > 0


def _has_actions(given: Any) -> bool:
    is_parts = isinstance(given, Mapping) and len(given) > 1
    return is_parts and all(
        isinstance(own, Mapping | list | tuple | Nonlinear) for own in given.values()
    )

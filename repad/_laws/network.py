"""A law for each variable: those that the user states, and the others learned."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from repad._checks import suggest
from repad._laws import product, reachable
from repad._laws.conditionals import NOW, Conditional
from repad._laws.growth import Seeds, fallen, risen, ruled
from repad._laws.increments import Increments
from repad._laws.parts import (
    Part,
    exogenous_part,
    frequencies_part,
    increments_part,
    learned_part,
)
from repad._laws.rules import Choices, tabulate_rule
from repad._laws.stated import Exogenous, Names, Rule, VariableLaw, rules_of
from repad._pickles import State, as_state
from repad._sample.changes import Changes
from repad._sample.states import MAX_STATES, PARTITION, StateSpace
from repad._solver.bellman import Transitions

Laws = Mapping[Names, VariableLaw]
LARGE = 100_000
"""The combinations from which on it pays to look for those that matter."""


@dataclass(frozen=True, eq=False)
class Network:
    """The parts are in an order in which each may depend on the next values of earlier ones.

    There are none yet if the model does not look ahead, and its states are only those observed.
    """

    parts: tuple[Part, ...]
    n_actions: int
    ongoing: list[int]
    choice: Hashable
    lags: dict[Hashable, Hashable]
    """The x that are lags of the choice or of another x, which is their law."""

    @property
    def tables(self) -> list[Conditional]:
        return [part.table for part in self.parts if part.table is not None]

    def fitted(
        self, laws: Laws, changes: Changes, space: StateSpace, choices: Choices
    ) -> "Network":
        """With a part for every variable. Any that it has stay, unless `laws` replace them."""
        named = {name for names in laws for name in names}
        for name in named - space.grids.keys():
            raise ValueError(
                f"transitions names {name!r}, which is neither an x nor 'partition'. "
                + suggest(name, list(space.grids))
            )
        old = {name: part for part in self.parts for name in part.names}
        parts = [
            _stated(names, law, changes, space, choices, old.get(names[0]))
            for names, law in laws.items()
        ]
        parts += [part.without(named) for part in self.parts if set(part.names) - named]
        for name, source in self.lags.items():
            if name not in named and name not in old:
                parts.append(Part((name,), f"the previous {source!r}", is_rule=True))
        # The next value of what moves for certain says nothing that the present does not.
        random = [name for part in parts if not part.is_rule for name in part.names]
        done = {name for part in parts for name in part.names}
        left = [name for name in (PARTITION, *space.levels) if name not in done]
        for name in left:
            parts.append(part := learned_part(changes, name, random, space, choices))
            if name != left[-1] and not (part.learned and part.learned.is_certain):
                random.append(name)
        return replace(self, parts=tuple(parts))

    def rules(self, laws: Laws) -> dict[Hashable, Any]:
        """The expression of each part that is a rule."""
        stated = rules_of(laws)
        implied = {
            name: f"`{source}`" if isinstance(source, str) else _reader(source)
            for name, source in self.lags.items()
        }
        return {
            part.names[0]: (implied | stated)[part.names[0]] for part in self.parts if part.is_rule
        }

    def on_wider_grids(
        self,
        space: StateSpace,
        laws: Laws,
        capped: Collection[Hashable],
        changes: Changes,
        seeds: Seeds,
        choices: Choices,
    ) -> tuple["Network", StateSpace, list[Hashable]]:
        """With every table made, on grids that reach as far as agents can go.

        Also returns the variables that would outgrow any grid. Those `capped` keep theirs.
        """
        old, capped = space.grids, [*capped, *space.continuous]
        space = replace(space, listed=None)
        for part in self.parts if space.horizon is not None else ():
            name = part.names[0]
            if part.rise is not None and name not in capped:
                rising = changes.action[changes.after[name] > changes.before[name]]
                rising = rising if part.learned else np.array(self.ongoing)
                space = risen(space, name, part.rise, rising, seeds, choices)
            elif part.fall is not None and name not in capped:
                space = fallen(space, name, part.fall, seeds)
        rules = self.rules(laws)
        space, endless = ruled(space, rules, capped, seeds, choices)
        parts = tuple(
            replace(
                part,
                table=tabulate_rule(part.names[0], rules[part.names[0]], space, choices)
                if part.is_rule
                else part.tabulated(old, space, choices),
            )
            for part in self.parts
        )
        return replace(self, parts=parts), space, endless

    def states(self, space: StateSpace, seeds: Seeds, choices: Choices) -> StateSpace:
        """All combinations of the grids, or if they are many only those that can be reached."""
        size = space.n_states * space.n_moments
        # Under a horizon, counters leave most combinations out of reach.
        counts = space.horizon is not None and any(map(_counts, self.tables))
        if size > MAX_STATES or (size > LARGE and counts):
            limit = MAX_STATES if size > MAX_STATES else size // 2
            if found := reachable.reachable(space, self._in_turn(), seeds, choices, limit):
                return found
        space.check_size()
        return space

    def transitions(self, space: StateSpace, discount: float = 0.0) -> Transitions:
        arguments = self._in_turn(), space, self.n_actions, self.ongoing
        if space.listed is not None:
            return reachable.among_listed(*arguments)
        if product.is_cheap_as_matrices(*arguments[:3], discount):
            return product.multiplied_out(*arguments)
        return product.factored(*arguments)

    def _in_turn(self) -> list[Conditional]:
        """What is certain comes first where it can, while the rows are still few."""
        tables = self.tables
        children = {child for table in tables for child in table.children}
        return sorted(
            tables, key=lambda one: not one.is_certain or bool(one.parents.keys() & children)
        )

    def to_state(self) -> State:
        return as_state(self) | {"parts": [part.to_state() for part in self.parts]}

    @classmethod
    def from_state(cls, state: State) -> "Network":
        rebuilt: State = {"parts": tuple(map(Part.from_state, state["parts"]))}
        return cls(**state | rebuilt)


def _stated(
    names: Names,
    law: VariableLaw,
    changes: Changes,
    space: StateSpace,
    choices: Choices,
    old: Part | None,
) -> Part:
    if isinstance(law, Rule):
        text = law.expression if isinstance(law.expression, str) else "a function"
        return Part(names, f"by the rule {text}", is_rule=True)
    if isinstance(law, Exogenous):
        return exogenous_part(names, law, changes, space)
    if isinstance(law, Increments):
        return increments_part(names, law, changes, choices, old)
    return frequencies_part(names, changes, choices)


def _reader(column: Hashable) -> Any:
    return lambda table: table[column]


def _counts(table: Conditional) -> bool:
    (_, name), size = next(iter(table.children.items()))
    return table.is_certain and size > 2 and (NOW, name) in table.parents

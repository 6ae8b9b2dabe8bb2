"""Flow utility as a function of the parameters, with its derivatives."""

import copy
import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._sample.states import Floats, check_cells, describe
from repad._utility.factors import Expansion
from repad._utility.nonlinear import Nonlinear, differences, find_steps
from repad._utility.parameters import Column, Parameter
from repad._utility.table import StateTable
from repad._utility.terms import TOO_LARGE, Term, check_term, expand, one_column

Part = Mapping[str, Term] | Nonlinear


def check_parts(action: Any, given: Any) -> tuple[Part, ...]:
    """The parts that add up to one action's utility."""
    parts = given if isinstance(given, list | tuple) else [given]
    for part in parts:
        if not isinstance(part, Mapping | Nonlinear):
            raise TypeError(
                f"The utility of action {action!r} must be a dict, {{parameter name: term}}, a "
                f"Nonlinear, or a list of these, not {type(part).__name__}."
            )
        for name, term in (part.start if isinstance(part, Nonlinear) else part).items():
            if not isinstance(name, str):
                raise TypeError(f"Parameter names must be strings, not {name!r}.")
            check_term(term, f"The term of {name!r}")
    return tuple(part if isinstance(part, Nonlinear) else dict(part) for part in parts)


class Utility:
    """A model's utility on its states. Arrays are (T, S, A) or (T, S, A, K), for K parameters.

    In a game, `table` repeats the states for each profile of the rivals' choices, and `beliefs`
    (R, S) averages over them. A table with exact rows after the states gives arrays (1, rows, ...).
    A table with no time gives a design (1, S, A, K) for all times. Hidden types stand side by side
    on the axis of states, unless the table's memory names one.
    """

    def __init__(
        self,
        parts: Mapping[Any, tuple[Part, ...]],
        conditions: Mapping[Any, Term],
        table: StateTable,
        beliefs: Floats | None = None,
        n_types: int | None = None,
    ) -> None:
        self._beliefs, self._actions, self.columns = beliefs, list(parts), table.columns
        self._allowed = availability(self._actions, conditions, table)
        n_times, n_states = table.space.n_times, table.space.n_states
        n_rows = len(table) // (1 if beliefs is None else len(beliefs))
        self._shape = (
            (n_times, n_states, len(parts))
            if n_rows == n_times * n_states
            else (1, n_rows, len(parts))
        )
        self.available = np.asarray(self._allowed.reshape(-1, *self._shape).all(axis=0))
        if n_rows == n_states:
            self.available = self.available.repeat(n_times, axis=0)
        on_grid = self.available.reshape(-1, len(parts))[: n_times * n_states]
        self.ever_available = np.asarray(on_grid.reshape(n_times, n_states, -1).any(axis=0))
        if n_types:
            table, self._allowed = table.by_type(n_types), np.tile(self._allowed, (n_types, 1))
            if table.memory.type is None:
                self.available = np.tile(self.available, (1, n_types, 1))
        self._table = table
        self._barred = np.where(self.available, 0.0, -np.inf)

        self._functions: list[tuple[int, Nonlinear]] = []
        self.learners: set[str] = set()
        """The families whose terms have a transform that the table's memory lacked."""
        families: dict[str, list[Parameter]] = {}
        terms: list[tuple[int, str, Expansion, str]] = []
        start: dict[str, float] = {}
        for a, action in enumerate(parts):
            for part in parts[action]:
                if isinstance(part, Nonlinear):
                    self._functions.append((a, part))
                    start.update(part.start)
                    for name in part.start:
                        register(families, name, [Column("nonlinear")], False)
                    continue
                for name, term in part.items():
                    shown = f" {term!r}" if isinstance(term, str) else ""
                    what = f"The term{shown} of {name!r} under action {action!r}"
                    n_known = len(table.memory.transforms)
                    expansion, by_partition = expand(term, table, what)
                    if len(table.memory.transforms) > n_known:
                        self.learners.add(name)
                    register(families, name, expansion.columns, by_partition)
                    terms.append((a, name, expansion, what))
        # A model may spell out one member of a family, as "f[0]", to share it with another term.
        named = {one.name: one for family in families.values() for one in family}
        named |= {one.name: one for name in families for one in families[name] if one.name != name}
        self.parameters, self.names = list(named.values()), list(named)
        self.memory = table.memory
        self._index = {name: k for k, name in enumerate(self.names)}
        self.start = np.array([start.get(name, 0.0) for name in self.names], dtype=np.float64)
        self.nonlinear = np.array([name in start for name in self.names], dtype=bool)

        check_cells(max(len(table) * len(parts), self._barred.size) * len(self.names), *TOO_LARGE)
        design = np.zeros((len(table), len(parts), len(self.names)))
        for a, name, expansion, what in terms:
            values = table.finite(expansion.values(), self._allowed[:, a], what)
            design[:, a, [self._index[one.name] for one in families[name]]] += values
        self.design = self._average(design)

    @property
    def is_linear(self) -> bool:
        return not self._functions

    def in_basis(self, basis: Floats, null: NDArray[np.bool_]) -> "Utility":
        """The utility of ``basis @ params``, for a basis that mixes only linear parameters.

        Its `null` columns are only rounding error, and become zero.
        """
        rotated = copy.copy(self)
        rotated.design = self.design @ (basis * ~null)
        return rotated

    def with_parameter(self, parameter: Parameter, start: float) -> "Utility":
        """With one more parameter, which acts on choices by some other way than utility."""
        wider = copy.copy(self)
        wider.parameters, wider.names = [*self.parameters, parameter], [*self.names, parameter.name]
        wider.start, wider.nonlinear = np.append(self.start, start), np.append(self.nonlinear, True)
        wider.design = np.pad(self.design, [(0, 0)] * 3 + [(0, 1)])
        return wider

    def values(self, params: Floats) -> Floats:
        """Utility, with -inf for an unavailable action. ValueError where it is undefined."""
        shape = self.design.shape[:-1]
        values = (self.design.reshape(math.prod(shape), len(params)) @ params).reshape(shape)
        values = values + self._barred
        for a, part in self._functions:
            values[:, :, a] += self._average(self._call(a, part, self._own(part, params)))
        return values

    def jacobian(self, params: Floats) -> Floats:
        """The derivatives of utility. Do not write into the result."""
        jacobian = self.design if self.is_linear else self.design.copy()
        for a, part in self._functions:
            own = [self._index[name] for name in part.start]
            jacobian[:, :, a, own] += self._average(self._slopes(a, part, self._own(part, params)))
        return jacobian

    def curvature(self, params: Floats, weights: Floats) -> Floats:
        """The second derivatives (K, K) of `sum(weights * utility)`."""
        total = np.zeros((len(params), len(params)))
        for a, part in self._functions:
            at = self._own(part, params)
            steps, _ = find_steps(functools.partial(self._call, a, part), at)
            # Differences of differences lose twice the digits, so both take a longer step.
            steps = {name: 10 * step for name, step in steps.items()}
            gradient = functools.partial(self._gradient, a, part, steps, weights[:, :, a])
            own = [self._index[name] for name in part.start]
            total[np.ix_(own, own)] += differences(gradient, at, steps)
        return (total + total.T) / 2

    def _own(self, part: Nonlinear, params: Floats) -> dict[str, float]:
        return {name: params[self._index[name]] for name in part.start}

    def _call(self, a: int, part: Nonlinear, params: dict[str, float]) -> Floats:
        with np.errstate(all="ignore"):
            try:
                return self._checked(part.function(params, self._table.frame()), a, "utility")
            except ArithmeticError as error:  # math.exp overflows where np.exp would give inf
                raise ValueError(f"The utility of action {self._actions[a]!r}: {error}") from error

    def _gradient(
        self,
        a: int,
        part: Nonlinear,
        steps: dict[str, float],
        weights: Floats,
        at: dict[str, float],
    ) -> Floats:
        return np.tensordot(weights, self._average(self._slopes(a, part, at, steps)))

    def _slopes(
        self,
        a: int,
        part: Nonlinear,
        params: dict[str, float],
        steps: dict[str, float] | None = None,
    ) -> Floats:
        if part.jacobian is None:
            function = functools.partial(self._call, a, part)
            return (
                differences(function, params, steps) if steps else find_steps(function, params)[1]
            )
        with np.errstate(all="ignore"):
            slopes = part.jacobian(params, self._table.frame())
        if not isinstance(slopes, Mapping | pd.DataFrame) or set(slopes) != set(params):
            raise ValueError(f"jacobian must return a dict with the keys {list(params)}.")
        return np.stack([self._checked(slopes[name], a, "Jacobian") for name in params], axis=-1)

    def _checked(self, values: Any, a: int, kind: str) -> Floats:
        what = f"The {kind} of action {self._actions[a]!r}"
        column = self._table.column(values, what)
        return self._table.finite(column[:, None], self._allowed[:, a], what)[:, 0]

    def _average(self, values: Floats) -> Floats:
        """From the rows of the table of states to (T, S)."""
        if self._beliefs is None:
            by_type = values.reshape(self._table.n_types or 1, *self._shape[:2], *values.shape[1:])
            if len(by_type) == 1 or self.memory.type is not None:
                return by_type[self.memory.type or 0]
            return np.concatenate(by_type, axis=1)
        by_profile = values.reshape(*self._beliefs.shape, *values.shape[1:])
        return np.einsum("rs,rs...->s...", self._beliefs, by_profile)[None]


def register(
    families: dict[str, list[Parameter]], name: str, columns: list[Column], by_partition: bool
) -> None:
    """Name a term's columns. A name that is used again shares its parameters, column by column."""
    # A term that goes by partition is numbered even if there is only one, so that names are stable.
    numbered = len(columns) != 1 or by_partition
    new = [Parameter(f"{name}[{j}]" if numbered else name, name, c) for j, c in enumerate(columns)]
    old = families.setdefault(name, new)
    if old is new:
        return
    if [(one.name, one.label) for one in old] != [(one.name, one.label) for one in new]:
        first, second = ([f"{p.name}: {p.column.describe()}" for p in use] for use in (old, new))
        raise ValueError(
            f"{name!r} expands to {first} in one place and to {second} in another. A shared name "
            "needs terms with the same columns, in the same order: rename one."
        )
    for j, (one, other) in enumerate(zip(old, columns, strict=True)):
        old[j] = one.also(other)


def availability(
    actions: list[Any], conditions: Mapping[Any, Term], table: StateTable
) -> NDArray[np.bool_]:
    allowed = np.ones((len(table), len(actions)), dtype=bool)
    for action, condition in conditions.items():
        what = f"The availability of action {action!r}"
        values = one_column(condition, table, what)
        if not np.isin(values, (0, 1)).all():
            raise ValueError(f"{what} must be true or false in every state.")
        allowed[:, actions.index(action)] = values
    if conditions and not (possible := allowed.any(axis=1)).all():
        state = describe(table.columns, int(possible.argmin()))
        raise ValueError(f"No action is available in the state {state}. Allow at least one.")
    return allowed

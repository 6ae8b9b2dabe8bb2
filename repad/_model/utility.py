"""Flow utility as a function of the parameters, with its derivatives."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._checks import check_finite, suggest
from repad._model.states import PARTITION, Floats, describe
from repad._model.terms import States, Term, check_term

MAX_CELLS = 100_000_000
"""The most that periods x states x actions x parameters may come to."""


@dataclass(frozen=True)
class Nonlinear:
    """An action's utility, or a part of it, that is not linear in its parameters.

    Parameters
    ----------
    function
        ``function(params, states)`` gives the utility in each row of the table of states.
        `params` is a dict.
    start
        ``{name: starting value}`` for each parameter that `function` takes.
    jacobian
        ``jacobian(params, states)`` gives ``{name: derivative in each row}``. Without it,
        central differences are used.
    """

    __module__ = "repad"

    function: Callable[[dict[str, float], pd.DataFrame], Any]
    start: Mapping[str, float]
    jacobian: Callable[[dict[str, float], pd.DataFrame], Mapping[str, Any]] | None = None

    def __post_init__(self) -> None:
        if not callable(self.function) or not (self.jacobian is None or callable(self.jacobian)):
            raise TypeError("function and jacobian must be functions of (params, states).")
        if not isinstance(self.start, Mapping):
            raise TypeError(f"start must be a dict, {{name: starting value}}, not {self.start!r}.")
        for name, value in self.start.items():
            check_finite(f"The start of {name!r}", value)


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

    In a game, `states` repeats the states for each profile of the rivals' choices, and `beliefs`
    (R, S) averages over them.
    """

    def __init__(
        self,
        parts: Mapping[Any, tuple[Part, ...]],
        conditions: Mapping[Any, Term],
        states: States,
        beliefs: Floats | None,
    ) -> None:
        self._states, self._beliefs, self._actions = states, beliefs, list(parts)
        self._allowed = _availability(self._actions, conditions, states)
        self._shape = (states.space.n_periods, states.space.n_states, len(parts))
        self.available = np.asarray(self._allowed.reshape(-1, *self._shape).all(axis=0))
        self.ever_available = np.asarray(self.available.any(axis=0))
        self.families: dict[str, list[str]] = {}
        """The parameters that each name in the specification expands to."""
        self.members: dict[str, tuple[str, int]] = {}
        """The family and the label of each parameter that belongs to one partition."""
        self._functions: list[tuple[int, Nonlinear]] = []
        terms = []
        start: dict[str, float] = {}
        for a, action in enumerate(parts):
            for part in parts[action]:
                if isinstance(part, Nonlinear):
                    self._functions.append((a, part))
                    start.update(part.start)
                    for name in part.start:
                        self._register(name, [name])
                else:
                    terms += [(a, name, self._expand(a, name, part[name])) for name in part]
        self.names = list(dict.fromkeys(n for family in self.families.values() for n in family))
        self._index = {name: k for k, name in enumerate(self.names)}
        self.start = np.array([start.get(name, 0.0) for name in self.names], dtype=np.float64)
        self.nonlinear = np.array([name in start for name in self.names], dtype=bool)
        if (size := len(states) * len(parts) * len(self.names)) > MAX_CELLS:
            raise ValueError(
                f"States x actions x parameters come to {size:,}, past the limit of "
                f"{MAX_CELLS:,}. Use a coarser x, fewer partitions or fewer parameters."
            )
        design = np.zeros((len(states), len(parts), len(self.names)))
        for a, name, columns in terms:
            for member, column in zip(self.families[name], columns.T, strict=True):
                design[:, a, self._index[member]] += column
        self.design = self._average(design)
        self._barred = np.where(self.available, 0.0, -np.inf)

    @property
    def is_linear(self) -> bool:
        return not self._functions

    def values(self, params: Floats) -> Floats:
        """Utility, with -inf for an unavailable action. ValueError where it is undefined."""
        values = self.design.reshape(self._barred.size, len(params)) @ params
        values = values.reshape(self._shape) + self._barred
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

            def gradient(at: dict[str, float], a: int = a, part: Nonlinear = part) -> Floats:
                return np.tensordot(weights[:, :, a], self._average(self._slopes(a, part, at)))

            own = [self._index[name] for name in part.start]
            total[np.ix_(own, own)] += _differences(gradient, self._own(part, params), 1e-4)
        return (total + total.T) / 2

    def select(self, name: Any, option: str) -> list[int]:
        """The positions of one parameter, or of all that a term expands to."""
        if name not in self.families and name not in self._index:
            raise ValueError(
                f"{option} names {name!r}, which is not a parameter. {suggest(name, self.names)}"
            )
        return [self._index[member] for member in self.families.get(name, [name])]

    def _expand(self, a: int, name: str, term: Term) -> Floats:
        """Evaluate a term, and name its columns."""
        states = self._states
        shown = f" {term!r}" if isinstance(term, str) else ""
        what = f"The term{shown} of {name!r} under action {self._actions[a]!r}"
        given = states.evaluate(term, what)
        columns = states.finite(states.numbers(given, what), self._allowed[:, a], what)
        width = columns.shape[1]
        # A term that goes by partition expands even if there is only one, so that names are stable.
        if isinstance(term, str):
            by_partition = bool(_PARTITION_FACTOR.search(term))
        else:
            by_partition = isinstance(getattr(given, "columns", None), pd.CategoricalIndex)
        names = [f"{name}[{j}]" for j in range(width)] if width > 1 or by_partition else [name]
        self._register(name, names)
        if by_partition or (callable(term) and width > 1):
            self.members |= _members(name, names, columns, states)
        return columns

    def _register(self, name: str, names: list[str]) -> None:
        if self.families.setdefault(name, names) != names:
            raise ValueError(
                f"{name!r} expands to {self.families[name]} in one place and to {names} in "
                "another. A shared name needs terms with the same columns: rename one."
            )

    def _own(self, part: Nonlinear, params: Floats) -> dict[str, float]:
        return {name: params[self._index[name]] for name in part.start}

    def _call(self, a: int, part: Nonlinear, params: dict[str, float]) -> Floats:
        with np.errstate(all="ignore"):
            return self._checked(part.function(params, self._states.table()), a, "utility")

    def _slopes(self, a: int, part: Nonlinear, params: dict[str, float]) -> Floats:
        if part.jacobian is None:
            return _differences(lambda at: self._call(a, part, at), params, 6e-6)
        with np.errstate(all="ignore"):
            slopes = part.jacobian(params, self._states.table())
        if not isinstance(slopes, Mapping | pd.DataFrame) or set(slopes) != set(params):
            raise ValueError(f"jacobian must return a dict with the keys {list(params)}.")
        return np.stack([self._checked(slopes[name], a, "Jacobian") for name in params], axis=-1)

    def _checked(self, values: Any, a: int, kind: str) -> Floats:
        what = f"The {kind} of action {self._actions[a]!r}"
        column = self._states.column(values, what)
        return self._states.finite(column[:, None], self._allowed[:, a], what)[:, 0]

    def _average(self, values: Floats) -> Floats:
        """From the rows of the table of states to (T, S)."""
        if self._beliefs is None:
            return values.reshape(*self._shape[:2], *values.shape[1:])
        by_profile = values.reshape(*self._beliefs.shape, *values.shape[1:])
        return np.einsum("rs,rs...->s...", self._beliefs, by_profile)[None]


# The partition as a factor of a formula, and not inside an expression such as I(partition == 1).
_PARTITION_FACTOR = re.compile(rf"(^|[:*+/(])\s*{PARTITION}\s*($|[:*+/),])")


def _members(
    name: str, names: list[str], columns: Floats, states: States
) -> dict[str, tuple[str, int]]:
    """Find the columns that are zero outside one partition. The j-th of each is one family."""
    k = states.space.n_partitions
    support = (columns != 0).reshape(-1, k, len(names)).any(axis=0)
    own = np.flatnonzero(support.sum(axis=0) == 1)
    labels = support.argmax(axis=0)[own].tolist()
    several = len(set(labels)) < len(labels)
    return {
        names[j]: (f"{name}:{labels[:i].count(label)}" if several else name, label)
        for i, (j, label) in enumerate(zip(own, labels, strict=True))
    }


def _availability(
    actions: list[Any], conditions: Mapping[Any, Term], states: States
) -> NDArray[np.bool_]:
    allowed = np.ones((len(states), len(actions)), dtype=bool)
    for action, condition in conditions.items():
        what = f"The availability of action {action!r}"
        term = f"I({condition})" if isinstance(condition, str) else condition
        values = states.column(states.evaluate(term, what), what)
        if not np.isin(values, (0, 1)).all():
            raise ValueError(f"{what} must be true or false in every state.")
        allowed[:, actions.index(action)] = values
    if conditions and not (possible := allowed.any(axis=1)).all():
        state = describe(states.columns, int(possible.argmin()))
        raise ValueError(f"No action is available in the state {state}. Allow at least one.")
    return allowed


def _differences(
    function: Callable[[dict[str, float]], Floats], at: dict[str, float], step: float
) -> Floats:
    """Central differences along a new last axis, or one-sided ones at the edge of the domain."""
    slopes = []
    for name, value in at.items():
        h = step * max(abs(value), 1e-2)
        sides = []
        for moved in (value - h, value + h):
            try:
                sides.append((moved, function(at | {name: moved})))
            except ValueError:
                if sides and sides[0][0] == value:
                    raise
                sides.append((value, function(at)))
        (low, below), (high, above) = sides
        slopes.append((above - below) / (high - low))
    return np.stack(slopes, axis=-1)

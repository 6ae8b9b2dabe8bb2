"""The laws that a user can state for one variable, and the check of what a Model was given."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from repad._laws.frequencies import Frequencies
from repad._laws.increments import Increments
from repad._pickles import Unlisted, Versioned
from repad._solver.checks import ROW_SUM_TOLERANCE


@dataclass(frozen=True, eq=False)
class Exogenous(Versioned):
    """A variable, or a group of them, follows a Markov chain of its own, whatever is chosen.

    Parameters
    ----------
    matrix
        The chance of each next value (a column) from each value (a row), in the order of the grid.
        In a group the first variable changes slowest. A DataFrame goes by its labels, and adds them
        to the grid. Under a horizon, an array (periods, values, values) gives the move out of each
        period. By default the matrix is the panel's frequencies.
    by_period
        Under a horizon, count the frequencies of each period apart.
    """

    __module__ = "repad"

    matrix: Any = None
    by_period: bool = False

    def __post_init__(self) -> None:
        if self.matrix is None:
            return
        given = self.matrix.toarray() if hasattr(self.matrix, "toarray") else self.matrix
        try:
            chances = np.array(given, dtype=np.float64)
        except (TypeError, ValueError):
            raise TypeError(f"Exogenous takes a matrix of numbers, not {given!r}.") from None
        if chances.ndim not in (2, 3) or chances.shape[-1] != chances.shape[-2] or not chances.size:
            raise ValueError(
                "Exogenous takes a square matrix, or one for each period, but this has the shape "
                f"{chances.shape}."
            )
        sums = chances.sum(axis=-1)
        wrong = ~((chances >= 0).all(axis=-1) & (np.abs(sums - 1) <= ROW_SUM_TOLERANCE))
        if wrong.any():
            raise ValueError(
                f"Row {np.argwhere(wrong)[0, -1]} of Exogenous' matrix sums to "
                f"{sums[wrong][0]:.12g}. Each row must hold chances that sum to 1: divide it by "
                "its sum, or transpose the matrix."
            )
        if self.by_period and chances.ndim == 2:
            raise ValueError("by_period needs a matrix for each period, or none. Leave it out.")
        if isinstance(given, pd.DataFrame):
            if not given.index.is_unique or set(given.index) != set(given.columns):
                raise ValueError(
                    "Label the rows and the columns of the matrix with the same values."
                )
            chances = given.reindex(columns=given.index).astype(np.float64)
        object.__setattr__(self, "matrix", chances)


@dataclass(frozen=True)
class Rule(Versioned):
    """A variable's next value follows for certain from the state and the choice.

    Parameters
    ----------
    expression
        Text such as ``"experience + (choice == 'work')"``, in the arithmetic of a term's ``I()``,
        or a function of a table. Either sees x, ``partition``, the choice column, and under a
        horizon the time.
    """

    __module__ = "repad"

    expression: str | Callable[[pd.DataFrame], Any]

    def __post_init__(self) -> None:
        if not (isinstance(self.expression, str) or callable(self.expression)):
            raise TypeError(
                f"Rule takes text such as 'age + 1', or a function, not {self.expression!r}."
            )


class Default(Unlisted, Frequencies):
    """Every variable's law is learned. Programs know a Model's default as a Frequencies."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Frequencies)

    def __hash__(self) -> int:
        return hash(Frequencies())

    def __repr__(self) -> str:
        return "<learned for each variable>"


VariableLaw = Exogenous | Rule | Increments | Frequencies
Names = tuple[Hashable, ...]
Transitions = Frequencies | Increments | Callable[[pd.DataFrame], Any] | Mapping[Any, VariableLaw]


def check_laws(given: Any) -> Transitions:
    if given is None:
        return Default()
    if isinstance(given, Exogenous | Rule):
        raise TypeError(
            f"{type(given).__name__} is the law of one variable. Name that, as in "
            f"transitions={{'price': repad.{type(given).__name__}(...)}}."
        )
    if not isinstance(given, Mapping):
        if isinstance(given, Frequencies | Increments) or (
            callable(given) and not isinstance(given, type)
        ):
            return given
        raise TypeError(
            "transitions must be a dict, {variable: law}, repad.Frequencies(), "
            "repad.Increments(...) or a function of the table of states, not "
            f"{type(given).__name__}."
        )
    seen: set[Hashable] = set()
    for key, law in given.items():
        names = key if isinstance(key, tuple) else (key,)
        if not isinstance(law, VariableLaw):
            raise TypeError(
                f"The law of {key!r} must be repad.Exogenous(...), repad.Rule(...), "
                f"repad.Increments(...) or repad.Frequencies(), not {type(law).__name__}."
            )
        if not names or (len(names) > 1 and isinstance(law, Rule | Increments)):
            raise ValueError(f"{type(law).__name__} cannot move {key!r}. Give each its own law.")
        for name in names:
            if name in seen:
                raise ValueError(f"transitions gives {name!r} two laws. Keep one.")
            seen.add(name)
    return dict(given)


def is_given(law: Any) -> bool:
    """Whether `law` leaves nothing to be estimated."""
    chances = getattr(law, "matrix", getattr(law, "probabilities", None))
    return chances is not None or isinstance(law, Rule) or callable(law)


def rules_of(transitions: Any) -> dict[Hashable, Any]:
    laws = by_variable(transitions) or {}
    return {names[0]: law.expression for names, law in laws.items() if isinstance(law, Rule)}


def by_variable(transitions: Any) -> dict[Names, VariableLaw] | None:
    """The laws that are stated, or None if `transitions` is one law for the whole state."""
    if isinstance(transitions, Default):
        return {}
    if not isinstance(transitions, Mapping):
        return None
    laws = {key if isinstance(key, tuple) else (key,): law for key, law in transitions.items()}
    return {names: law for names, law in laws.items() if not isinstance(law, Default)}

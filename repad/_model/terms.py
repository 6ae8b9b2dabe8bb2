"""From a term of the utility to columns of numbers, one row a state."""

import ast
from collections.abc import Callable, Hashable, Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._checks import suggest
from repad._model.states import PARTITION, Columns, Floats, StateSpace, describe

Term = float | str | Callable[[pd.DataFrame], Any]

_FUNCTIONS = {"I": np.asarray, "abs": np.abs, "exp": np.exp, "log": np.log, "sqrt": np.sqrt}
_CONTEXT = {"np": np, **_FUNCTIONS}


class States:
    """The rows on which terms are evaluated."""

    def __init__(self, space: StateSpace, columns: Columns) -> None:
        self.space, self.columns = space, columns
        self._table: pd.DataFrame | None = None

    def __len__(self) -> int:
        return len(self.columns[PARTITION])

    def table(self) -> pd.DataFrame:
        """A fresh table, which a user's function is free to change."""
        if self._table is None:
            self._table = self.space.table(self.columns)
        return self._table.copy()

    def evaluate(self, term: Term, what: str) -> Any:
        """What the term gives, unchecked. `what` names it in messages."""
        with np.errstate(all="ignore"):
            if isinstance(term, str):
                return self._formula(term.strip(), what)
            return term(self.table()) if callable(term) else term

    def numbers(self, values: Any, what: str) -> Floats:
        """`values` as (rows, columns)."""
        try:
            if values is None:
                raise TypeError("it is None")
            array = np.asarray(values, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{what} must give numbers: {error}.") from None
        if array.ndim == 0:
            return np.full((len(self), 1), array)
        if array.ndim > 2 or len(array) != len(self) or not array.size:
            raise ValueError(
                f"{what} has shape {array.shape}, but the table of states has {len(self):,} rows."
            )
        return array.reshape(len(self), -1)

    def column(self, values: Any, what: str) -> Floats:
        """`values` as one number a row."""
        array = self.numbers(values, what)
        if array.shape[1] != 1:
            raise ValueError(f"{what} must give one column, not {array.shape[1]}.")
        return array[:, 0]

    def finite(self, values: Floats, available: NDArray[np.bool_], what: str) -> Floats:
        """`values` (rows, columns), which must be finite where available, and zero elsewhere."""
        if not available.all():
            values = np.where(available[:, None], values, 0.0)
        if not np.isfinite(values).all():
            row = int(np.isfinite(values).all(axis=1).argmin())
            raise ValueError(
                f"{what} is not finite in the state {describe(self.columns, row)}. Change it, or "
                "make the action unavailable there."
            )
        return values

    def _formula(self, text: str, what: str) -> Any:
        if text == PARTITION:
            return self.columns[PARTITION][:, None] == np.arange(self.space.n_partitions)
        if text in self.columns and self.columns[text].dtype.kind in "bif":
            return self.columns[text]
        node = _parse(text)
        if _is_arithmetic(node):
            raise ValueError(
                f"{what} is read as a formula, where operators are not arithmetic. "
                f"Write 'I({text})'."
            )
        try:
            if _is_plain_call(node, self.columns.keys() - self.space.ordered):
                # The same code that formulaic would run, without its milliseconds of parsing.
                values = np.asarray(eval(text, dict(_CONTEXT), self.columns))  # type: ignore[arg-type]
                if values.dtype.kind in "biuf":
                    return values
            import formulaic

            return formulaic.model_matrix(
                f"0 + {text}", self.table(), context=_CONTEXT, na_action="ignore", output="numpy"
            )
        except Exception as error:
            hint = f" {suggest(text, self.columns)}" if isinstance(node, ast.Name) else ""
            raise ValueError(
                f"{what} cannot be evaluated. A formula may use {list(self.columns)}: q enters "
                f"only through the partition, and time only under a horizon.{hint} "
                f"({str(error).splitlines()[0]})"
            ) from error


def check_term(term: Any, what: str) -> None:
    if not (isinstance(term, str | Real) or callable(term)):
        raise TypeError(
            f"{what} must be a number, a formula or a function of the states, not "
            f"{type(term).__name__}."
        )


def _parse(text: str) -> ast.expr | None:
    try:
        return ast.parse(text, mode="eval").body
    except SyntaxError:
        return None


def _is_arithmetic(node: ast.expr | None) -> bool:
    """Whether this looks like '-x', '2 * x', 'x * x' or 'x / y', which a formula would misread."""
    if isinstance(node, ast.UnaryOp):
        return isinstance(node.op, ast.USub)
    if not isinstance(node, ast.BinOp):
        return False
    sides = (node.left, node.right)
    if isinstance(node.op, ast.Pow | ast.BitXor):
        return not isinstance(node.left, ast.BinOp)
    left, right = map(ast.unparse, sides)
    if isinstance(node.op, ast.Sub) or (isinstance(node.op, ast.Mult) and left == right):
        return True
    if isinstance(node.op, ast.Div) and left != PARTITION and not left.startswith("C("):
        return True
    scaled = not isinstance(node.op, ast.Add) and any(isinstance(s, ast.Constant) for s in sides)
    return scaled or any(map(_is_arithmetic, sides))


def _is_plain_call(node: ast.expr | None, columns: Iterable[Hashable]) -> bool:
    """Whether this is one call that needs nothing but NumPy and the columns."""
    if not isinstance(node, ast.Call):
        return False
    names = {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}
    uses_pandas = any(
        isinstance(part, ast.Attribute) and getattr(part.value, "id", None) != "np"
        for part in ast.walk(node)
    )
    return names <= {*_CONTEXT, *columns} and not uses_pandas

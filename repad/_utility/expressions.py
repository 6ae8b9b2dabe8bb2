"""The one way from an expression, such as ``log(1 + x) * (age >= 65)``, to its value in each state.

The syntax is Python's, and the meaning is the one that R, Stata and Python users share. Arithmetic
is in floats, so nothing overflows and true + true is 2. ``^`` is a power. ``&`` and ``|`` join
comparisons, and bind less tightly than they do.
"""

import ast
import copy
import functools
import operator
import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from repad._checks import suggest
from repad._sample.states import PARTITION
from repad._utility import functions
from repad._utility.functions import Categories, whole
from repad._utility.table import StateTable

QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|`[^`]*`"""
_SPELLINGS = {"&": " and ", "&&": " and ", "|": " or ", "||": " or ", "^": "**", "~=": "!="}
_ARITHMETIC = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.MatMult: operator.matmul,
}
_COMPARISONS = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.In: lambda values, among: pd.Series(values).isin(among),
    ast.NotIn: lambda values, among: ~pd.Series(values).isin(among),
}
_OTHER_ROWS = "Make a lag or a rank a column of the data, and list it in x."


class Refusal(ValueError):
    """An expression that has no clear meaning. The text completes "The term ...", with advice."""


@functools.lru_cache(maxsize=512)
def parse(text: str) -> ast.expr:
    def respell(match: re.Match[str]) -> str:
        token = match[0]
        if token == "!":
            raise Refusal("has a '!'. Write 'not (...)' for a negation.")
        return f"Q({token[1:-1]!r})" if token[0] == "`" else _SPELLINGS.get(token, token)

    try:
        python = re.sub(rf"{QUOTED}|&&?|\|\|?|\^|[~!]=|!", respell, text)
        return ast.parse(f"({python})", mode="eval").body
    except SyntaxError:
        raise Refusal(
            f"cannot be read at {text!r}. Use Python's syntax, with == for a test and backticks "
            "round a name that is not one word."
        ) from None


@functools.lru_cache(maxsize=512)
def text_of(node: ast.expr) -> str:
    return ast.unparse(node)


def evaluate(text: str, table: StateTable, what: str) -> Any:
    """A number, an array with a row a state, a Series of levels, or Categories."""
    try:
        node, reader = parse(text), _Reader(table)
        with np.errstate(all="ignore"):
            values = reader.read(node)
            if reader.may_mix_rows:
                _check_row_by_row(node, table, values)
        return values
    except Refusal as refusal:
        raise ValueError(f"{what} {refusal}") from None
    except MemoryError:
        raise
    except Exception as error:
        cause = str(error).splitlines()[0] if str(error) else type(error).__name__
        raise ValueError(f"{what} cannot be evaluated: {cause}") from error


def column_name(node: ast.expr) -> str | None:
    """The name that `node` spells, plainly, with dots or in backticks."""
    match node:
        case ast.Name(name) | ast.Call(ast.Name("Q"), [ast.Constant(str(name))]):
            return name
        case ast.Attribute(ast.Name() | ast.Attribute() as owner, attribute):
            return (start := column_name(owner)) and f"{start}.{attribute}"
    return None


class _Reader:
    def __init__(self, table: StateTable) -> None:
        self.table = table
        self.may_mix_rows = False
        """Whether anything was called that is not known to work row by row."""

    def read(self, node: ast.expr) -> Any:
        if (name := column_name(node)) in self.table.columns:
            return self._column(name)
        match node:
            case ast.Constant(value):
                return value
            case ast.Name() | ast.Call(ast.Name("Q")):
                return self._global(str(name))
            case ast.List(items) | ast.Tuple(items) | ast.Set(items):
                return (tuple if isinstance(node, ast.Tuple) else list)(map(self.read, items))
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                return _arithmetic(op, self.read(left), self.read(right))
            case ast.UnaryOp(ast.Not() | ast.Invert(), operand):
                return ~self._truth(operand)
            case ast.UnaryOp(op, operand):
                return (-1 if isinstance(op, ast.USub) else 1) * _floats(self.read(operand))
            case ast.BoolOp(_, [ast.Compare() | ast.BoolOp(), *rest]) if any(
                map(_is_literal, rest)
            ):
                raise Refusal(
                    f"joins a test with a bare value in {ast.unparse(node)!r}. Repeat the "
                    "comparison, or list the values, as in 'x in [1, 2]'."
                )
            case ast.BoolOp(op, [operand, ast.Constant(int(bits))]):  # only x & 1 has a number here
                join_bits = np.bitwise_and if isinstance(op, ast.And) else np.bitwise_or
                return join_bits(whole(self.read(operand)), bits)
            case ast.BoolOp(op, operands):
                join = np.logical_and if isinstance(op, ast.And) else np.logical_or
                return functools.reduce(join, map(self._truth, operands))
            case ast.Compare(first, ops, others):
                sides = [self.read(side) for side in (first, *others)]
                return functools.reduce(np.logical_and, map(_compare, ops, sides, sides[1:]))
            case ast.IfExp(test, body, otherwise):
                return np.where(self._truth(test), self.read(body), self.read(otherwise))
            case ast.Attribute(owner, attribute):
                return _settled(getattr(self._owner(owner, attribute), attribute))
            case ast.Subscript(owner, index) if not isinstance(index, ast.Slice):
                self.may_mix_rows = True
                return _settled(self.read(owner)[whole(self.read(index))])
            case ast.Call():
                return self._call(node)
        # Rarer syntax, such as a dict or a lambda, is left to Python.
        self.may_mix_rows = True
        names = {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}
        scope = {name: found for name in names if (found := functions.find(name)) is not None}
        scope |= {name: self._column(name) for name in names if name in self.table.columns}
        return eval(compile(ast.Expression(node), "<term>", "eval"), scope)

    def _column(self, name: Hashable) -> Any:
        values, space = self.table.columns[name], self.table.space
        if name == PARTITION and self.table.memory.labels is not None:
            values = self.table.memory.labels[values]
        if name in space.ordered:
            return pd.Series(pd.Categorical(values, space.levels[name], ordered=True))
        if values.dtype.kind not in "biuf":
            return pd.Series(values)
        values = values.astype(bool if values.dtype.kind == "b" else np.float64)
        values.flags.writeable = False  # or sqrt(x, y) would write into y
        return values

    def _global(self, name: str) -> Any:
        if name in ("TRUE", "FALSE"):
            return name == "TRUE"
        if name in functions.OBJECTS:
            return functions.find(name)
        known = list(self.table.columns)
        raise Refusal(
            f"cannot be evaluated, for want of {name!r}. A formula may use {known}: q enters only "
            f"through the partition, and time only under a horizon. {suggest(name, known)}"
        )

    def _owner(self, node: ast.expr, attribute: str) -> Any:
        """What `node` gives, with pandas' methods if it is a column."""
        owner = self.read(node)
        if not (isinstance(owner, np.ndarray) and owner.ndim == 1):
            return owner
        if attribute == "cat":
            return pd.Series(whole(owner), dtype="category")
        return pd.Series(whole(owner) if attribute == "astype" else owner, copy=True)

    def _truth(self, node: ast.expr) -> Any:
        values = np.asarray(self.read(node))
        if not _is_dummy(values):
            text = ast.unparse(node)
            raise Refusal(
                f"takes {text!r} for true or false, but it is not 0 or 1. Compare it, as in "
                f"'({text} != 0)'."
            )
        return values.astype(bool)

    def _call(self, node: ast.Call) -> Any:
        key, memory = text_of(node), self.table.memory.transforms
        if key in memory and not isinstance(memory[key], dict):
            return memory[key]
        name = str(getattr(node.func, "id", "") or getattr(node.func, "attr", ""))
        args = [self.read(arg) for arg in node.args]
        options = {str(option.arg): self.read(option.value) for option in node.keywords}
        if name == "lag":
            raise Refusal(f"has a lag, but a term sees one state at a time. {_OTHER_ROWS}")

        function: Any
        if isinstance(node.func, ast.Attribute):
            owner = self._owner(node.func.value, name)
            if owner is np and name in ("max", "min", "amax", "amin") and len(args) > 1:
                raise Refusal(f"gives np.{name} an axis. Write '{name[-3:]}(a, b)' for two values.")
            function = getattr(
                self._at_rows(owner) if name in functions.STATISTICS else owner, name
            )
        elif (function := functions.find(name) if name else self.read(node.func)) is None:
            known = [*functions.ROW_BY_ROW, "poly", "scale", "center", "bs", "cr"]
            raise Refusal(f"calls {name!r}, which is not known. {suggest(name, known)}")

        if getattr(function, "__is_stateful_transform__", False):
            return self._transform(key, name, function, args, options)
        if name in functions.STATISTICS:
            args = [self._at_rows(arg) for arg in args]
        elif isinstance(function, np.ufunc):
            takes_floats = any(types.startswith("d") for types in function.types)
            args = [_floats(arg) if takes_floats else whole(arg) for arg in args]
        elif name not in functions.ROW_BY_ROW:
            self.may_mix_rows = True
        values = _settled(function(*args, **options))
        if isinstance(values, np.number | float | int) and self._uses_columns(node):
            memory[key] = values
        return values

    def _transform(
        self, key: str, name: str, function: Any, args: list[Any], options: dict[str, Any]
    ) -> Any:
        """One of formulaic's transforms, whose state is learned once, from the panel's rows."""
        memory, data = self.table.memory.transforms, np.array(_floats(args[0]))
        if name in functions.SPLINES:  # the basis must reach every state, seen or not
            options = {"lower_bound": np.nanmin(data), "upper_bound": np.nanmax(data)} | options
        if key not in memory:
            state: dict[str, Any] = {}
            rows = self._at_rows(data)
            function(rows[np.isfinite(rows)], *args[1:], **options, _state=state)
            memory[key] = state
        values = function(data, *args[1:], **options, _state=copy.deepcopy(memory[key]))
        values = getattr(values, "__wrapped__", values)
        return np.column_stack([*values.values()]) if isinstance(values, dict) else values

    def _at_rows(self, values: Any) -> Any:
        """A column, with each state's value once for each of the panel's rows there."""
        if isinstance(values, np.ndarray | pd.Series) and values.shape == (len(self.table),):
            return values.repeat(
                np.diff(np.rint(self.table.rows.cumsum()), prepend=0).astype(np.intp)
            )
        return values

    def _uses_columns(self, node: ast.expr) -> bool:
        parts = (part for part in ast.walk(node) if isinstance(part, ast.expr))
        return any(column_name(part) in self.table.columns for part in parts)


def _is_literal(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and not isinstance(node.value, bool)


def _settled(values: Any) -> Any:
    """A Series of numbers as an array."""
    if isinstance(values, pd.Series) and values.dtype.kind in "biuf":
        return values.to_numpy()
    return values


def _floats(values: Any) -> Any:
    if isinstance(values, np.ndarray | np.generic) and values.dtype.kind in "biuf":
        return values.astype(np.float64, copy=False)
    return values


def _is_dummy(values: Any) -> bool:
    return values.dtype.kind in "biuf" and bool(((values == 0) | (values == 1)).all())


def _arithmetic(op: ast.operator, left: Any, right: Any) -> Any:
    columns = [side for side in (left, right) if isinstance(side, np.ndarray) and side.ndim]
    if isinstance(op, ast.Pow) and len(columns) == 2 and all(map(_is_dummy, columns)):
        return left != right  # between two dummies, ^ can only be Python's exclusive or
    left, right = _floats(left), _floats(right)
    if len(columns) == 2 and left.ndim != right.ndim and not isinstance(op, ast.MatMult):
        left, right = (side.reshape(len(side), -1) for side in (left, right))
    return _settled(_ARITHMETIC[type(op)](left, right))


def _compare(op: ast.cmpop, left: Any, right: Any) -> Any:
    for column, other in ((left, right), (right, left)):
        if isinstance(other, str) and np.asarray(column).dtype.kind in "biuf":
            raise Refusal(
                f"compares numbers with the text {other!r}. Use a number; the partitions count "
                "from 0."
            )
    return _settled(_COMPARISONS[type(op)](left, right))


def _check_row_by_row(node: ast.expr, table: StateTable, values: Any) -> None:
    """Refuse an expression whose value in a state depends on the order or number of the others."""
    order = np.append(np.arange(len(table))[::-1], 0)
    try:
        again = _Reader(table.take(order)).read(node)
    except ValueError:  # it lists a number for each state
        return
    first, second = (
        np.asarray(one.values if isinstance(one, Categories) else one) for one in (values, again)
    )
    comparable = first.ndim and first.dtype.kind in "biuf" and len(second) == len(order)
    if comparable and not np.allclose(first[order], second, rtol=1e-9, atol=0, equal_nan=True):
        raise Refusal(f"mixes states, but a term sees one state at a time. {_OTHER_ROWS}")

"""The algebra of a formula: which products of which factors it stands for.

formulaic does that algebra, on a skeleton in which each factor is a placeholder. What it would
read otherwise than the writer meant, such as ``x**2`` as plain x, is refused here.
"""

import ast
import functools
import re
from itertools import pairwise
from typing import Any, NamedTuple

import pandas as pd

from repad._sample.states import PARTITION
from repad._utility.expressions import QUOTED, Refusal, column_name, parse

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TOKEN = re.compile(rf"\s*(%in%|\*\*|{_NUMBER}(?![\w.])|[\w.]+|{QUOTED}|\S)")
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_STATA = "In a formula, Stata's i.a is C(a), c.x is x, # is :, ## is *, and c.x#c.x is I(x**2)."

Product = tuple[tuple[int, bool], ...]
"""Each factor's position, and whether it leaves out a reference level. Empty for a constant."""


class Formula(NamedTuple):
    skeleton: str
    """With ``f0``, ``f1``, ... for the factors."""
    factors: tuple[str, ...]
    """Their expressions."""


@functools.lru_cache(maxsize=512)
def read_formula(text: str, names: frozenset[Any], of_levels: frozenset[Any]) -> Formula:
    """`names` are the columns, and `of_levels` those that are not numbers."""
    if text in names:
        return Formula("f0", (f"`{text}`",))
    if re.fullmatch(rf"[-+]?\s*{_NUMBER}", text):
        return Formula("f0", (text,))
    stata = re.findall(r"(?<![\w.`])(?:[ic]|ib\d+)\.\w+", text)
    if "#" in re.sub(QUOTED, "", text) or any(
        name not in names and name.split(".")[0] not in names for name in stata
    ):
        raise Refusal(f"is in Stata's notation. {_STATA}")
    if text.count("~") == 1 and re.match(r"[\w.\s]*~(?!=)", text) and text[0] != "~":
        raise Refusal("has a '~'. Give only the right side of the formula.")
    if text[:1] == "~":
        raise Refusal("starts with a '~'. Leave that out, or for a negation write 'I(not ...)'.")
    formula = _masked(text)
    if not _is_clear(formula, of_levels):
        raise Refusal(
            "is read as a formula, where operators are not arithmetic, and + starts the term of "
            f"another parameter. {_advice(text, of_levels)}"
        )
    return formula


@functools.lru_cache(maxsize=512)
def products(skeleton: str, spans_intercept: tuple[bool, ...]) -> list[Product]:
    """The products in the order of their columns, coded so that no column repeats another."""
    if skeleton == "f0":
        return [((0, False),)]
    import formulaic

    sample = {f"f{j}": ["a", "b"] if s else [0.0, 1.0] for j, s in enumerate(spans_intercept)}
    frame = pd.DataFrame(sample, index=range(2)).apply(
        lambda column: column if column.dtype.kind == "f" else column.astype("category")
    )
    structure = formulaic.model_matrix(f"0 + {skeleton}", frame, context={}).model_spec.structure
    return [
        tuple((int(one.factor.expr[1:]), one.reduced) for one in scoped.factors)
        for term in structure
        for scoped in term.scoped_terms
    ]


def has_levels(expression: str, of_levels: frozenset[Any]) -> bool:
    """Whether a factor is categorical, as far as its text shows."""
    node = parse(expression)
    called = isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("C", "factor")
    return called or column_name(node) in (PARTITION, *of_levels)


def _pieces(text: str) -> list[str]:
    """Operators, brackets and numbers, and each name or call as one piece."""
    pieces: list[str] = []
    open_brackets: list[str] = []
    for match in _TOKEN.finditer(text):
        token = match[1]
        follows_name = bool(pieces) and _is_factor(pieces[-1]) and not _is_number(pieces[-1])
        continues = token in "([" or (token[0] == "." and not _is_number(token))
        if open_brackets or (follows_name and continues):
            pieces[-1] += match[0]
        else:
            pieces.append(token)
            if token != "{":
                continue
        if token in _CLOSING:
            open_brackets.append(_CLOSING[token])
        elif open_brackets and token == open_brackets[-1]:
            open_brackets.pop()
    if open_brackets or pieces.count("(") != pieces.count(")") or not pieces:
        raise Refusal("is empty, or has a bracket without its pair.")
    return pieces


def _is_factor(piece: str) -> bool:
    return piece[0].isalnum() or piece[0] in "_.`{"


def _is_number(piece: str) -> bool:
    return re.fullmatch(_NUMBER, piece) is not None


def _masked(text: str) -> Formula:
    factors: dict[str, int] = {}
    skeleton: list[str] = []
    for piece in _pieces(text):
        is_power = skeleton[-1:] in (["**"], ["^"]) and piece.isdecimal()
        if not _is_factor(piece) or piece in ("0", "1") or is_power:
            skeleton.append(piece)
            continue
        if piece[0] == "{":
            piece = f"I({piece[1:-1]})"
        elif re.fullmatch(r"[\w.]+", piece) and not _is_number(piece):
            piece = f"`{piece}`"  # it may be a keyword of Python's, such as `class`
        skeleton.append(f"f{factors.setdefault(ast.unparse(parse(piece)), len(factors))}")
    # A term has no intercept unless it asks for one, so a 0 says nothing.
    joined = re.sub(r"^0 \+ | \+ 0(?= \+|$)", "", " ".join(skeleton))
    return Formula(joined, tuple(factors))


def _is_clear(formula: Formula, of_levels: frozenset[Any]) -> bool:
    """Whether the skeleton is a formula, and means as one what it seems to."""
    if formula.skeleton == "f0":
        return not _is_number(formula.factors[0])
    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser

    names = {f"f{j}": factor for j, factor in enumerate(formula.factors)}
    levels = {name for name, factor in names.items() if has_levels(factor, of_levels)}
    numbers = {name for name, factor in names.items() if _is_number(factor)}
    # Among plain numbers, "- 1" is more likely a subtraction than R's way to drop an intercept.
    is_design = bool(levels) or ":" in formula.skeleton

    def leaves(node: Any) -> set[str]:
        return set().union(*map(leaves, node.args)) if hasattr(node, "args") else {str(node)}

    def is_clear(node: Any, parent: str) -> bool:
        if not hasattr(node, "args"):
            leaf = str(node)
            return parent == ":" if leaf in numbers else leaf in names or parent in "+-:"
        symbol, (left, right) = node.operator.symbol, [set(), *map(leaves, node.args)][-2:]
        if symbol in ("**", "^"):
            is_sum = len(left) > 1 and left <= names.keys() and node.args[0].operator.symbol == "+"
            return is_sum and str(node.args[1]).isdecimal() and is_clear(node.args[0], symbol)
        if symbol == "-" and right == {"1"}:
            fine = is_design and parent in "+-"
        elif symbol == "-":
            kept, removed = [set(), *(set(side.to_terms()) for side in node.args)][-2:]
            fine = removed < kept and len(kept) > 2
        elif symbol == "/":
            fine = left <= levels
        else:
            fine = symbol in ("+", "in") or (symbol in "*:" and not left & right - levels - {"1"})
        return fine and all(is_clear(side, symbol) for side in node.args)

    try:
        tree = DefaultFormulaParser(include_intercept=False).get_ast(formula.skeleton)
        return is_clear(tree, "+") and not re.search(r"\b0\b|[~|]", formula.skeleton)
    except FormulaicError:
        return False


def _advice(text: str, of_levels: frozenset[Any]) -> str:
    """The formula with its arithmetic inside I(), where that can be told from the rest."""
    rewritten = _wrapped(text.replace("^", "**"), of_levels)
    if rewritten is None or not _is_clear(_masked(rewritten), of_levels):
        return "Put arithmetic and comparisons inside I(), as in 'I(x**2 / 100):partition'."
    drops_one = re.search(r"[\w)]\s*-\s*1$|^-\s*1\s*\+", text)
    no_intercept = " A term has no intercept to remove." * bool(drops_one)
    return f"Write {rewritten!r}.{no_intercept}"


def _wrapped(text: str, of_levels: frozenset[Any]) -> str | None:
    text = text.strip()
    if _is_clear(formula := _masked(text), of_levels):
        return text
    outer = _outer_operators(text)
    symbols = set(outer.values())
    is_test = bool(symbols & set("<>=!&|~")) or bool(re.search(r"\b(and|or|not|in)\b", text))
    for separator in "+:":
        cuts = [-1, *(place for place in outer if outer[place] == separator), len(text)]
        parts = [text[start + 1 : end].strip() for start, end in pairwise(cuts)]
        is_sum = separator == "+" and (
            is_test or "-" in symbols or any(_is_number(part) and part != "1" for part in parts)
        )
        if separator == ":" and len(parts) > 1 and any(outer[at] == "-" for at in outer if at):
            return None  # the writer may mean (a - b):c or a - (b:c)
        if len(parts) > 1 and all(parts) and not is_sum:
            wrapped = [_wrapped(part, of_levels) or "" for part in parts]
            return (" + " if separator == "+" else ":").join(wrapped) if all(wrapped) else None
    if not outer and text[0] + text[-1] == "()":
        inner = _wrapped(text[1:-1], of_levels)
        return inner and (f"({inner})" if _outer_operators(inner) else inner)
    mixes_levels = any(has_levels(factor, of_levels) for factor in formula.factors)
    if ":" in formula.skeleton or (mixes_levels and not is_test):
        return None
    parse(text)  # refuses what is no expression either
    return f"I({text})"


def _outer_operators(text: str) -> dict[int, str]:
    """The operators outside all brackets, by their place in `text`."""
    found, depth = {}, 0
    for match in _TOKEN.finditer(text):
        token = match[1]
        depth += (token in _CLOSING) - (token in _CLOSING.values())
        if depth == 0 and not _is_factor(token) and token[0] not in ")]}'\"":
            found[match.start(1)] = token
    return found

"""The JSON form of a partition. docs/saving.md describes the format."""

import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from repad._files import atomic_path
from repad._partition.index import (
    ABOVE,
    CLIPPED,
    KINDS,
    LEVEL,
    LOG,
    N_QUANTILES,
    Addend,
    Index,
    Product,
)
from repad._partition.splits import Split, Subset, Threshold, Tree, children

FORMAT = "repad.Partition"
VERSION = 2
"""A partition with no index is written as version 1, which every release reads."""


def to_document(
    tree: Tree, labels: Mapping[int, int], indices: Mapping[str, Index]
) -> dict[str, Any]:
    listed = [_index_fields(name, index) for name, index in indices.items()]
    return {
        "format": FORMAT,
        **({"version": VERSION, "indices": listed} if indices else {"version": 1}),
        "splits": [{"node": node, **_split_fields(split)} for node, split in tree],
        "leaves": [{"node": node, "label": label} for node, label in sorted(labels.items())],
    }


def from_document(document: Any, origin: object) -> tuple[Tree, dict[int, int], dict[str, Index]]:
    """Check every field, so that a damaged file cannot load as a different partition's shape."""
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{origin} is not a saved repad partition. Use a file that save() wrote.")
    version = document.get("version")
    if type(version) is int and version > VERSION:
        raise ValueError(
            f"{origin} has format version {version}, which is newer than this repad reads "
            f"({VERSION}). Upgrade repad."
        )
    try:
        if type(version) is not int or version < 1:
            raise ValueError("it has no valid version")
        tree, labels = _read_tree(document)
        return tree, labels, {} if version == 1 else _read_indices(document, tree)
    except (ValueError, OverflowError) as error:
        raise _damaged(origin, error) from None


def write(document: dict[str, Any], path: str | os.PathLike[str]) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(json.dumps(document, indent=1, allow_nan=False) + "\n", "utf-8")


def read(path: str | os.PathLike[str]) -> Any:
    try:
        return json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise _damaged(path, f"it is not valid JSON: {error}") from None


def _damaged(origin: object, cause: object) -> ValueError:
    return ValueError(f"{origin} is damaged ({cause}). Restore it, or save the partition again.")


def _split_fields(split: Split) -> dict[str, Any]:
    if isinstance(split, Threshold):
        return {
            "variable": split.variable,
            "threshold": None if split.parts_missing else split.value,
            "missing_left": split.missing_left,
            "missing_seen": split.missing_seen,
        }
    return {
        "variable": split.variable,
        "left": list(split.left),
        "right": list(split.right),
        "unseen_left": split.unseen_left,
    }


def _field(record: Any, name: str, *types: type) -> Any:
    if not isinstance(record, dict) or name not in record or type(record[name]) not in types:
        raise ValueError(f"the field {name!r} is absent or of the wrong type")
    return record[name]


def _read_tree(document: dict[str, Any]) -> tuple[Tree, dict[int, int]]:
    tree: list[tuple[int, Split]] = []
    leaves = {0}
    for record in _field(document, "splits", list):
        node = _field(record, "node", int)
        if node not in leaves:
            raise ValueError(f"it splits node {node}, which is not a leaf")
        leaves ^= {node, *children(len(tree))}
        tree.append((node, _read_split(record)))
    records = _field(document, "leaves", list)
    labels = {_field(record, "node", int): _field(record, "label", int) for record in records}
    if labels.keys() != leaves or len(records) != len(leaves):
        raise ValueError("its leaves do not match its splits")
    used = set(labels.values())
    if used != set(range(len(used))):
        raise ValueError("its labels do not count up from 0")
    return tree, labels


def _read_split(record: dict[str, Any]) -> Split:
    variable = _field(record, "variable", str, int)
    if "threshold" in record:
        value = _field(record, "threshold", float, int, type(None))
        if value is not None and not math.isfinite(value):
            raise ValueError("a threshold is not finite")
        return Threshold(
            variable,
            math.inf if value is None else float(value),
            _field(record, "missing_left", bool),
            _field(record, "missing_seen", bool),
        )
    left, right = (tuple(_field(record, side, list)) for side in ("left", "right"))
    if any(isinstance(level, list | dict) for level in left + right):
        raise ValueError("a level is not text, a number or a boolean")
    if not left or not right or set(left) & set(right):
        raise ValueError("the two sides of a split are empty or overlap")
    return Subset(variable, left, right, _field(record, "unseen_left", bool))


def _index_fields(name: str, index: Index) -> dict[str, Any]:
    products = [
        {
            "factors": [
                _term_fields(one) | {"centre": centre}
                for one, centre in zip(factors, centres, strict=True)
            ],
            "coefficient": coefficient,
        }
        for factors, centres, coefficient in index.products
    ]
    return {
        "name": name,
        "terms": [_term_fields(one) | {"coefficient": one.coefficient} for one in index.addends],
        **({"products": products} if products else {}),
        "quantiles": [{"variable": x, "values": list(values)} for x, values in index.quantiles],
    }


def _term_fields(term: Addend) -> dict[str, Any]:
    at = list(term.at) if term.kind == CLIPPED else term.at
    return {"variable": term.variable, "kind": term.kind, "at": at}


def _read_indices(document: dict[str, Any], tree: Tree) -> dict[str, Index]:
    records = _field(document, "indices", list)
    indices = {_field(record, "name", str): _read_index(record) for record in records}
    used = {split.variable for _, split in tree if isinstance(split, Threshold)}
    inside = {variable for index in indices.values() for variable in index.variables}
    if len(indices) != len(records) or not indices.keys() <= used or inside & indices.keys():
        raise ValueError("its indices do not match its splits")
    return indices


def _read_index(record: dict[str, Any]) -> Index:
    quantiles = {}
    for own in _field(record, "quantiles", list):
        values = [_number(value) for value in _field(own, "values", list)]
        if len(values) != N_QUANTILES or values != sorted(values):
            raise ValueError("the quantiles of an index are not in order, or not all there")
        quantiles[_field(own, "variable", str, int)] = tuple(values)
    addends = [
        _read_term(own, quantiles)._replace(coefficient=_number_in(own, "coefficient"))
        for own in _field(record, "terms", list)
    ]
    listed = _field(record, "products", list) if "products" in record else []
    products = [_read_product(own, quantiles) for own in listed]
    if not (addends or products):
        raise ValueError("an index has no terms")
    return Index(tuple(addends), tuple(quantiles.items()), tuple(products))


def _read_product(record: Any, quantiles: Mapping[Any, tuple[float, ...]]) -> Product:
    records = _field(record, "factors", list)
    factors = tuple(_read_term(own, quantiles) for own in records)
    if len(factors) != 2 or any(one.kind == LEVEL for one in factors):
        raise ValueError("a product of an index is not one of two numbers")
    centres = tuple(_number_in(own, "centre") for own in records)
    return Product(factors, centres, _number_in(record, "coefficient"))


def _read_term(term: Any, quantiles: Mapping[Any, tuple[float, ...]]) -> Addend:
    variable, kind = _field(term, "variable", str, int), _field(term, "kind", str)
    at: Any
    if kind == CLIPPED:
        at = tuple(map(_number, _field(term, "at", list)))
        if len(at) != 2 or at[0] > at[1]:
            raise ValueError("a clipped term of an index lacks its two ends, in order")
    else:
        at = _field(term, "at", str, int, float, bool, type(None))
        at = _number(at) if kind in (LOG, ABOVE) else at
    if kind not in KINDS or (kind == LEVEL) == (variable in quantiles):
        raise ValueError("a term of an index is of no known kind, or lacks its quantiles")
    if kind == LOG and quantiles[variable][0] + at <= 0:
        raise ValueError("an index takes the logarithm of a number that is not positive")
    return Addend(variable, kind, at)


def _number_in(record: Any, name: str) -> float:
    return _number(_field(record, name, float, int))


def _number(value: Any) -> float:
    if type(value) not in (int, float) or not math.isfinite(value):
        raise ValueError("a number of an index is not finite")
    return float(value)

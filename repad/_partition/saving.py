"""The JSON form of a partition. docs/saving.md describes the format."""

import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from repad._files import atomic_path
from repad._partition.splits import Split, Subset, Threshold, Tree, children

FORMAT = "repad.Partition"
VERSION = 1


def to_document(tree: Tree, labels: Mapping[int, int]) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": VERSION,
        "splits": [{"node": node, **_split_fields(split)} for node, split in tree],
        "leaves": [{"node": node, "label": label} for node, label in sorted(labels.items())],
    }


def from_document(document: Any, origin: object) -> tuple[Tree, dict[int, int]]:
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
        return _read_tree(document)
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

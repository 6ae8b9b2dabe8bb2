"""A partition in words."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace

from repad._data.covariates import Level
from repad._partition.splits import Split, Threshold, Tree, leaf_paths


@dataclass(frozen=True)
class _Range:
    """``low < value <= high``. `missing` is None until a split that saw missing values."""

    low: float = -math.inf
    high: float = math.inf
    missing: bool | None = None

    def __bool__(self) -> bool:
        return self.low < self.high or bool(self.missing)

    def union(self, other: "_Range") -> "_Range | None":
        missing = self.missing or other.missing
        if self.low >= self.high or other.low >= other.high:
            return replace(other if self.low >= self.high else self, missing=missing)
        if max(self.low, other.low) > min(self.high, other.high):
            return None
        return _Range(min(self.low, other.low), max(self.high, other.high), missing)

    def text(self, name: Hashable, has_missing: bool) -> str:
        low, high = _number(self.low), _number(self.high)
        if self.low >= self.high:
            return f"{name} is missing"
        if self.low == -math.inf and self.high == math.inf:
            return f"{name} is not missing" if has_missing and not self.missing else ""
        if self.low == -math.inf:
            text = f"{name} <= {high}"
        else:
            text = f"{name} > {low}" if self.high == math.inf else f"{low} < {name} <= {high}"
        return f"({text} or missing)" if self.missing else text


_Condition = _Range | tuple[Level | None, ...]
_Box = dict[Hashable, _Condition]


def describe(tree: Tree, labels: Mapping[int, int]) -> list[str]:
    """One rule a label. The leaves of a label are joined where they differ in one variable."""
    boxes: dict[int, list[_Box]] = {}
    for leaf, path in leaf_paths(tree):
        box: _Box = {}
        for split, left in path:
            box[split.variable] = _narrow(box.get(split.variable), split, left)
        own = boxes.setdefault(labels[leaf], [])
        if all(box.values()):
            _add(own, box)
    with_missing = {s.variable for _, s in tree if isinstance(s, Threshold) and s.missing_seen}
    rules = []
    for label in sorted(boxes):
        parts = [_box_text(box, with_missing) for box in boxes[label]]
        bracket = len(parts) > 1
        parts = [f"({p})" if bracket and " and " in p else p for p in parts]
        rules.append(" or ".join(parts) or "no rows")
    return rules


def side_text(split: Split, left: bool) -> str:
    """The condition that one side of a split adds."""
    return _box_text({split.variable: _narrow(None, split, left)}, {split.variable})


def _narrow(known: _Condition | None, split: Split, left: bool) -> _Condition:
    """What is `known` of the variable, and this side too. It is false if no value has both."""
    if not isinstance(split, Threshold):
        side = split.left if left else split.right
        return tuple(x for x in side if x in known) if isinstance(known, tuple) else side
    span = known if isinstance(known, _Range) else _Range()
    if span.missing or (span.missing is None and split.missing_seen):
        span = replace(span, missing=split.missing_left == left)
    if left:
        return replace(span, high=min(span.high, split.value))
    return replace(span, low=max(span.low, split.value))


def _add(boxes: list[_Box], box: _Box) -> None:
    i = 0
    while i < len(boxes):
        if (joined := _join(boxes[i], box)) is None:
            i += 1
        else:
            del boxes[i]
            i, box = 0, joined
    boxes.append(box)


def _join(first: _Box, second: _Box) -> _Box | None:
    differing = [name for name in first | second if first.get(name) != second.get(name)]
    if len(differing) != 1:
        return None
    one, other = first.get(differing[0]), second.get(differing[0])
    union: _Condition | None = None
    if isinstance(one, _Range) and isinstance(other, _Range):
        union = one.union(other)
    elif isinstance(one, tuple) and isinstance(other, tuple):
        union = tuple(dict.fromkeys(one + other))
    return None if union is None else first | {differing[0]: union}


def _box_text(box: _Box, with_missing: set[Hashable]) -> str:
    parts = (
        condition.text(name, name in with_missing)
        if isinstance(condition, _Range)
        else _levels_text(name, condition)
        for name, condition in box.items()
    )
    return " and ".join(filter(None, parts)) or "all rows"


def _levels_text(name: Hashable, levels: Iterable[Level | None]) -> str:
    shown = ["missing" if level is None else repr(level) for level in levels]
    return f"{name} is {shown[0]}" if len(shown) == 1 else f"{name} in {{{', '.join(shown)}}}"


def _number(value: float) -> str:
    return repr(value).removesuffix(".0")

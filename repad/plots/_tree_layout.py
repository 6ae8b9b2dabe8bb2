"""Where the boxes of a tree go. Lengths are in ems, and y runs downwards."""

from dataclasses import dataclass, field, replace

from repad._partition.rules import side_text
from repad._partition.splits import Split, Subset, Tree
from repad.plots._text import LINE_HEIGHT, count_lines, measure, wrap

ELBOW = 0.9
"""How far left of its box a branch turns."""
_MOST_LEVELS = 60


@dataclass
class Box:
    """A node. `x` is the left end of its text, and `y` the middle."""

    text: str
    children: list[int] = field(default_factory=list)
    x: float = 0.0
    y: float = 0.0

    def __post_init__(self) -> None:
        self.width = measure(self.text) + 0.4
        self.height = count_lines(self.text) * LINE_HEIGHT + 0.95


def branches(tree: Tree, characters: int) -> list[Box]:
    """Children stand to the right of their parent: a row a leaf, but wide if the tree is deep."""
    boxes = _boxes(tree, characters)
    bands = [box.height for box in boxes]
    for node, _ in reversed(tree):
        bands[node] = max(bands[node], sum(bands[child] for child in boxes[node].children))
    tops = [0.0] * len(boxes)
    for node, _ in tree:
        parent = boxes[node]
        first, second = parent.children
        tops[first] = tops[node] + (bands[node] - bands[first] - bands[second]) / 2
        tops[second] = tops[first] + bands[first]
        boxes[first].x = boxes[second].x = parent.x + parent.width + 1.6 * ELBOW
    for box, top, band in reversed(list(zip(boxes, tops, bands, strict=True))):
        middle = sum(boxes[child].y for child in box.children) / 2 or top + band / 2
        box.y = min(max(middle, top + box.height / 2), top + band - box.height / 2)
    return boxes


def outline(tree: Tree, characters: int) -> list[Box]:
    """Children are indented under their parent: a row a node, and narrow at any depth."""
    boxes = _boxes(tree, characters)
    stack, top = [boxes[0]], 0.0
    while stack:
        box = stack.pop()
        box.y, top = top + box.height / 2, top + box.height
        for child in reversed(box.children):
            boxes[child].x = box.x + 1.5 * ELBOW
            stack.append(boxes[child])
    return boxes


def extent(boxes: list[Box]) -> tuple[float, float]:
    return max(b.x + b.width for b in boxes), max(b.y + b.height / 2 for b in boxes)


def _boxes(tree: Tree, characters: int) -> list[Box]:
    """By node number, with lines of at most this many characters."""
    boxes = [Box("all rows")]
    for node, split in tree:
        boxes[node].children = [len(boxes), len(boxes) + 1]
        boxes += [Box(wrap(_condition(split, left), characters)) for left in (True, False)]
    return boxes


def _condition(split: Split, left: bool) -> str:
    if not isinstance(split, Subset):
        text = side_text(split, left).replace(f"{split.variable} <= ", f"{split.variable} ≤ ", 1)
        return text[1:-1] if text.endswith(" or missing)") else text
    levels = split.left if left else split.right
    if len(levels) <= _MOST_LEVELS:
        return side_text(split, left)
    shown = tuple(sorted(levels, key=lambda level: level is not None)[: _MOST_LEVELS - 2])
    text = side_text(replace(split, left=shown), True).removesuffix("}")
    return f"{text} and {len(levels) - len(shown):,} more}}"

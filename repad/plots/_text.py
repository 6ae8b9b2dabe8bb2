"""Users' names as they are written: never as mathematics or TeX, and wrapped if they are long."""

import re
from typing import Any

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
LINE_HEIGHT = 1.32
"""In ems, that is, in multiples of the font size."""


def wrap(text: Any, width: int) -> str:
    """Break after spaces and underscores, or anywhere in a word of over `width` characters."""
    pieces = rf"(?:[≤>] )?[^ _]{{1,{width}}}[ _]?|[ _]"  # a comparison stays with its number
    lines = [""]
    for piece in re.findall(pieces, str(text).replace("\n", " ")):
        if lines[-1] and len((lines[-1] + piece).rstrip()) > width:
            lines.append("")
        lines[-1] += piece
    return "\n".join(line.rstrip() for line in lines)


def count_lines(text: str) -> int:
    return text.count("\n") + 1


def measure(text: str) -> float:
    """The width in ems, with a margin for the way that small letters snap to pixels."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font = FontProperties(size=1)
    sizes = (text_to_path.get_text_width_height_descent(s, font, False) for s in text.split("\n"))
    return 1.06 * max(width for width, _, _ in sizes)


def font_size(name: str | float = "medium") -> float:
    """In points, under the user's style."""
    from matplotlib.font_manager import FontProperties

    return FontProperties(size=name).get_size_in_points()

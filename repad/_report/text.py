"""A table of text, written as plain text, HTML or LaTeX. Cells stay text in all three."""

import html
import math
from typing import NamedTuple

from repad._report.latex import escape

_WIDEST_NAME = 45


class TextTable(NamedTuple):
    """Each row starts with its name. A rule separates one block of rows from the next."""

    blocks: list[list[list[str]]]
    """The first block is the header."""
    ends_in_words: bool = False
    """Whether the last column is text, which is read from the left."""

    def text(self, width: int = 0) -> str:
        """At least `width` characters wide."""
        rows = [row for block in self.blocks for row in block]
        widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)]
        widths[0] = max(widths[0] - 2, width - sum(widths[1:]))

        def line(row: list[str]) -> str:
            cells = [cell.rjust(size) for cell, size in zip(row[1:], widths[1:], strict=True)]
            if self.ends_in_words:
                cells[-1] = "  " + row[-1]
            return (row[0].ljust(widths[0]) + "".join(cells)).rstrip()

        rule = "\n" + "-" * sum(widths) + "\n"
        return rule.join("\n".join(map(line, block)) for block in self.blocks if block)

    def html(self) -> str:
        def line(row: list[str], tag: str) -> str:
            name, *cells = map(html.escape, row)
            first = f'<th style="text-align: left">{name}</th>'
            return f"<tr>{first}{''.join(f'<{tag}>{cell}</{tag}>' for cell in cells)}</tr>"

        head = "".join(line(row, "th") for row in self.blocks[0])
        bodies = ("".join(line(row, "td") for row in block) for block in self.blocks[1:])
        body = "".join(f"<tbody>{rows}</tbody>" for rows in bodies)
        # The classes keep a notebook from typesetting what lies between two dollar signs.
        return f'<table class="tex2jax_ignore mathjax_ignore"><thead>{head}</thead>{body}</table>'

    def latex(self) -> str:
        """A tabular that needs no package."""
        is_wide = max(len(row[0]) for block in self.blocks for row in block) > _WIDEST_NAME
        first = r"p{0.45\linewidth}" if is_wide else "l"  # a long rule wraps, and stays on the page
        lines = [r"\begin{tabular}{" + first + "r" * (len(self.blocks[0][0]) - 1) + "}", r"\hline"]
        for block in self.blocks:
            lines += [" & ".join(map(escape, row)) + r" \\" for row in block]
            lines.append(r"\hline")
        return "\n".join([*lines, r"\end{tabular}", ""])


def number(value: float, digits: int = 4) -> str:
    """A figure with `digits` decimals, in scientific form if they would hide it. NaN is blank."""
    if math.isnan(value):
        return ""
    readable = value == 0 or 10.0 ** (1 - digits) <= abs(value) < 1e7
    return f"{value:.{digits}f}" if readable else f"{value:.{max(digits - 1, 1)}e}"

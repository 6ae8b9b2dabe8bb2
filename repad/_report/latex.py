"""Text as pdflatex takes it, with no package."""

import re
import unicodedata

_LIKE_LATIN = dict(
    zip(
        "\u0391\u0392\u0395\u0396\u0397\u0399\u039a\u039c\u039d\u039f\u03a1\u03a4\u03a7\u03bf",
        "ABEZHIKMNOPTXo",
        strict=True,
    )
)
_SYMBOLS = {
    "FINAL SIGMA": "varsigma",
    "LAMDA": "lambda",
    "GREEK THETA SYMBOL": "vartheta",
    "GREEK PHI SYMBOL": "phi",
    "GREEK LUNATE EPSILON SYMBOL": "epsilon",
    "MICRO SIGN": "mu",
    "LESS-THAN OR EQUAL TO": "le",
    "GREATER-THAN OR EQUAL TO": "ge",
    "NOT EQUAL TO": "ne",
    "ALMOST EQUAL TO": "approx",
    "INFINITY": "infty",
    "PARTIAL DIFFERENTIAL": "partial",
    "INCREMENT": "Delta",
    "SQUARE ROOT": "surd",
    "ELEMENT OF": "in",
    "PRIME": "prime",
}
_ACCENTS = {"\u0302": "hat", "\u0303": "tilde", "\u0304": "bar", "\u0307": "dot"}
_PLAIN = {
    **{char: "\\" + char for char in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row, these would be read as arguments of the line break before it.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "\n": " ",
    "\u2212": "$-$",
}


def escape(text: str) -> str:
    """Greek letters and signs become mathematics. Other scripts stay, for XeLaTeX or LuaLaTeX."""
    pieces: list[str] = []
    for char in unicodedata.normalize("NFC", text):
        if char in _ACCENTS and pieces:
            pieces[-1] = rf"$\{_ACCENTS[char]}{{{pieces[-1].strip('$')}}}$"
        else:
            pieces.append(_PLAIN.get(char) or (char if char.isascii() else _symbol(char)))
    return re.sub("(?<=-)(?=-)|(?<=[!?])(?=`)", "{}", "".join(pieces))  # no ligatures


def _symbol(char: str) -> str:
    name, form = unicodedata.name(char, ""), unicodedata.decomposition(char).partition(" ")[0]
    if form in ("<sub>", "<super>"):
        inner = escape(unicodedata.normalize("NFKC", char)).strip("$")
        return f"${{}}{'_' if form == '<sub>' else '^'}{{{inner}}}$"
    if char in _LIKE_LATIN or name in _SYMBOLS:
        return _LIKE_LATIN.get(char) or f"$\\{_SYMBOLS[name]}$"
    if name.startswith("GREEK") and " LETTER " in name:
        if (base := unicodedata.normalize("NFD", char)[0]) != char:
            return _symbol(base)
        letter = name.partition(" LETTER ")[2]
        if "\u0391" <= char <= "\u03c9":
            letter = _SYMBOLS.get(letter, letter.lower())
            return f"$\\{letter.title() if char.isupper() else letter}$"
    return char

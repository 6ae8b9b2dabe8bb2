"""From the bytes of text, in whichever encoding, to UTF-8."""

import codecs
import re

from repad._cli.messages import note

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Western text has an accent here and there. Other scripts, and UTF-8 in part, have runs of them.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2-\xc5][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]")
_FIX = "Save it as UTF-8, or pass its --encoding, such as cp1250, cp1251, cp1252, cp932 or gbk."


def decode(content: bytes, encoding: str | None, has_lines: bool = True) -> tuple[bytes, str]:
    """The text as UTF-8, and the encoding that it was in. A byte-order mark outranks `encoding`."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    stated = marked or encoding or _unmarked_utf16(content[:200])
    if stated is None and content.isascii():
        return content, "utf-8"
    try:
        return content.decode(stated or "utf-8").encode(), stated or "utf-8"
    except LookupError:
        raise ValueError(f"--encoding {encoding} is not a known encoding. {_FIX}") from None
    except UnicodeDecodeError as error:
        start = error.start
    place = f"line {len((content[:start] + bytes(1)).splitlines())}" if has_lines else "it"
    if stated or _NOT_WESTERN.search(content):
        raise ValueError(
            f"The input is not {stated or 'UTF-8'} text: {place} has the byte "
            f"{content[start]:#x}. {_FIX}"
        )
    text = content.decode("cp1252")
    word = re.findall(r"\w*[^\0-\x7f]\w*", text[max(start - 20, 0) : start + 20])[0]
    note(
        f"The input is not UTF-8, and was read as Windows-1252: {place} has {word!r}. "
        "If that is wrong, pass --encoding."
    )
    return text.encode(), "cp1252"


def _unmarked_utf16(start: bytes) -> str | None:
    """Every other byte of a header in Latin letters is zero."""
    for encoding, high in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if 2 * high.count(0) > len(high) > 0:
            return encoding
    return None

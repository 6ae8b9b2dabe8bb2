"""Writing the format of Stata 14 and later.

Neither library keeps all of a Stata file: pyreadstat widens storage types, and pandas drops display
formats and the missing values .a to .z, and renames legal variables.
"""

import itertools
import struct
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

_NUMBERS = {"int8": 65530, "int16": 65529, "int32": 65528, "float32": 65527, "float64": 65526}
_STRL, _LONGEST_STR, _LONGEST_LABEL, _MOST_VARIABLES = 32768, 2045, 80, 32767


class Variable(NamedTuple):
    name: str
    values: Any
    """Numbers as Stata stores them, or an array of str."""
    form: str = ""
    label_set: str = ""
    description: str = ""


def write(
    path: Path, variables: list[Variable], label_sets: dict[str, dict[int, str]], title: str
) -> None:
    if len(variables) > _MOST_VARIABLES:
        raise ValueError(f"Stata holds at most {_MOST_VARIABLES:,} columns. Write Parquet.")
    long_texts: list[tuple[int, int, bytes]] = []
    types, arrays = zip(
        *(_stored(x.values, v, long_texts) for v, x in enumerate(variables, 1)), strict=True
    )
    forms = ("%10.0g" if kind > _STRL else f"%{9 if kind == _STRL else kind}s" for kind in types)
    heading = title[:_LONGEST_LABEL].encode()
    header = _tagged("release", b"118") + _tagged("byteorder", b"LSF")
    header += _tagged("K", struct.pack("<H", len(types))) + _tagged(
        "N", struct.pack("<Q", len(arrays[0]))
    )
    header += _tagged("label", struct.pack("<H", len(heading)) + heading) + _tagged(
        "timestamp", bytes(1)
    )
    sections = {
        "variable_types": np.array(types, "<u2").tobytes(),
        "varnames": _padded([x.name for x in variables], 129),
        "sortlist": bytes(2 * len(types) + 2),
        "formats": _padded([x.form or form for x, form in zip(variables, forms, strict=True)], 57),
        "value_label_names": _padded([x.label_set for x in variables], 129),
        "variable_labels": _padded([x.description[:_LONGEST_LABEL] for x in variables], 321),
        "characteristics": b"",
        "data": np.rec.fromarrays(arrays).tobytes(),
        "strls": b"".join(
            struct.pack("<3sIQBI", b"GSO", v, o, 130, len(x) + 1) + x + bytes(1)
            for o, v, x in sorted(long_texts)
        ),
        "value_labels": b"".join(itertools.starmap(_label_set, label_sets.items())),
    }
    start, blank = b"<stata_dta>" + _tagged("header", header), _tagged("map", bytes(14 * 8))
    rest = [*itertools.starmap(_tagged, sections.items()), b"</stata_dta>"]
    places = np.cumsum([0, *map(len, (start, blank, *rest))]).astype("<u8")
    with open(path, "wb") as file:
        file.writelines([start, _tagged("map", places.tobytes()), *rest])


def _stored(values: Any, v: int, long_texts: list[tuple[int, int, bytes]]) -> tuple[int, Any]:
    """A variable's type and its field of the rows. Long texts go apart, by (row, variable)."""
    if values.dtype.name in _NUMBERS:
        return _NUMBERS[values.dtype.name], values.astype(values.dtype.newbyteorder("<"))
    texts = [text.encode() for text in values]
    if (width := max(1, *map(len, texts))) <= _LONGEST_STR:
        return width, np.array(texts, f"S{width}")
    long_texts += [(o, v, text) for o, text in enumerate(texts, 1) if text]
    return _STRL, np.array([v + (o << 16) if x else 0 for o, x in enumerate(texts, 1)], "<u8")


def _label_set(name: str, labels: dict[int, str]) -> bytes:
    texts = [labels[code].encode() + bytes(1) for code in sorted(labels)]
    *starts, size = np.cumsum([0, *map(len, texts)])
    table = np.array([len(texts), size, *starts, *sorted(labels)], "<i4").tobytes() + b"".join(
        texts
    )
    return _tagged("lbl", struct.pack("<i", len(table)) + _padded([name], 132) + table)


def _tagged(tag: str, content: bytes) -> bytes:
    return f"<{tag}>".encode() + content + f"</{tag}>".encode()


def _padded(texts: list[str], width: int) -> bytes:
    return b"".join(text.encode().ljust(width, bytes(1)) for text in texts)

"""What the command line says: notes, and the library's messages in terms of flags and lines."""

import contextlib
import re
import warnings
from collections.abc import Callable, Collection, Iterator

from repad._errors import RepadWarning

Locate = Callable[[int], str]
"""Says where a row, counted from 0, is in the user's file."""

_REWORDINGS = {
    r'missing="drop"': "--drop-missing",
    r"\btime_step=": "--time-step ",
    r"\btime_step\b": "--time-step",
    r"a positive timedelta, or ": "",
    r" \(pandas\.to_datetime\)": "",
    r"with bins={'?(.*?)'?: 9} or .* move it to q": r"with --bins '\1=9', or move it to --q",
    r"\bbins(?= names)": "--bins",
    r"lags={'(.*)': '(.*)'}": r"--lag \1=\2",
    r"neither x nor q": "neither --x nor --q",
    r"\bas (agent|time|choice|x|q) and as (agent|time|choice|x|q)\b": r"as --\1 and as --\2",
    r"with NaN for a missing value": "leave it empty",
    r"convert it to strings if": "name it in --categorical if",
    r"Raise max_partitions": "Pass a larger --max-partitions",
    r"Use fewer folds, or more data": "Pass --max-partitions, which needs no cross-validation",
    r"a file that save\(\) wrote": "a file that `repad partition --save` wrote",
}


def note(message: str) -> None:
    """Tell the user something, if the command succeeds. A failure prints only its own message."""
    warnings.warn(message, RepadWarning, stacklevel=2)


def reword(message: str, flags: Collection[str]) -> str:
    """Name flags where a message of the library names Python arguments, if the command has them."""
    for pattern, replacement in _REWORDINGS.items():
        if "repad " in replacement or {*re.findall(r"--[\w-]+", replacement)} <= {*flags}:
            message = re.sub(pattern, replacement, message)
    return message


@contextlib.contextmanager
def rows_located(locate: Locate) -> Iterator[None]:
    """Make the library's errors point into the file instead of counting rows from 0."""

    def place(match: re.Match[str]) -> str:
        places = " and ".join(locate(int(row)) for row in match.groups() if row)
        return places.capitalize() if match[0].startswith("R") else places

    try:
        yield
    except ValueError as error:
        rows = r"[Rr]ows? (\d+)(?: and (\d+))? \(counting from 0\)"
        raise ValueError(re.sub(rows, place, str(error))) from error

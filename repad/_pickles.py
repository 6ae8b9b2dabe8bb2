"""What keeps saved work readable: the format's version, and all that reads older formats.

A public object pickles as its public name and a dict of built-in types, arrays, pandas objects and
other public objects. Version 1 also named private classes. Those names are served here, and the
functions below turn what they hold into the present dicts, so the package's layout is free to move.
"""

from dataclasses import fields
from typing import Any

VERSION = 2

State = dict[str, Any]


def as_state(record: Any) -> State:
    """The fields of a dataclass, one level deep."""
    return {field.name: getattr(record, field.name) for field in fields(record)}


def is_first_version(state: State, what: str) -> bool:
    """Whether `state` needs a migration. One from a later release is an error."""
    version = state.get("version", 1)
    if version > VERSION:
        raise ValueError(
            f"The pickled {what} has format version {version}, which is newer than this repad "
            f"reads ({VERSION}). Upgrade repad."
        )
    return bool(version == 1)


def panel_from_v1(state: State) -> State:
    rows = vars(state["_coded"])
    nested = {"clock": vars(rows["clock"]), "q": {name: vars(q) for name, q in rows["q"].items()}}
    return {
        "roles": vars(state["_roles"]),
        "rows": rows | nested | {"phase": None},
        "n_dropped": state["_n_dropped"],
    }

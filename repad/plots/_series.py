"""Which partitions and actions a plot shows, and how it tells them apart."""

from collections.abc import Iterable, Sequence
from typing import Any

from repad._checks import suggest
from repad.plots._canvas import GREY, Entry, require_matplotlib

_MARKERS = "os^DvPX*<>"
_DASHES = "-", "--", ":", "-.", (0, (6, 1, 1, 1, 1, 1)), (0, (8, 3)), (0, (1, 3))
_MOST_NAMED = 12


def pick(name: str, given: Any, known: Sequence[Any], default: Iterable[int]) -> list[int]:
    """The positions in `known` of one value, or of a list of them."""
    if given is None:
        return list(default)
    single = isinstance(given, str) or not isinstance(given, Iterable)
    values = [given] if single or (isinstance(given, tuple) and given in known) else list(given)
    if not values:
        raise ValueError(f"{name} is an empty list. Give at least one value.")
    for value in values:
        if value not in known:
            raise ValueError(f"There is no {name} {value!r}. {suggest(value, known)}")
    return list(dict.fromkeys(known.index(value) for value in values))


def pick_actions(given: Any, actions: Sequence[Any]) -> list[int]:
    """Of two actions, one tells all."""
    return pick("action", given, actions, [1] if len(actions) == 2 else range(len(actions)))


def colour(index: int) -> Any:
    """The user's colour cycle, and after it the pale half of the tab20 palette."""
    from matplotlib import colormaps, rcParams

    cycle = rcParams["axes.prop_cycle"].by_key().get("color", [])
    colours = [*cycle, *(colormaps["tab20"](i) for i in range(1, 20, 2))]
    return colours[index % len(colours)]


def look(index: int) -> dict[str, Any]:
    """What tells a series from the others without its colour."""
    return {"marker": _MARKERS[index % len(_MARKERS)], "ls": _DASHES[index % len(_DASHES)]}


def styles(
    partitions: dict[int, str], actions: dict[int, str]
) -> tuple[dict[tuple[int, int], dict[str, Any]], list[Entry]]:
    """The style of each (partition, action), and the legend, from their numbers and names.

    Partitions take the colours if there are several, and have the same in every plot. All
    partitions together, number -1, are grey. Each series has its own marker and dashes.
    """
    require_matplotlib()
    several, pairs = len(partitions) > 1, [(p, a) for p in partitions for a in actions]
    colours = {p: GREY if p < 0 else colour(p) for p in partitions}
    series = {
        (p, a): {"color": colours[p] if several else colour(k), **look(k)}
        for k, (p, a) in enumerate(pairs)
    }
    if len(pairs) <= _MOST_NAMED or not several or len(actions) == 1:
        names = ([partitions[p]] * several + [actions[a]] * (len(actions) > 1) for p, a in pairs)
        named = zip(names, series.values(), strict=True)
        return series, [(", ".join(name), dict(style)) for name, style in named if name]
    # Too many to name each: markers go with partitions, and dashes with actions.
    markers = {p: look(k)["marker"] for k, p in enumerate(partitions)}
    dashes = {a: look(k)["ls"] for k, a in enumerate(actions)}
    series = {
        (p, a): {"color": colours[p], "marker": markers[p], "ls": dashes[a]} for p, a in pairs
    }
    entries: list[Entry] = [
        (name, series[p, pairs[0][1]] | {"ls": ""}) for p, name in partitions.items()
    ]
    return series, entries + [
        (name, {"color": GREY, "ls": dashes[a]}) for a, name in actions.items()
    ]


def without_lines(entries: list[Entry]) -> list[Entry]:
    return [(name, style | {"ls": ""} if "marker" in style else style) for name, style in entries]

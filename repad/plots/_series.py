"""Which partitions and actions a plot shows, and how it tells them apart."""

from collections.abc import Iterable, Sequence
from typing import Any

from repad._checks import suggest
from repad.plots._canvas import GREY, Entry, require_matplotlib

_MARKERS = "os^DvPX*<>"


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


def styles(
    partitions: dict[int, str], actions: dict[int, str]
) -> tuple[dict[tuple[int, int], dict[str, Any]], list[Entry]]:
    """The style of each (partition, action), and the legend, from their numbers and names.

    Partitions take the colours if there are several, and actions then differ by marker alone.
    A partition has the same colour in every plot. All partitions together, number -1, are grey.
    """
    require_matplotlib()
    several = len(partitions) > 1
    markers = {a: _MARKERS[i % len(_MARKERS)] for i, a in enumerate(actions)}
    colours = {p: GREY if p < 0 else colour(p) for p in partitions}
    series = {
        (p, a): {"color": colours[p] if several else colour(i), "marker": markers[a]}
        for p in partitions
        for i, a in enumerate(actions)
    }
    entries: list[Entry] = []
    if several:
        entries += [(name, {"color": colours[p], "lw": 4}) for p, name in partitions.items()]
    if len(actions) > 1:
        entries += [
            (name, {"color": GREY if several else colour(i), "marker": markers[a], "ls": ""})
            for i, (a, name) in enumerate(actions.items())
        ]
    return series, entries

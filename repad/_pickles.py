"""What keeps saved work readable: the format's version, and all that reads older formats.

A public object pickles as its public name and a dict of built-in types, arrays, pandas objects and
other public objects. Version 1 also named private classes. Those names are served here, and the
functions below turn what they hold into the present dicts, so the package's layout is free to move.
"""

import functools
import sys
from dataclasses import fields
from types import ModuleType
from typing import Any, ClassVar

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


class Versioned:
    """For a public class whose attributes are its state, and are the same in every version."""

    def __getstate__(self) -> State:
        return vars(self) | {"version": VERSION}

    def __setstate__(self, state: State) -> None:
        is_first_version(state, type(self).__name__)
        vars(self).update({name: value for name, value in state.items() if name != "version"})


class Unlisted(Versioned):
    """For a class that users get but cannot import. It is pickled by its bare name, for good."""

    classes: ClassVar[dict[str, type]] = {}

    def __init_subclass__(cls) -> None:
        Unlisted.classes.setdefault(cls.__name__, cls)

    def __reduce__(self) -> tuple[Any, ...]:
        text = [str(self)] if isinstance(self, str) else []
        return _blank, (type(self).__name__, *text), self.__getstate__()


def _blank(name: str, *args: Any) -> Any:
    kind: Any = Unlisted.classes[name]
    return kind.__new__(kind, *args)


_blank.__module__ = "repad"


# From here on, all is about version 1.


class _Record:
    """Stands in for a class that had attributes."""

    def __init__(self, *args: Any) -> None:
        pass


class _Row(tuple):
    """Stands in for a named tuple."""

    def __new__(cls, *items: Any) -> "_Row":
        return super().__new__(cls, items)


def _lifetime_use(states: Any) -> Any:
    import pandas as pd

    return pd.get_dummies(states["partition"]) / (1 - 0.9)


def serve_old_names(**public: type) -> None:
    """Make every private name of version 1 importable. Call it once the package is imported."""
    kept = Unlisted.classes | public
    names: dict[str, dict[str, Any]] = {
        "_data.clock": {"Clock": _Record},
        "_data.coded": {"Coded": _Record},
        "_data.covariates": {"Levels": _Record, "Numbers": _Record},
        "_data.encode": {"Roles": _Record},
        "_inference": {},
        "_inference.refit": {"Experiment": _Record},
        "_inference.result": {"Comparison": kept["Comparison"], "Inputs": _Row},
        "_model.estimate": {"Estimate": _Record, "Options": _Record},
        "_model.labels": {"Labelling": _Row},
        "_model.likelihood": {"Counts": _Record},
        "_model.problem": {"Likelihood": kept["Likelihood"], "Problem": _Record},
        "_model.sample": {"Moves": _Row, "Sample": _Record},
        "_model.states": {"StateSpace": _Record},
        "_model.terms": {"States": _Record},
        "_model.utility": {"Utility": _Record},
        "_report.summary": {"Summary": kept["Summary"]},
        "_solver.bellman": {"Bellman": _Record},
        "_solver.solve": {"Solution": kept["Solution"]},
        "datasets._design": {"Design": kept["Design"], "Size": _Record},
        "datasets._durable": {"_lifetime_use": _lifetime_use},
        "datasets._game": {"_draw": _Record},
        "datasets._regions": {"Regions": _Record},
        "datasets._simulation": {"Simulation": kept["Simulation"]},
    }
    _lifetime_use.__module__ = "repad.datasets._durable"
    for path, stand_ins in names.items():
        module = sys.modules.setdefault(f"repad.{path}", ModuleType(f"repad.{path}"))
        for name, stand_in in stand_ins.items():
            vars(module).setdefault(name, stand_in)


def panel_from_v1(state: State) -> State:
    rows = vars(state["_coded"])
    nested = {"clock": vars(rows["clock"]), "q": {name: vars(q) for name, q in rows["q"].items()}}
    return {
        "roles": vars(state["_roles"]),
        "rows": rows | nested | {"phase": None},
        "dropped": {"missing values": state["_n_dropped"]} if state["_n_dropped"] else {},
        "index": None,
    }


def result_from_v1(state: State) -> State:
    setting, times = dict(state["setting"]), state["estimate"]["space"]["times"]
    step = setting.pop("time_step")
    origin = int(times[0]) if times is not None and not isinstance(step, str) else None
    setting["clock"] = {"step": step, "origin": origin, "first": setting.pop("first_period")}
    return state | {"setting": setting, "estimate": _estimate(state["estimate"])}


def search_from_v1(state: State) -> State:
    """What a RePaDCV left at its default has today's default."""
    is_default = type(state["min_observations"]) is int and state["min_observations"] == 1
    kinds: State = dict.fromkeys(("indices", "pairs", "pool_x"), True)
    return state | kinds | ({"min_observations": None} if is_default else {})


def draws_from_v1(state: State) -> State:
    return state | {"draws": state["refits"], "terms": [""] * len(state["names"])}


def kept_from_v1(kept: Any) -> Any:
    """What a result or a bootstrap had saved as bytes of its own: inputs, or an experiment."""
    if isinstance(kept, _Row):
        return _inputs(*kept)
    if not isinstance(kept, _Record):
        return kept
    old = vars(kept)
    original = vars(old["original"])
    nested = {
        "space": vars(original["space"]),
        "sample": _sample(original["sample"]),
        "transitions": _matrices(original["transitions"]),
    }
    return {
        "model": old["model"],
        "inputs": _inputs(old["panel"], old["labelling"], old["options"]),
        "original": _estimate(original | nested),
        "fraction": old["fraction"],
    }


def likelihood_from_v1(state: State) -> State:
    problem = vars(state["_problem"])
    return {
        "model": problem["model"],
        "space": vars(problem["space"]),
        "sample": _sample(problem["sample"]),
        "memory": None,
        "law": {"matrices": _matrices(problem["transitions"]), "increments": None},
    }


def design_from_v1(state: State) -> State:
    return state | {"size": vars(state["size"]), "regions": vars(state["regions"])}


def simulation_from_v1(state: State) -> State:
    if not isinstance(state["_draw"], functools.partial):
        return state
    (size, chance), game = state["_draw"].args, _blank("GameDesign")
    game.__setstate__({"version": VERSION, "size": vars(size), "chance": chance})
    return state | {"_draw": game.draw}


def _estimate(old: State) -> State:
    """Version 1 knew a parameter's partition, but not its column."""
    state = {name: old[name] for name in old.keys() - {"names", "members", "transitions"}}
    parameters = []
    for name in old["names"]:
        label = old["members"].get(name, (None, None))[1]
        column = {"text": name if label is None else "", "level": "", "label": label, "base": None}
        parameters.append({"name": name, "family": name.partition("[")[0], **column})
    return state | {
        "parameters": parameters,
        "memory": None,
        "infinite": old["iterate"] * 0.0,
        "law": {"matrices": old["transitions"], "increments": None},
    }


def _inputs(panel: Any, labelling: _Row, options: _Record) -> State:
    names = "labels", "n_partitions", "partition", "values", "estimator"
    labelled = dict(zip(names, labelling, strict=True))
    return {"panel": panel, "labelling": labelled, "options": vars(options)}


def _sample(sample: Any) -> State:
    names = "origin", "rivals", "action", "destination", "weight"
    return vars(sample) | {"moves": dict(zip(names, sample.moves, strict=True))}


def _matrices(matrices: list[Any]) -> list[Any]:
    return [None if one is None else (one.data, one.indices, one.indptr) for one in matrices]

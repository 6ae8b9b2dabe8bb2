"""Which fitted parameter each column of a rewritten utility takes its value from."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from repad._checks import shortlist
from repad._sample.states import Floats, Indices
from repad._utility.parameters import Parameter
from repad._utility.utility import Utility

Twins = dict[tuple[str, str], str]
"""From a family and the text of a new column to the text of the fitted one."""


def find_twins(new: Utility, old: Utility) -> Twins:
    """Pair the columns of a family where several were rewritten at once, as price to I(2 * price).

    Their order says little, since a formula puts main effects before interactions. So a column
    goes with the one that it moves in step with.
    """
    from scipy.optimize import linear_sum_assignment

    twins: Twins = {}
    for family in {one.family for one in new.parameters}:
        after, before = (_texts(utility, family) for utility in (new, old))
        wanting = [text for text in after if text not in before]
        giving = [text for text in before if text not in after]
        if len(wanting) != len(giving) or len(wanting) < 2:
            continue
        likeness = np.abs(_shapes(new, family, wanting) @ _shapes(old, family, giving).T)
        # The written order settles a tie.
        own, twin = linear_sum_assignment(likeness + 1e-12 * np.eye(len(giving)), maximize=True)
        inexact = twin[likeness[own, twin] < 1 - 1e-9]
        if (np.diff(inexact) < 0).any():
            raise ValueError(
                f"It is not clear which of {shortlist(giving)} each new column of {family!r} "
                "stands for. Give each column a parameter name of its own."
            )
        twins |= {(family, wanting[i]): giving[j] for i, j in zip(own, twin, strict=True)}
    return twins


def sources(new: Sequence[Parameter], old: Sequence[Parameter], twins: Twins) -> Indices:
    """For each new parameter, the position of the fitted one whose value it takes, or -1.

    That is the one with the same column, or its twin. Other columns that were rewritten pair off
    in order within a partition and a level, if there are as many as before.
    """
    places = {one.key: k for k, one in enumerate(old)}
    keys = [
        (family, twins.get((family, text), text), *rest)
        for family, text, *rest in (one.key for one in new)
    ]
    source = np.array([places.get(key, -1) for key in keys], dtype=np.intp)
    for use_level in (True, False):
        groups: dict[Any, tuple[list[int], list[int]]] = {}
        spare = np.setdiff1d(np.arange(len(old)), source)
        for side, (listed, rest) in enumerate([(new, np.flatnonzero(source < 0)), (old, spare)]):
            for k in rest:
                one = listed[k]
                group = one.family, one.label, one.column.base, one.column.level * use_level
                groups.setdefault(group, ([], []))[side].append(k)
        for wanting, giving in groups.values():
            references = (
                {_reference(new[k]) for k in wanting},
                {_reference(old[k]) for k in giving},
            )
            if len(wanting) == len(giving) and (use_level or references[0] == references[1]):
                source[wanting] = giving
    return source


def _texts(utility: Utility, family: str) -> list[str]:
    return list(dict.fromkeys(p.column.text for p in utility.parameters if p.family == family))


def _shapes(utility: Utility, family: str, texts: list[str]) -> Floats:
    """A row for each text: its column over the states, without its mean and its scale."""
    chosen = [[(p.family, p.column.text) == (family, t) for p in utility.parameters] for t in texts]
    columns = utility.design @ np.transpose(chosen)
    columns = (columns - columns.mean(axis=(0, 1))).reshape(-1, len(texts)).T
    return columns / np.maximum(np.linalg.norm(columns, axis=1, keepdims=True), 1e-300)


def _reference(parameter: Parameter) -> str:
    return parameter.column.level.partition(" less ")[2]

"""What the experiments share: their shape, their seeds and a quiet fit."""

import dataclasses
import warnings
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

import repad
from repad.datasets import Simulation


class Cell(NamedTuple):
    """One run's contribution to one cell of a table."""

    table: str
    row: object
    column: object
    value: float


class Experiment(NamedTuple):
    runs: Callable[[bool], list[Callable[[], list[Cell]]]]
    """The independent runs. The argument asks for the quick version."""
    report: Callable[[pd.DataFrame], str]
    """Markdown, from the summary of all cells."""


def seed(*names: object) -> int:
    """A seed of its own for each panel, so that no two cells share their sampling error."""
    return zlib.crc32(repr(names).encode())


def estimate(simulation: Simulation, partition: Any, learns_laws: bool = False) -> repad.Result:
    """Fit the true model, by default with the paper's frequencies as its transitions.

    The caller counts failures, so they draw no warning here.
    """
    model = simulation.model
    model = model if learns_laws else dataclasses.replace(model, transitions=repad.Frequencies())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", repad.RepadWarning)
        return model.fit(simulation.panel, partition=partition)

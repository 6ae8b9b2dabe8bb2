"""The few things that are asked of Dask."""

import contextlib
import sys
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import pandas as pd

_FAN_IN = 8


def is_dask(data: Any) -> bool:
    """Whether it is a Dask DataFrame or Series."""
    frames = sys.modules.get("dask.dataframe")
    return frames is not None and isinstance(data, frames.DataFrame | frames.Series)


def task(function: Callable[..., Any], *arguments: Any) -> Any:
    import dask

    return dask.delayed(function)(*arguments)


def constant(value: Any) -> Any:
    """Sent once, and not searched for collections."""
    import dask

    return dask.delayed(value, traverse=False)


def each(function: Callable[..., Any], frame: Any, *arguments: Any) -> list[Any]:
    """A task for each part of a Dask DataFrame."""
    shared = [constant(one) for one in arguments]
    return [task(function, part, *shared) for part in frame.to_delayed()]


def folded(merge: Callable[[list[Any]], Any], tasks: Sequence[Any]) -> Any:
    """One task that merges all their results, a few at a time."""
    while True:
        tasks = [task(merge, list(tasks[j : j + _FAN_IN])) for j in range(0, len(tasks), _FAN_IN)]
        if len(tasks) == 1:
            return tasks[0]


def regrouped(tables: Sequence[Any], example: pd.DataFrame, key: Hashable) -> Any:
    """The rows of these tasks' tables as a Dask DataFrame, with each value of `key` in one part."""
    import dask.dataframe

    return dask.dataframe.from_delayed(tables, example, verify_meta=False).shuffle(on=[key])


@contextlib.contextmanager
def _clashes_explained() -> Iterator[None]:
    try:
        yield
    except TypeError as error:
        if "categori" not in str(error).lower():
            raise
        raise ValueError(
            f"Dask cannot join the parts of a categorical column ({error}). Remove any empty files "
            "and give all parts the same categories, or store the column as numbers or text."
        ) from error


@_clashes_explained()
def compute(*tasks: Any) -> tuple[Any, ...]:
    import dask

    return dask.compute(*tasks)


@_clashes_explained()
def concat(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """With the union of their categories."""
    from dask.dataframe.dispatch import concat

    return concat(list(tables), uniform=True)

"""Repeat a statistical experiment over a grid of designs, in worker processes."""

import argparse
import itertools
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd
from joblib import Parallel, delayed, parallel_config
from tqdm import tqdm

import repad
from bench.paper.experiment import seed

Run = Callable[..., dict[str, Any]]


def repeat(run: Run, n_runs: int, **grid: Iterable[Any]) -> pd.DataFrame:
    """A row for each ``run(seed, **design)``, indexed by the design."""
    designs = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    tasks = [delayed(_quietly)(run, design, i) for design in designs for i in range(n_runs)]
    rows = tqdm(Parallel(return_as="generator")(tasks), run.__name__, len(tasks), disable=None)
    return pd.DataFrame(rows).set_index(list(grid))


def _quietly(run: Run, design: dict[str, Any], index: int) -> dict[str, Any]:
    with warnings.catch_warnings(), parallel_config(n_jobs=1):
        warnings.simplefilter("ignore", repad.RepadWarning)
        return design | run(seed(run.__name__, design, index), **design)


def main(description: str | None, studies: dict[str, Callable[[], None]]) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", nargs="+", choices=studies, default=list(studies))
    parser.add_argument("--n-jobs", type=int, default=2, help="worker processes (2)")
    args = parser.parse_args()
    with parallel_config(n_jobs=args.n_jobs):
        for name in args.only:
            studies[name]()

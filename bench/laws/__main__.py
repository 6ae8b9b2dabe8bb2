"""How near the truth the learned laws bring the estimates. Run as ``python -m bench.laws``."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bench.laws import designs
from bench.report import show_frame
from bench.study import main, repeat


def _fit(study: designs.Study, names: list[str]) -> dict[str, Any]:
    result = study.model.fit(study.panel)
    found = {("learned", name): result.params[name] for name in names}
    found |= {("error", name): result.std_errors[name] for name in names}
    if study.laws is not None:
        known = replace(study.model, transitions=study.laws).fit(study.panel)
        found |= {("true law", name): known.params[name] for name in names}
    return {f"{kind}: {name}": value for (kind, name), value in found.items()}


def _table(runs: pd.DataFrame, truth: pd.Series) -> pd.DataFrame:
    """A row a parameter."""
    long = runs.mean().rename(lambda text: tuple(text.split(": ")))
    means = pd.Series(long.to_numpy(), pd.MultiIndex.from_tuples(long.index)).unstack(0)
    means = means.loc[[name for name in truth.index if name in means.index]]
    truth = truth[means.index]
    table = pd.concat([truth.rename("truth"), means.drop(columns="error")], axis=1)
    table["bias, %"] = 100 * (means["learned"] / truth - 1)
    table["bias, errors"] = (means["learned"] - truth) / means["error"]
    return table.rename_axis("parameter")


def entry_run(seed: int, n_points: int) -> dict[str, Any]:
    return _fit(designs.firm_entry(seed, n_points), list(designs.ENTRY.index))


def firm_entry() -> None:
    runs, truth = repeat(entry_run, 100, n_points=[6]), designs.ENTRY
    show_frame("Firm entry, 100 panels", _table(runs, truth))
    errors = {
        kind: np.square(runs.filter(like=kind).to_numpy() - truth.to_numpy()).sum(axis=1).mean()
        for kind in ("learned", "true law")
    }
    table = pd.DataFrame([errors | {"ratio": errors["learned"] / errors["true law"]}])
    show_frame("Their summed squared error", table, 4)


def _by_design(
    title: str, run: Callable[..., Any], n_runs: int, truth: pd.Series, **grid: Any
) -> None:
    runs = repeat(run, n_runs, **grid)
    tables = {design: _table(own, truth) for design, own in runs.groupby(level=0, sort=False)}
    show_frame(f"{title}, {n_runs} panels", pd.concat(tables, names=list(grid)))


def brand_run(seed: int, prices: str) -> dict[str, Any]:
    return _fit(designs.brand_choice(seed, prices), ["price", "loyalty"])


def price_run(seed: int, slope: float) -> dict[str, Any]:
    return _fit(designs.continuous_price(seed, slope), list(designs.LOYAL.index))


def cohort_run(seed: int, latest_entry: int) -> dict[str, Any]:
    return _fit(designs.cohorts(seed, latest_entry=latest_entry), list(designs.CAREER.index))


def brands() -> None:
    _by_design(
        "Brand choice", brand_run, 100, designs.BRANDS, prices=["apart", "together", "moved"]
    )


def prices() -> None:
    _by_design(
        "A continuous price in 9 bins", price_run, 200, designs.LOYAL, slope=[0.5, 0.8, 0.95]
    )


def careers() -> None:
    _by_design("Experience", cohort_run, 200, designs.CAREER, latest_entry=[0, 10, 30])


if __name__ == "__main__":
    main(__doc__, {study.__name__: study for study in (firm_entry, brands, prices, careers)})

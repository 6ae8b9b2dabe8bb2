"""Does "auto" remove the bias where q acts smoothly? Run as ``python -m bench.indices``."""

from typing import Any

import lightgbm
import numpy as np
import pandas as pd

import repad
from bench.report import show_frame
from bench.smooth import smooth_bus
from bench.study import main, repeat
from repad.datasets import Simulation

DESIGNS = ("index", "two indices", "curves", "xor", "durable")


def true_labels(data: pd.DataFrame) -> np.ndarray:
    """32 groups of equal size of the true index, or 8 x 8 of both."""
    n_bins = 8 if data["true_wear"].any() else 32
    codes = [
        pd.qcut(data[x], n_bins, labels=False, duplicates="drop")
        for x in ("true_index", "true_wear")
    ]
    if data["true_index"].nunique() == 2:
        return data["true_index"].to_numpy()
    return (n_bins * codes[0] + codes[1].fillna(0)).to_numpy()


def boosted(simulation: Simulation, fresh: Simulation) -> np.ndarray:
    """LightGBM on x, the time and q, stopped early on a fifth of the agents."""
    agent, time, choice, x = simulation.data.columns[:4]
    columns, data = [x, time, *simulation.panel.q], simulation.data
    train, held = (
        lightgbm.Dataset(own[columns], own[choice]) for _, own in data.groupby(data[agent] % 5 == 0)
    )
    settings = {"objective": "binary", "num_leaves": 8, "num_threads": 1, "verbose": -1}
    stop = lightgbm.early_stopping(10, verbose=False)
    return np.asarray(
        lightgbm.train(settings, train, 500, [held], callbacks=[stop]).predict(fresh.data[columns])
    )


def bias_run(seed: int, design: str, variables: int) -> dict[str, Any]:
    simulation = repad.datasets.smooth(design, n_variables=variables, random_state=seed)
    panel, model, (name, truth) = simulation.panel, simulation.model, *simulation.params.items()
    paper = repad.RePaD(finite_horizon=model.horizon is not None)
    fits = {
        "ignoring q": None,
        "paper": paper,
        "auto": "auto",
        "true index": true_labels(simulation.data),
    }
    results = {key: model.fit(panel, partition) for key, partition in fits.items()}
    fresh = simulation.redraw(seed + 1)
    chances = {key: results[key].predict(fresh.data)[1] for key in ("paper", "auto")}
    chances["LightGBM"] = boosted(simulation, fresh)
    row = {key: result.params[name] - truth for key, result in results.items()}
    row |= {
        f"error, {key}": 1e4 * ((own - fresh.choice_probabilities[1]) ** 2).mean()
        for key, own in chances.items()
    }
    return row | {"partitions": len(results["auto"].partition.rules)}


def _bias(variables: int, n_runs: int) -> None:
    runs = repeat(bias_run, n_runs, design=DESIGNS, variables=[variables]).groupby(
        "design", sort=False
    )
    table = runs.mean()
    table.insert(4, "removed, %", 100 * (1 - (table["auto"] / table["ignoring q"]).abs()))
    table.insert(5, "its error", 100 * runs["auto"].sem() / table["ignoring q"].abs())
    title = f"Bias, and error of the chances x 10,000: {variables} variables, {n_runs} panels"
    show_frame(title, table, 4)


def bias() -> None:
    _bias(30, 8)


def wide() -> None:
    _bias(300, 3)


def single_run(seed: int, buses: int) -> dict[str, float]:
    panel, model = smooth_bus(buses, seed)
    learned = model.fit(panel, "auto")
    return {
        "partitions": len(learned.params) - 1,
        "bias": learned.params["c_m"] + 0.2,
        "bias, ignoring q": model.fit(panel).params["c_m"] + 0.2,
    }


def single() -> None:
    runs = repeat(single_run, 10, buses=[400]).groupby("buses")
    show_frame("One smooth variable: 10 panels", runs.mean().assign(error=runs["bias"].sem()), 4)


def coverage_run(seed: int, design: str) -> dict[str, float]:
    simulation = repad.datasets.smooth(
        design, n_agents=300, n_periods=20, n_variables=10, random_state=seed
    )
    result = simulation.model.fit(simulation.panel, "auto")
    bootstrap, truth = result.bootstrap(39, seed + 1, progress=False), simulation.params["c_m"]
    row = {"slope": result.params["c_m"], "failed draws": bootstrap.n_failed}
    for name, source in (("analytic", result), ("bootstrap", bootstrap)):
        lower, upper = source.conf_int().loc["c_m"]
        row |= {
            f"{name} error": source.std_errors["c_m"],
            f"{name} covers": lower <= truth <= upper,
        }
    return row


def coverage() -> None:
    runs = repeat(coverage_run, 100, design=["index"]).groupby("design")
    table = runs.mean().assign(**{"spread of the slope": runs["slope"].std()})
    show_frame("95% intervals for the slope: 100 panels, 39 draws each", table, 4)


def kang_buses(seed: int, n_irrelevant: int) -> pd.DataFrame:
    """Kang, Yoganarasimhan and Jain's design: 800 buses over 100 periods."""
    miles = np.arange(1, 21)
    keep = np.mean([miles == np.minimum(miles + step, 20)[:, None] for step in range(1, 5)], axis=0)
    utility, laws = np.column_stack([-miles, np.full(20, -5)]), [keep, np.eye(20)[[0] * 20]]
    chance = repad.solve(utility, laws, 0.95).choice_probabilities[:, 1]
    rng, x, months = np.random.default_rng(seed), np.ones(800, dtype=int), []
    for t in range(100):
        replace = rng.random(800) < chance[x - 1]
        months.append(pd.DataFrame({"bus": range(800), "t": t, "x": x, "replace": 1 * replace}))
        x = np.where(replace, 1, np.minimum(x + rng.integers(1, 5, 800), 20))
    data = pd.concat(months, ignore_index=True)
    return data.join(pd.DataFrame(rng.integers(-10, 11, (len(data), n_irrelevant))).add_prefix("q"))


def kang_run(seed: int, irrelevant: int) -> dict[str, float]:
    data = kang_buses(seed, irrelevant)
    panel = repad.Panel(data, "bus", "t", "replace", "x", data.columns[4:])
    result = repad.Model({0: {"c": "x"}, 1: {"f": "partition"}}, 0.95).fit(panel, "auto")
    cost = result.params.iloc[1:].to_numpy()[result.partition.apply(data)]
    errors = np.where(data["replace"], cost / -5, result.params["c"] / -1) - 1
    return {
        "mean absolute error, %": 100 * np.abs(errors).mean(),
        "partitions": len(result.params) - 1,
    }


def kang() -> None:
    table = repeat(kang_run, 5, irrelevant=(2, 5, 20, 50, 100)).groupby("irrelevant").mean()
    show_frame(
        "The reward of the action taken, in Kang, Yoganarasimhan and Jain's buses: 5 panels",
        table,
        2,
    )


if __name__ == "__main__":
    main(__doc__, {study.__name__: study for study in (bias, wide, single, coverage, kang)})

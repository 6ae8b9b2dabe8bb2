"""The nested fixed point: the time of a fit, and the Monte Carlo of Iskhakov et al. (2016).

Run as ``python -m bench.nfxp``. Rust's data is read from the folder in REPAD_DATA.
"""

import argparse
import os
import time
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from tqdm import tqdm

import repad
from bench.peers import best_times
from bench.report import Row, show

DATA = Path(os.environ.get("REPAD_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))

# The design of Iskhakov, Lee, Rust, Schjerning and Seo. The starts are ours.
DISCOUNTS = (0.975, 0.985, 0.995, 0.999, 0.9995, 0.9999)
TRUTH = {"RC": 11.7257, "theta": 2.4569}
STEPS = dict(enumerate((0.0937, 0.4475, 0.4459, 0.0127, 0.0002)))
N_STATES, N_BUSES, N_MONTHS = 175, 50, 120
STARTS = [{"RC": 4.0 + i, "theta": 1.0 + i} for i in range(5)]


def engine_model(n_states: int, discount: float, steps: dict | None = None) -> repad.Model:
    return repad.Model(
        utility={0: {"theta": "I(-0.001 * state)"}, 1: {"RC": -1}},
        discount=discount,
        transitions=repad.Increments(reset={1: 0}, probabilities=steps),
        grid={"state": range(n_states)},
    )


def bus_panel(data: pd.DataFrame | dict) -> repad.Panel:
    return repad.Panel(data, agent="bus", time="period", choice="replace", x="state")


def rows() -> Iterator[Row]:
    """Rust's group 4, from a Panel to estimates with errors, beside dense linear solves."""
    panel = bus_panel(pd.read_csv(DATA / "rust_buses.csv").query("group == 4"))
    model = engine_model(90, 0.9999)
    rng = np.random.default_rng(0)
    matrix, vector = rng.normal(size=(90, 90)), rng.normal(size=90)
    ours, theirs = best_times(
        [
            lambda: model.fit(panel).std_errors,
            lambda: [np.linalg.solve(matrix, vector) for _ in range(60)],
        ],
        repeats=50,
    )
    work = "Rust's group 4 at discount 0.9999, whole fit with errors"
    yield Row.timed(work, ours, "60 solves of 90 x 90", theirs, 1)


def design_times() -> pd.DataFrame:
    """Milliseconds for the second stage with six learned partitions, over the paper's 12 cases."""
    times = {}
    for design in (repad.datasets.bus, repad.datasets.durable):
        fits = []
        for draw in map(design, range(1, 13)):
            tree = repad.RePaD(max_partitions=6, finite_horizon=draw.model.horizon is not None)
            fits.append(partial(draw.model.fit, draw.panel, tree.fit(draw.panel)))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", repad.IdentificationWarning)
            times[design.__name__] = 1e3 * np.array(best_times(fits, repeats=5))
    return pd.DataFrame(times).agg(["min", "median", "max"]).T


def monte_carlo(n_panels: int = 250) -> pd.DataFrame:
    """A row a discount: the share of runs that converged, their mean cost, and the estimates."""
    runs = []
    for discount in tqdm(DISCOUNTS, desc="discounts", disable=None):
        # With every parameter fixed, a fit to one new bus gives the true model to simulate from.
        new_bus = bus_panel({"bus": [0], "period": [0], "replace": [0], "state": [0]})
        truth = engine_model(N_STATES, discount, STEPS).fit(new_bus, fixed=TRUTH)
        model = engine_model(N_STATES, discount)
        for seed in range(n_panels):
            panel = bus_panel(truth.simulate(N_BUSES, N_MONTHS, random_state=seed))
            for start in STARTS:
                began = time.perf_counter()
                result = model.fit(panel, start=start)
                costs = {
                    "converged": result.converged and not result.unidentified,
                    "evaluations": result._estimate.evaluations,
                    "Newton steps": result._estimate.newton_steps,
                    "ms": 1e3 * (time.perf_counter() - began),
                }
                runs.append({"discount": discount, "panel": seed, **costs, **result.params})
    table = pd.DataFrame(runs).set_index(["discount", "panel"])
    by_panel = table[list(TRUTH)].groupby(["discount", "panel"])
    gap = (by_panel.max() - by_panel.min()).max(axis=1).groupby("discount").max()
    return table.groupby("discount").mean().assign(**{"largest gap between starts": gap})


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the nested fixed point estimator.")
    parser.add_argument("--panels", type=int, default=250, help="Monte Carlo panels a discount")
    n_panels = parser.parse_args().panels
    show(rows())
    print(f"\nMilliseconds a fit\n{design_times().round(1)}\n")
    print(monte_carlo(n_panels).to_string(float_format="{:.4g}".format))


if __name__ == "__main__":
    main()

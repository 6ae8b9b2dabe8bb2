"""The demand curve for engines in Rust's group 4: python examples/engine_demand.py rust_buses.csv

It prints the curve, and draws it in engine_demand.png. The drawing needs matplotlib.
"""

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from rust_buses import bus_panel, engine_model

import repad


def demand(result: repad.Result, multiples: np.ndarray) -> list[float]:
    """Engines a bus and year in the long run, at each multiple of the estimated cost."""
    changed = (result.counterfactual(params={"RC": m * result.params["RC"]}) for m in multiples)
    return [12 * one.shares.loc[("all", 1), "counterfactual"] for one in changed]


def main() -> None:
    parser = argparse.ArgumentParser(description="Draw the demand curve for bus engines.")
    parser.add_argument("path", help="the bus data, as CSV")
    panel = bus_panel(pd.read_csv(parser.parse_args().path).query("group == 4"))

    dynamic = engine_model({"RC": -1})
    models = {"forward-looking": dynamic, "myopic": replace(dynamic, discount=0.0)}
    multiples = np.linspace(0.4, 2.0, 17)
    curves = pd.DataFrame(
        {name: demand(model.fit(panel), multiples) for name, model in models.items()},
        index=pd.Index(multiples, name="replacement cost, relative to the estimate"),
    )
    title = "engines a bus and year, in the long run"
    print(f"Demand: {title}\n{curves.round(3)}")

    figure = Figure(figsize=(6, 4), layout="constrained")
    curves.plot(ax=figure.subplots(), ylabel=title, ylim=(0, None))
    figure.savefig("engine_demand.png", dpi=150)


if __name__ == "__main__":
    main()

"""Both stages on Rust's (1987) buses: python examples/rust_buses.py rust_buses.csv

The file has a row for each bus and month, with the columns bus, period, replace, state (mileage
in bins of 5,000), group, model and purchase_year.
"""

import argparse

import pandas as pd

import repad


def bus_panel(data: pd.DataFrame) -> repad.Panel:
    return repad.Panel(
        data, agent="bus", time="period", choice="replace", x="state", q=["model", "purchase_year"]
    )


def engine_model(replacement: dict[str, float | str]) -> repad.Model:
    """Rust's model, with `replacement` as the utility of a new engine."""
    return repad.Model(
        utility={0: {"theta": "I(-0.001 * state)"}, 1: replacement},
        discount=0.9999,
        transitions=repad.Increments(reset={1: 0}),
        grid={"state": range(90)},
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Estimate Rust's model of engine replacement.")
    parser.add_argument("path", help="the bus data, as CSV")
    data = pd.read_csv(parser.parse_args().path)

    print("Group 4 alone, as in Rust's Table IX\n")
    print(engine_model({"RC": -1}).fit(bus_panel(data.query("group == 4")), cov="bhhh"))

    print("\nAll buses, with a replacement cost for each learned partition\n")
    panel, model = bus_panel(data), engine_model({"f": "partition"})
    result = model.fit(panel, partition=repad.RePaD(max_partitions=3), cov="cluster")
    print(result, end="\n\n")
    print(repad.compare({"ignoring q": model.fit(panel, cov="cluster"), "partitioned": result}))


if __name__ == "__main__":
    main()

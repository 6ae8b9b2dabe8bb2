"""Prints some trees in full, for `.ci/platforms` to compare between processors."""

import json
import warnings

import numpy as np

import repad

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    buses, durable = repad.datasets.bus(5, n_agents=150), repad.datasets.durable(3, n_agents=300)
    noise = np.random.default_rng(0).random((len(buses.data), len(buses.panel.q)))
    data = buses.data.assign(**dict((buses.data[buses.panel.q] + noise).items()))
    continuous = repad.Panel(data, "bus", "month", "replace", "mileage", buses.panel.q)
    for panel, tree in [
        (buses.panel, repad.RePaD(24)),
        (buses.panel, repad.RePaD(24, criterion="predictive", merge_to=8, n_jobs=2)),
        (buses.panel, repad.RePaDCV()),
        (continuous, repad.RePaD(16)),
        (continuous, repad.RePaD(8, max_bins=None)),
        (durable.panel, repad.RePaD(12, finite_horizon=True)),
    ]:
        print(json.dumps(tree.fit(panel).partition_.__getstate__()))

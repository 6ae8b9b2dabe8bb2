"""Parquet files on a cluster of processes, one of which dies."""

import os

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose

import repad


def dies_once(part, mark):
    if mark.with_suffix(".armed").exists() and not mark.exists():
        mark.touch()
        os._exit(1)
    return part


@pytest.mark.slow
def test_a_lost_worker_changes_nothing(tmp_path):
    simulation = repad.datasets.bus(3, n_agents=200, n_periods=50, n_irrelevant=1)
    data = simulation.data.sample(frac=1, random_state=0)
    data["kind"] = pd.Categorical(np.where(data.q0 > 4, "b", "a"))
    for j in range(5):
        data.iloc[j::5].to_parquet(tmp_path / f"{j}.parquet", index=False)
    roles, mark = ("bus", "month", "replace", "mileage", ["kind", "q1"]), tmp_path / "died"
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster):
        frame = dd.read_parquet(str(tmp_path / "*.parquet"))
        panel = repad.Panel(frame.map_partitions(dies_once, mark), *roles, sample_size=100)
        mark.with_suffix(".armed").touch()
        result = simulation.model.fit(panel, repad.RePaD(3), cov="cluster")
        mean = result.predict(panel)[1].mean().compute()
    expected = simulation.model.fit(repad.Panel(data, *roles), result.partition, cov="cluster")
    assert mark.exists() and result.partition.n_partitions == 3
    assert_allclose(result.to_frame().iloc[:, :2], expected.to_frame().iloc[:, :2], rtol=1e-7)
    assert_allclose(mean, expected.predict(data)[1].mean())

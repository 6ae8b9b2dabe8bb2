"""Folds and draws give the same numbers serial, threaded and on a Dask cluster on loopback."""

import os

import joblib
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import repad


@pytest.fixture(scope="module")
def client():
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as client:
        yield client


@pytest.fixture(scope="module")
def simulation():
    return repad.datasets.bus(3, n_agents=60, n_periods=60, n_irrelevant=1)


def test_folds_and_draws_do_not_depend_on_the_backend(simulation, client):
    def run(n_jobs):
        tree = repad.RePaDCV(max_partitions=7, criterion="predictive", n_jobs=n_jobs)
        result = simulation.model.fit(simulation.panel, partition=tree)
        return result.estimator.cv_results_, result.bootstrap(3, n_jobs=n_jobs).draws

    serial, threaded = run(None), run(2)
    with joblib.parallel_config(backend="dask"):
        distributed = run(None)
    assert client.cluster.scheduler.n_tasks > 0
    for other in (threaded, distributed):
        for table, expected in zip(other, serial, strict=True):
            pd.testing.assert_frame_equal(table, expected, check_exact=True)


def test_the_data_is_sent_once_and_survives_the_loss_of_its_worker(simulation, client, tmp_path):
    sent, lost, parent = tmp_path / "sent", tmp_path / "lost", os.getpid()

    class Mileage:
        """A term that notes each time it is sent, and ends the first worker to use it."""

        def __call__(self, states):
            if os.getpid() != parent and not lost.exists():
                lost.touch()
                os._exit(1)
            return states["mileage"]

        def __getstate__(self):
            if os.getpid() == parent:
                with sent.open("a") as log:
                    log.write("sent")
            return {}

    model = repad.Model({0: {"c_m": Mileage()}, 1: {"f": "partition"}}, discount=0.9)
    result = model.fit(simulation.panel, partition=repad.RePaD(4))
    expected = result.bootstrap(12).draws
    with joblib.parallel_config(backend="dask"):
        draws = result.bootstrap(12).draws
    assert lost.exists() and sent.read_text() == "sent"
    pd.testing.assert_frame_equal(draws, expected, check_exact=True)

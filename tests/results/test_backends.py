"""Folds and draws give the same numbers on every backend. Dask clusters are on loopback."""

import os

import joblib
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import repad

pytestmark = pytest.mark.slow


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


def every_parallel_result(simulation, n_jobs):
    terms = {0: {"c_m": lambda states: states["mileage"]}, 1: {"f": "partition"}}
    model, panel = repad.Model(terms, discount=0.9), simulation.panel
    result = model.fit(panel, partition=repad.RePaD(2))
    tree = repad.RePaDCV(max_partitions=7, criterion="predictive", cv=2, n_jobs=n_jobs)
    return [
        tree.fit(panel).cv_results_,
        result.bootstrap(3, n_jobs=n_jobs).draws,
        result.stability(2, n_jobs=n_jobs).to_frame(),
        model.cross_fit(panel, repad.RePaD(2), n_jobs=n_jobs).to_frame(),
    ]


def assert_as_serial(found, simulation):
    for table, expected in zip(found, every_parallel_result(simulation, 1), strict=True):
        pd.testing.assert_frame_equal(table, expected, check_exact=True)


@pytest.mark.parametrize("backend", ["sequential", "threading", "loky", "multiprocessing", "dask"])
def test_a_model_with_a_lambda_runs_on_every_backend(simulation, backend, request):
    if backend == "dask":
        request.getfixturevalue("client")
    with joblib.parallel_config(backend=backend):
        found = every_parallel_result(simulation, 2)
    assert_as_serial(found, simulation)


@pytest.mark.parametrize("n_workers", [1, 0])
def test_a_cluster_with_one_thread_or_none_yet(simulation, n_workers):
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=n_workers, **settings) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        if not n_workers:
            cluster.adapt(minimum=0, maximum=1, interval="50ms", wait_count=1000)
        with joblib.parallel_config(backend="dask", client=client, wait_for_workers_timeout=60):
            found = every_parallel_result(simulation, None)
    assert_as_serial(found, simulation)


def test_a_cluster_that_shrinks_to_one_thread_as_the_work_is_sent(simulation, client, monkeypatch):
    result = simulation.model.fit(simulation.panel)
    expected, threads = result.bootstrap(3).draws, iter([2])
    monkeypatch.setattr(client, "ncores", lambda: {"worker": next(threads, 1)})
    with joblib.parallel_config(backend="dask", client=client):
        pd.testing.assert_frame_equal(result.bootstrap(3).draws, expected, check_exact=True)

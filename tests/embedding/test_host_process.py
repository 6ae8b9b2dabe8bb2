"""repad is a good guest in someone else's process: at import, in threads, and across a fork."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import repad
from repad._solver.bellman import Bellman
from tests.solver import designs

IMPORT = """
import logging, os, random, signal, sys, threading, warnings
import narwhals, numpy as np, pandas, scipy.linalg, scipy.sparse, scipy.special

def state():
    return (
        dict(os.environ), list(sys.path), list(warnings.filters), list(logging.root.handlers),
        signal.getsignal(signal.SIGINT), threading.active_count(), random.getstate(),
        np.random.get_state()[1].tolist(), np.geterr(), np.get_printoptions(),
    )

before = state()
import repad
assert state() == before
loaded = {"dask", "formulaic", "joblib", "matplotlib", "sklearn", "tqdm"} & set(sys.modules)
assert not loaded, loaded
"""

FORK = """
import os, repad

def fit():
    simulation = repad.datasets.bus(3)
    tree = repad.RePaD(4, n_jobs=2).fit(simulation.panel)
    return simulation.model.fit(simulation.panel, partition=tree).log_likelihood

first = fit()
if os.fork() == 0:
    import signal
    signal.alarm(60)
    os._exit(fit() != first)
assert os.wait()[1] == 0 and fit() == first
"""


def run(script, *arguments):
    command = [sys.executable, "-c", script, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


@pytest.mark.slow
def test_import_is_silent_and_changes_nothing():
    assert run(IMPORT) == ""


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_fit_fork_and_fit_again():
    run(FORK)


def test_fits_in_several_threads_equal_a_fit_alone():
    simulation = repad.datasets.bus(3, n_agents=100)

    def fit(_):
        tree = repad.RePaD(4, n_jobs=2).fit(simulation.panel)
        return simulation.model.fit(simulation.panel, partition=tree).params

    with ThreadPoolExecutor(4) as pool:
        estimates = list(pool.map(fit, range(8)))
    assert_array_equal(estimates, [fit(None)] * 8)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
def test_ctrl_c_stops_a_solve_midway_and_leaves_the_solver_usable():
    rng = np.random.default_rng(0)
    transitions = [designs.random_chain(rng, 20_000, 4) for _ in range(2)]
    utility = rng.normal(size=(20_000, 2))
    bellman, calls = Bellman(transitions, 20_000, 0.9999, None), []

    def interrupt_the_fifth_time(*_):
        # Pending signals merge, so compiled code that never polled would let one or two through.
        calls.append(None)
        if len(calls) == 5:
            raise KeyboardInterrupt

    previous = signal.signal(signal.SIGVTALRM, interrupt_the_fifth_time)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.002, 0.002)
        with pytest.raises(KeyboardInterrupt):
            bellman.solve(utility[None])
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
    value = bellman.solve(utility[None]).value[0]
    updated, _ = designs.bellman_operator(utility, transitions, 0.9999, value)
    np.testing.assert_allclose(updated, value, rtol=1e-14)


INTERRUPT = """
import signal, sys, threading
import numpy as np, repad

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits SIG_IGN
rng, n = np.random.default_rng(0), 200_000
table = {"id": np.arange(n) // 100, "t": np.arange(n) % 100, "d": rng.integers(2, size=n)}
table |= {f"q{j}": rng.random(n) for j in range(8)}
panel = repad.Panel(table, "id", "t", "d", q=list(table)[3:])
threading.Timer(0.5, signal.pthread_kill, (threading.get_ident(), signal.SIGINT)).start()
try:
    repad.RePaD(n, max_bins=None, n_jobs=int(sys.argv[1])).fit(panel)  # hours, if left alone
except KeyboardInterrupt:
    print(repad.RePaD(2).fit(panel).partition_.n_partitions)
"""


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
@pytest.mark.parametrize("n_jobs", ["1", "2"])
def test_ctrl_c_stops_growth_and_leaves_repad_usable(n_jobs):
    assert run(INTERRUPT, n_jobs) == "2\n"

"""The speed and memory of the partition stage, from DataFrame to partition.

Run as ``python -m bench.partition``.
"""

import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import repad
from bench.peers import best_times, decision_tree, lightgbm_tree
from bench.report import Row, show


@dataclass
class Data:
    """A frame, and the roles of its columns."""

    frame: pd.DataFrame
    roles: dict[str, Any]

    @classmethod
    def of(cls, simulation: repad.datasets.Simulation, continuous: bool = False) -> "Data":
        frame, panel = simulation.data, simulation.panel
        if continuous:
            rng = np.random.default_rng(0)
            frame = frame.assign(**{name: frame[name] + rng.random(len(frame)) for name in panel.q})
        else:
            frame = frame.astype(dict.fromkeys(panel.q, np.int64))
        agent, time, choice = (
            ("bus", "month", "replace") if "bus" in frame else ("consumer", "month", "buy")
        )
        roles = {"agent": agent, "time": time, "choice": choice, "x": panel.x, "q": panel.q}
        return cls(frame, roles)

    @classmethod
    def bus(cls, rows: int, variables: int, continuous: bool = False) -> "Data":
        """Bus case 3. Continuous variables are the integer ones plus uniform noise."""
        simulation = repad.datasets.bus(3, n_agents=rows // 100, n_irrelevant=variables - 2)
        return cls.of(simulation, continuous)

    @property
    def columns(self) -> tuple[pd.DataFrame, pd.Series]:
        return self.frame[self.roles["q"]], self.frame[self.roles["choice"]]

    def panel(self) -> repad.Panel:
        return repad.Panel(self.frame, **self.roles)

    def fit(self, leaves: int, **settings: Any) -> Callable[[], object]:
        return lambda: repad.RePaD(leaves, **settings).fit(self.panel())


def peak_bytes(run: Callable[[], object]) -> int:
    """The most memory that `run` holds at once. The kernels allocate where tracemalloc sees."""
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def small_rows() -> Iterator[Row]:
    data = Data.bus(40_000, 10)
    tree = lightgbm_tree(*data.columns, 6)
    ours, peer = best_times([data.fit(6), tree], 30)
    yield Row.timed("40,000 x 10 integer, 6 leaves", ours, "LightGBM", peer, 0.15)

    ours, peer = best_times([lambda: repad.RePaDCV().fit(data.panel()), tree], 5)
    yield Row.timed("the same, default RePaDCV", ours, "LightGBM", peer, 25)

    result = repad.datasets.bus(3).model.fit(data.panel(), partition=repad.RePaD(6))
    ours, peer = best_times([lambda: result.bootstrap(200, progress=False), *[tree] * 5], 2)[:2]
    yield Row.timed("the same, 200 bootstrap draws of both stages", ours, "LightGBM", peer, 150)

    many, few = best_times([data.fit(64), data.fit(8)], 15)
    yield Row.timed("the same, 64 leaves", many, "8 leaves", few, 4)

    data = Data.bus(40_000, 10, continuous=True)
    ours, peer = best_times([data.fit(6, max_bins=None), decision_tree(*data.columns, 6)], 7)
    work = "40,000 x 10 continuous, every threshold, 6 leaves"
    yield Row.timed(work, ours, "DecisionTreeClassifier", peer, 0.5)

    data = Data.of(repad.datasets.durable(3))
    runs = [data.fit(4, finite_horizon=True), lightgbm_tree(*data.columns, 4)]
    ours, peer = best_times(runs, 15)
    yield Row.timed(
        f"durable good, {len(data.frame):,} rows, 4 leaves", ours, "LightGBM", peer, 0.5
    )


def large_rows() -> Iterator[Row]:
    data = Data.bus(1_000_000, 50, continuous=True)
    fit = data.fit(16, n_jobs=2)
    two, one, peer = best_times([fit, data.fit(16), lightgbm_tree(*data.columns, 16, 2)], 3)
    yield Row.timed("1,000,000 x 50 continuous, 16 leaves, 2 threads", two, "LightGBM", peer, 0.25)
    yield Row.timed("the same", two, "one thread", one, 1 / 1.6)
    yield Row.sized("the same, extra memory", peak_bytes(fit), "q as float64", 50 * 8e6, 0.5)
    many, few = best_times([data.fit(64, n_jobs=2), data.fit(8, n_jobs=2)], 2)
    yield Row.timed("the same, 64 leaves", many, "8 leaves", few, 4)


def scaling_rows() -> Iterator[Row]:
    for small, large in (((10**6, 20), (10**7, 20)), ((10**5, 20), (10**5, 200))):
        runs = [Data.bus(*shape, continuous=True).fit(16) for shape in (large, small)]
        work = f"{large[0]:,} x {large[1]} continuous, 16 leaves"
        peer = f"{small[0]:,} x {small[1]}"
        slow, fast = best_times(runs, 2)
        yield Row.timed(work, slow, peer, fast, 12)
        yield Row.sized(
            "the same, extra memory", peak_bytes(runs[0]), peer, peak_bytes(runs[1]), 12
        )


def rows() -> Iterator[Row]:
    for section in (small_rows, large_rows, scaling_rows):
        yield from section()


if __name__ == "__main__":
    show(rows())

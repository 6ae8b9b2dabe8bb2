"""A fit on 150 million rows in Parquet, by two workers of 3 GB.

Run as ``python -m bench.distributed [FOLDER]``. It writes 1.3 GB there, or in a temporary one.
"""

import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dask.dataframe as dd
import pandas as pd
import psutil
from distributed import Client, LocalCluster

import repad
from bench.report import show_frame

AGENTS, PERIODS = 25_000, 100
BLOCKS = 5, 15, 60
Q = [f"q{j}" for j in range(10)]


def write_block(folder: Path, block: int) -> None:
    """Two files in random order. Each has half of every bus's rows."""
    if (folder / f"{block}-1.parquet").exists():
        return
    data = repad.datasets.bus(3, n_agents=AGENTS, n_irrelevant=8, random_state=block).data
    data = data.assign(bus=data.bus + block * AGENTS).sample(frac=1, random_state=block)
    for half in range(2):
        data.iloc[half::2].to_parquet(folder / f"{block}-{half}.parquet", index=False)


def watched(work: Callable[[], Any]) -> tuple[Any, float, float]:
    """Its result, its seconds, and this process's largest resident size meanwhile, in MB."""
    sizes, done, began = [], threading.Event(), time.perf_counter()

    def watch() -> None:
        while not done.wait(0.05):
            sizes.append(psutil.Process().memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    found = work()
    done.set()
    return found, time.perf_counter() - began, max(sizes) / 1e6


def measure(folder: Path, n_blocks: int) -> dict[str, float]:
    files = [str(folder / f"{j}-{half}.parquet") for half in range(2) for j in range(n_blocks)]
    model, frame = repad.datasets.bus(3).model, dd.read_parquet(files)
    roles = "bus", "month", "replace", "mileage", Q
    panel, reading, first = watched(lambda: repad.Panel(frame, *roles))
    result, fitting, second = watched(lambda: model.fit(panel, "auto", cov="cluster"))
    return {
        "million rows": panel.n_rows / 1e6,
        "Panel, s": reading,
        "fit, s": fitting,
        "s a million rows": (reading + fitting) / panel.n_rows * 1e6,
        "client, MB": max(first, second),
        "1000 x slope": 1000 * result.params["c_m"],
        "its error": 1000 * result.std_errors["c_m"],
    }


def main(folder: Path) -> None:
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, memory_limit="3GB", **settings) as cluster,
        Client(cluster) as client,
    ):
        client.gather([client.submit(write_block, folder, j) for j in range(max(BLOCKS))])
        rows = [measure(folder, n_blocks) for n_blocks in BLOCKS]
    show_frame("Bus case 3 from Parquet", pd.DataFrame(rows).set_index("million rows"), 2)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(sys.argv[1] if sys.argv[1:] else temporary))

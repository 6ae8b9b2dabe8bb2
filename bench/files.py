"""The command line on a CSV with decimals, as a process. Run as ``python -m bench.files``."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from bench.report import Row, show

_MAKE = """
import numpy, repad
data = repad.datasets.bus(3, n_agents=4000, n_irrelevant=8).data
noise = numpy.random.default_rng(0).random((10, len(data)))
data = data.assign(**{{f"q{{j}}": data[f"q{{j}}"] + noise[j] for j in range(10)}})
data.to_csv("{0}/in.csv", index=False, float_format={1})
"""
# A child's peak starts at its parent's size, so a small process stands between.
_WATCH = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
_PANDAS = "import pandas; pandas.read_csv('{0}/in.csv').to_parquet('{0}/peer.parquet')"
_FLAGS = "--agent bus --time month --choice replace --x mileage --q q* --max-partitions 4"


def cost(*arguments: str) -> tuple[float, float]:
    """The seconds and the peak bytes of a Python process, on Linux."""
    start = time.perf_counter()
    command = [sys.executable, "-c", _WATCH, sys.executable, *arguments]
    peak = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return time.perf_counter() - start, 1024 * int(peak)


def rows() -> Iterator[Row]:
    for digits, form in (("4 decimals", "'%.4f'"), ("all digits", "None")):
        with tempfile.TemporaryDirectory() as folder:
            cost("-c", _MAKE.format(folder, form))
            ours = ["-m", "repad", "partition", f"{folder}/in.csv", *_FLAGS.split()]
            ours += ["--output", f"{folder}/out.parquet"]
            runs = [(*cost(*ours), *cost("-c", _PANDAS.format(folder))) for _ in range(3)]
        seconds, size, their_seconds, their_size = map(min, zip(*runs, strict=True))
        work = f"`repad partition`, a CSV of 400,000 x 15 with {digits}, to Parquet"
        yield Row.timed(work, seconds, "pandas", their_seconds, 2)
        yield Row.sized("the same, memory", size, "pandas", their_size, 1.5)


if __name__ == "__main__":
    show(rows())

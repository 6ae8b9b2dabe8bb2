"""The time and memory of models with several x. Run as ``python -m bench.laws.speed``."""

import subprocess
import sys
import warnings
from collections.abc import Iterator
from dataclasses import replace

import repad
from bench.laws import designs
from bench.partition import Data
from bench.peers import best_times, lightgbm_tree
from bench.report import Row, show

# On Linux, a process of its own shows the solver's memory too, which tracemalloc does not see.
_MEASURE = """
from bench.laws.designs import firm_entry

def peak():
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024

small, study = firm_entry(0, 2), firm_entry(0, {})
small.model.fit(small.panel)
before = peak()
study.model.fit(study.panel)
print(peak() - before)
"""


def _memory(n_points: int) -> float:
    return float(subprocess.check_output([sys.executable, "-c", _MEASURE.format(n_points)]))


def _counterfactual(work: str, model: repad.Model, panel: repad.Panel) -> Row:
    result = model.fit(panel)
    runs = [lambda: result.counterfactual(params={"E0": 2.0}), lambda: model.fit(panel)]
    ours, peer = best_times(runs, 3)
    return Row.timed(work, ours, "its fit", peer, 2)


def rows() -> Iterator[Row]:
    six, ten = designs.firm_entry(0), designs.firm_entry(0, 10)
    tree = lightgbm_tree(*Data.bus(40_000, 10).columns, 6)
    small, peer = best_times([lambda: six.model.fit(six.panel), tree], 9)
    yield Row.timed("firm entry, 15,552 states, laws learned", small, "LightGBM", peer, 15)
    yield Row.sized("the same, extra memory", memory := _memory(6), "the limit", 200e6, 1)
    yield _counterfactual("the same, a counterfactual", six.model, six.panel)
    large, small = best_times([lambda s=study: s.model.fit(s.panel) for study in (ten, six)], 2)
    yield Row.timed("firm entry, 200,000 states", large, "15,552 states", small, 20)
    yield Row.sized("the same, extra memory", _memory(10), "15,552 states", memory, 20)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", repad.RepadWarning)
        five = designs.firm_entry(0, 5)
        model = replace(five.model, transitions=repad.Frequencies())
        yield _counterfactual("a counterfactual on 6,250 states, by Frequencies", model, five.panel)


if __name__ == "__main__":
    show(rows())

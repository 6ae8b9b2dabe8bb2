"""The speed of the default path, in trees. Run as ``python -m bench.defaults``."""

import warnings
from collections.abc import Iterator
from functools import partial

import repad
from bench.partition import Data
from bench.peers import best_times, lightgbm_tree
from bench.report import Row, show


def rows() -> Iterator[Row]:
    data, model, smooth = Data.bus(40_000, 10), repad.datasets.bus(3).model, repad.datasets.smooth()
    tree, result = lightgbm_tree(*data.columns, 6), model.fit(data.panel(), "auto")
    draws = partial(result.bootstrap, 200, n_jobs=2, progress=False)
    work = [
        ('"auto", bus case 3, from a DataFrame', lambda: model.fit(data.panel(), "auto"), 7, 8),
        (
            '"auto", a smooth design, 40,000 x 30',
            lambda: smooth.model.fit(smooth.panel, "auto"),
            4,
            30,
        ),
        ('200 bootstrap draws of "auto", two cores', draws, 1, 900),
    ]
    for design, target in ((repad.datasets.bus, 4), (repad.datasets.durable, 20)):
        drawn = design(3)
        many = repad.RePaD(64, min_observations=200, finite_horizon=bool(drawn.model.horizon))
        fit = partial(drawn.model.fit, drawn.panel, many.fit(drawn.panel).partition_)
        work.append((f"the model alone, 64 partitions, {design.__name__}", fit, 5, target))
    for name, run, repeats, target in work:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", repad.IdentificationWarning)
            ours, *trees = best_times([run, *[tree] * 5], repeats)
        yield Row.timed(name, ours, "a tree", sorted(trees)[2], target)


if __name__ == "__main__":
    show(rows())

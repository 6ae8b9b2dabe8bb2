"""The peers that times are compared with, and a stopwatch that treats both sides alike."""

import time
from collections.abc import Callable, Sequence

import pandas as pd


def best_times(runs: Sequence[Callable[[], object]], repeats: int) -> list[float]:
    """The shortest time of each run, in seconds. The runs take turns, so noise hits them alike."""
    best = [float("inf")] * len(runs)
    for _ in range(repeats):
        for i, run in enumerate(runs):
            start = time.perf_counter()
            run()
            best[i] = min(best[i], time.perf_counter() - start)
    return best


def lightgbm_tree(
    q: pd.DataFrame, choice: pd.Series, leaves: int, threads: int = 1
) -> Callable[[], object]:
    """LightGBM builds its Dataset and one tree, with its default settings."""
    import lightgbm  # the tests use the benchmarks' problems, and do not install it

    settings = {"objective": "binary", "num_leaves": leaves, "num_threads": threads, "verbose": -1}
    return lambda: lightgbm.train(settings, lightgbm.Dataset(q, choice), num_boost_round=1)


def decision_tree(q: pd.DataFrame, choice: pd.Series, leaves: int) -> Callable[[], object]:
    from sklearn.tree import DecisionTreeClassifier

    return lambda: DecisionTreeClassifier(max_leaf_nodes=leaves, random_state=0).fit(q, choice)

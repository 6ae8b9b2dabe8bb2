"""``repad demo``: both stages on the paper's third bus case."""

import pandas as pd

from repad import datasets
from repad._partition.estimator import RePaD
from repad._results.result import Result


def demo() -> str:
    simulation = datasets.bus(case=3)
    panel, model = simulation.panel, simulation.model
    tree = RePaD(max_partitions=4).fit(panel)
    with_q, without_q = model.fit(panel, partition=tree), model.fit(panel)

    # A learned partition is compared with the true one that most of its rows are in.
    overlap = pd.crosstab(tree.predict(panel), simulation.data["true_partition"])
    true_names = {"c_m": "c_m"} | {f"f[{k}]": f"f[{j}]" for k, j in overlap.idxmax(axis=1).items()}
    lines = [f"{'':6}{'truth':>7}{'with the partition':>22}{'ignoring q':>20}"]
    for name, true_name in true_names.items():
        pooled = name if name == "c_m" else "f[0]"
        truth = simulation.params[true_name]
        lines.append(f"{name:6}{truth:7.3f}{_cell(with_q, name):>22}{_cell(without_q, pooled):>20}")
    return "\n\n".join(
        [
            "Simulated buses. Of ten q variables, q0 and q1 set the cost of a new engine and the\n"
            "miles driven. The other eight are noise.",
            str(panel),
            f"Stage 1, the learned rules\n{tree.partition_}",
            "Stage 2, the estimates (standard errors)\n" + "\n".join(lines),
            "c_m is the maintenance cost of a unit of mileage, and f[k] the replacement cost in\n"
            "partition k. A model that ignores q has one f for all.",
        ]
    )


def _cell(result: Result, name: str) -> str:
    return f"{result.params[name]:.3f} ({result.std_errors[name]:.3f})"

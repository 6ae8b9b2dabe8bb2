"""Does RePaDCV, with its default settings, find the partition?

Run as ``python -m bench.selection``.
"""

import numpy as np
from sklearn.metrics import adjusted_rand_score

import repad
from bench.report import show_frame
from bench.study import main, repeat
from repad.datasets import Simulation

PAPER_LAMBDAS = (0, 0.2, 0.5, 1, 2, 5, 100)


def recovery(simulation: Simulation, q_matters: bool) -> dict[str, bool]:
    """Whether each estimator finds the truth: ARI above 0.98, or one partition if q is idle."""
    panel, finite = simulation.panel, simulation.model.horizon is not None
    estimators = {
        "RePaDCV": repad.RePaDCV(finite_horizon=finite, progress=False),
        "paper's criterion and score": repad.RePaDCV(
            max_partitions=8, lambda_rel=1, scoring="paper", finite_horizon=finite, progress=False
        ),
        "paper's criterion, 4 leaves": repad.RePaD(4, finite_horizon=finite),
    }
    truth = simulation.data["true_partition"] * q_matters
    return {
        name: adjusted_rand_score(truth, estimator.fit(panel).predict(panel)) > 0.98
        for name, estimator in estimators.items()
    }


def one_case(seed: int, design: str, irrelevant: str, case: int) -> dict[str, bool]:
    simulate = getattr(repad.datasets, design)
    simulation = simulate(case, n_persistent=8 * (irrelevant == "fixed"), random_state=seed)
    return recovery(simulation, q_matters=case < 10)


def cases() -> None:
    grid = {"design": ("bus", "durable"), "irrelevant": ("redrawn", "fixed"), "case": range(1, 13)}
    runs = repeat(one_case, 10, **grid).reset_index()
    runs["cases"] = np.where(runs.pop("case") < 10, "1 to 9", "10 to 12")
    table = runs.groupby(["design", "irrelevant", "cases"], sort=False).mean()
    show_frame("Share of runs that find the true partition: 10 panels a case", table)


def many_variables(seed: int, irrelevant: int) -> dict[str, bool]:
    sizes = {"n_irrelevant": irrelevant, "n_persistent": irrelevant // 2}
    return recovery(repad.datasets.bus(3, random_state=seed, **sizes), q_matters=True)


def wide() -> None:
    table = repeat(many_variables, 20, irrelevant=(100, 1000)).groupby("irrelevant").mean()
    show_frame("The same on bus case 3, half the irrelevant variables fixed: 20 panels", table)


def fifteen_partitions(seed: int, periods: int, moves: str, mileage: bool) -> dict[str, float]:
    simulation = repad.datasets.random_partition(
        moves=moves, affects_mileage=mileage, n_periods=periods, random_state=seed
    )
    panel, held, fresh = simulation.panel, simulation.redraw(seed + 1), simulation.redraw(seed + 2)
    papers = [repad.RePaD(15, lambda_rel).fit(panel) for lambda_rel in PAPER_LAMBDAS]
    trees = {
        "RePaDCV": repad.RePaDCV(progress=False).fit(panel),
        "paper": max(papers, key=lambda tree: tree.score(held.panel)),
    }
    row = {}
    for name, tree in trees.items():
        fitted = simulation.model.fit(panel, tree).predict(fresh.data)
        row[f"error, {name}"] = 1e4 * ((fitted[1] - fresh.choice_probabilities[1]) ** 2).mean()
    merged = repad.RePaD(45, lambda_rel=5, merge_to=15).fit(panel).predict(fresh.data)
    return row | {
        "difference": row["error, RePaDCV"] - row["error, paper"],
        "size, RePaDCV": trees["RePaDCV"].partition_.n_partitions,
        "ARI, 45 merged to 15": adjusted_rand_score(fresh.data["true_partition"], merged),
    }


def fifteen() -> None:
    grid = {"periods": (100, 400), "moves": ("sparse", "random"), "mileage": (True, False)}
    runs = repeat(fifteen_partitions, 20, **grid).groupby(list(grid), sort=False)
    table = runs.mean()
    table.insert(3, "its error", runs["difference"].sem())
    show_frame("15 partitions: squared error of P(replace) x 10,000, 20 panels", table, 2)


if __name__ == "__main__":
    main(__doc__, {"cases": cases, "wide": wide, "fifteen": fifteen})

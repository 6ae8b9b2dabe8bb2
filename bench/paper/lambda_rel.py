"""The Web Appendix's two experiments on lambda_rel: validation scores, and estimates."""

import itertools
from collections.abc import Callable
from functools import partial

import pandas as pd

import repad
from bench.paper.experiment import Cell, Experiment, estimate, seed
from bench.paper.tables import beside, markdown, select

SCENARIOS = dict(enumerate(itertools.product((100, 400), ("sparse", "random"), (True, False)), 1))
"""Periods, moves and whether q affects mileage, numbered as in the paper."""


def score(scenario: int, number: int) -> list[Cell]:
    n_periods, moves, affects_mileage = SCENARIOS[scenario]
    # All scenarios share the same random partitions, as in the paper.
    training = repad.datasets.random_partition(
        moves=moves,
        affects_mileage=affects_mileage,
        n_periods=n_periods,
        random_state=seed("partition", number),
    )
    validation = training.redraw(seed("validation", scenario, number)).panel
    cells = []
    for lambda_rel in (0, 0.2, 0.5, 1, 2, 5, 100):
        tree = repad.RePaD(15, lambda_rel=lambda_rel).fit(training.panel)
        cells.append(Cell("score", scenario, lambda_rel, tree.score(validation)))
    return cells


def _score_runs(quick: bool) -> list[Callable[[], list[Cell]]]:
    return [partial(score, one, n) for one in SCENARIOS for n in range(1 if quick else 100)]


def _score_report(summary: pd.DataFrame) -> str:
    scores = select(summary, "score")
    by_scenario = scores.set_index("column").groupby("row", sort=False)
    best = by_scenario[["ours", "paper"]].idxmax().astype(float).reset_index().assign(column="best")

    def describe(scenario: str) -> str:
        n_periods, moves, affects_mileage = SCENARIOS[int(scenario)]
        return f"{scenario}: {n_periods}, {moves}, {'yes' if affects_mileage else 'no'}"

    cells = pd.concat([scores, best])
    return markdown(
        "Validation score by lambda_rel",
        cells.assign(row=cells["row"].map(describe)),
        "periods, moves, q affects mileage",
        lambda cell: (
            f"{cell.ours:g} / {cell.paper:g}" if cell.column == "best" else beside(0)(cell)
        ),
    )


def price_coefficient(case: int, n_agents: int, number: int) -> list[Cell]:
    simulation = repad.datasets.durable(
        case, n_agents=n_agents, random_state=seed("alpha", case, n_agents, number)
    )
    row, cells = f"case {case} with {n_agents}", []
    for lambda_rel in (0, 1, 10_000):
        tree = repad.RePaD(4, lambda_rel=lambda_rel, finite_horizon=True).fit(simulation.panel)
        wrong = set(tree.partition_.variables) - set(simulation.partition.variables)
        cells += [
            Cell("alpha", row, lambda_rel, estimate(simulation, tree).params["alpha"]),
            Cell("wrong variables", row, lambda_rel, len(wrong)),
        ]
    return cells


def _estimate_runs(quick: bool) -> list[Callable[[], list[Cell]]]:
    settings = itertools.product((5, 7), (300, 1000, 3000, 10_000), range(1 if quick else 10))
    return [partial(price_coefficient, *setting) for setting in settings]


def _estimate_report(summary: pd.DataFrame) -> str:
    return "\n".join(
        markdown(title, select(summary, table), "consumers", beside(digits))
        for table, title, digits in (
            ("alpha", "Price coefficient by lambda_rel (truth -0.5)", 2),
            ("wrong variables", "Irrelevant variables used, by lambda_rel", 1),
        )
    )


SCORES = Experiment(_score_runs, _score_report)
ESTIMATES = Experiment(_estimate_runs, _estimate_report)

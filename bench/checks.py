"""How often the tests of check() reject. Run as ``python -m bench.checks``."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import repad
from bench.laws.designs import brand_choice
from bench.report import show_frame
from bench.study import main, repeat


def fleet(seed: int, hidden: float = 0.0, n_agents: int = 400) -> tuple[repad.Panel, repad.Model]:
    """Random wear and ten idle variables. Half the buses' cost of replacing differs by `hidden`."""
    miles, rng = np.arange(20), np.random.default_rng(seed)
    wear = np.tensordot(
        [0.3, 0.5, 0.2], [miles == np.minimum(miles + j, 19)[:, None] for j in range(3)], 1
    )
    chance = [
        repad.solve(
            np.column_stack([-0.2 * miles, np.full(20, f)]), [wear, wear[[0] * 20]], 0.9
        ).choice_probabilities[:, 1]
        for f in (-4.5 - hidden / 2, -4.5 + hidden / 2)
    ]
    kind, x, q, months = (
        np.arange(n_agents) % 2,
        rng.integers(8, size=n_agents),
        rng.normal(size=(10, n_agents)),
        [],
    )
    for month in range(40):
        replaced = rng.random(n_agents) < np.array(chance)[kind, x]
        columns = {"bus": range(n_agents), "month": month, "x": x, "replace": 1 * replaced}
        months.append(
            pd.DataFrame(
                columns | {f"q{j}": np.exp(own) if j % 2 else own for j, own in enumerate(q)}
            )
        )
        x = np.minimum(np.where(replaced, 0, x) + rng.choice(3, n_agents, p=[0.3, 0.5, 0.2]), 19)
        q = np.vstack([q[:4], 0.8 * q[4:] + 0.6 * rng.normal(size=(6, n_agents))])
    data = pd.concat(months)
    model = repad.Model({0: {"c_m": "x"}, 1: {"f": 1}}, 0.9, grid={"x": range(20)})
    return repad.Panel(data, "bus", "month", "replace", "x", data.columns[4:]), model


def _right(seed: int, model: str) -> repad.Result:
    if model.startswith("fleet"):
        panel, own = fleet(seed)
        laws = {"fleet": None, "fleet, Increments": repad.Increments({1: 0})}
        return replace(own, transitions=laws[model]).fit(panel)
    if model == "brands":
        study = brand_choice(seed, "moved")
        noise = np.random.default_rng(seed + 1).normal(size=(100, 3))[study.data.home]
        data = study.data.join(pd.DataFrame(noise).add_prefix("q"))
        return study.model.fit(
            repad.Panel(data, "home", "week", "brand", study.panel.x, ["q0", "q1", "q2"])
        )
    simulate = {"bus": repad.datasets.bus, "durable": repad.datasets.durable}[model]
    simulation = simulate(
        3, n_agents=200 if model == "bus" else 2000, n_persistent=4, random_state=seed
    )
    return simulation.model.fit(simulation.panel, simulation.partition)


def size_run(seed: int, model: str) -> dict[str, Any]:
    return dict(_right(seed, model).check()["p_value"] < 0.05)


def size() -> None:
    runs = repeat(size_run, 200, model=("fleet", "fleet, Increments", "bus", "durable", "brands"))
    show_frame(
        "The share of 200 panels in which a right model is rejected at 5%",
        runs.groupby("model", sort=False).mean(),
    )


def power_run(seed: int, test: str) -> dict[str, Any]:
    if test == "q":
        simulation = repad.datasets.smooth(n_agents=60, n_periods=20, random_state=seed)
        result = simulation.model.fit(simulation.panel)
    else:
        panel, model = fleet(seed, hidden=1.75 * (test == "types"))
        wrong = (
            repad.Increments({1: 0}, {0: 0.55, 1: 0.35, 2: 0.1}) if test == "transitions" else None
        )
        result = replace(model, transitions=wrong).fit(panel)
    off = abs(result.params["c_m"] + 0.2) / result.std_errors["c_m"]
    return {"errors off": off, "rejects": result.check().loc[test, "p_value"] < 0.05}


def power() -> None:
    table = (
        repeat(power_run, 100, test=("q", "types", "transitions"))
        .groupby("test", sort=False)
        .mean()
    )
    show_frame("The same where the model is wrong for that reason: 100 panels", table, 2)


if __name__ == "__main__":
    main(__doc__, {"size": size, "power": power})

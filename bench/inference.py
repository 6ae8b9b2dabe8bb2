"""Do intervals cover the truth, and does the partition improve a counterfactual?

Run as ``python -m bench.inference``.
"""

import repad
from bench.report import show_frame
from bench.study import main, repeat

SLOPE = -0.2


def intervals(seed: int, case: int) -> dict[str, float]:
    simulation = repad.datasets.bus(case, random_state=seed)
    result = simulation.model.fit(simulation.panel, repad.RePaD(4, criterion="predictive"))
    bootstrap = result.bootstrap(99, seed + 1, progress=False)
    row = {"slope": result.params["c_m"], "failed draws": bootstrap.n_failed}
    for name, source in (("analytic", result), ("bootstrap", bootstrap)):
        lower, upper = source.conf_int().loc["c_m"]
        row[f"{name} error"] = source.std_errors["c_m"]
        row[f"{name} covers"] = lower <= SLOPE <= upper
    return row


def coverage() -> None:
    runs = repeat(intervals, 200, case=(1, 3, 11)).groupby("case")
    table = runs.mean().assign(**{"spread of the slope": runs["slope"].std()})
    show_frame("95% intervals for the slope: 200 panels, 99 draws each", table, 4)


def cheaper_replacement(seed: int, case: int) -> dict[str, float]:
    simulation = repad.datasets.bus(case, random_state=seed)
    fits = {
        "truth": (simulation.partition, simulation.params),
        "auto": ("auto", None),
        "ignoring q": (None, None),
    }
    changes = {}
    for name, (partition, fixed) in fits.items():
        result = simulation.model.fit(simulation.panel, partition, fixed=fixed)
        shares = result.counterfactual(params={"f": lambda f: 0.8 * f}).shares
        changes[name] = 100 * shares.loc[("all", 1), "change"]
    errors = {f"error, {name}": abs(changes[name] - changes["truth"]) for name in list(fits)[1:]}
    return changes | errors


def counterfactual() -> None:
    table = repeat(cheaper_replacement, 20, case=(3,)).groupby("case").mean()
    show_frame("Rise in the replacement rate, in points, if it costs 20% less: 20 panels", table)


if __name__ == "__main__":
    main(__doc__, {"coverage": coverage, "counterfactual": counterfactual})

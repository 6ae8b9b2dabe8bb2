"""Games against published and true values. Run as ``python -m bench.games [samples]``."""

import os
import resource
import sys
import time
import warnings
from pathlib import Path

import pandas as pd

import repad
from bench.games import designs
from bench.peers import best_times
from bench.report import show_frame


def clubs(folder: Path) -> None:
    game, panel = designs.clubs(folder)
    methods = "epl", "npl"
    seconds = best_times([lambda m=method: game.fit(panel, method=m) for method in methods], 3)
    table = pd.DataFrame([game.fit(panel, method=method).params for method in methods], methods)
    show_frame("Wholesale clubs", table.assign(seconds=seconds), 4)
    shares = game.fit(panel).counterfactual(params={"RN": 0}, n_periods=12).shares
    active = shares.loc["all"].xs(1, level="action").groupby("year").sum().mean()
    show_frame("Its mean number of firms, without competition", active.to_frame("firms"))


def five_firms(n_samples: int) -> None:
    game, truth = designs.entry_game(5), designs.truth(5, 4)
    equilibrium, rows = game.solve(truth), []
    for seed in range(n_samples):
        panel = designs.entry_panel(equilibrium.simulate(1600, 1, seed), game)
        for method in ("epl", "npl")[: 1 + (seed < 20)]:
            result = game.fit(panel, method=method)
            error = result.params["RN"] - truth["RN"]
            found = {"converged": result.converged, "bias": error, "squared error": error**2}
            rows.append({"method": method, **found})
    firms = equilibrium.shares.xs(1, level="action").sum()
    groups = pd.DataFrame(rows).groupby("method")
    show_frame(f"Five firms, {firms:.4f} active: RN", groups.mean().assign(samples=groups.size()))


def towns(n_samples: int) -> None:
    design, rows = designs.Towns(), []
    game, truth = design.game, design.params["RN"]
    changed = design.true_game.solve(design.params | {"RN": 0}, n_starts=0)
    gain = (changed.shares - design.equilibrium.shares).xs(1, level="action").sum()
    for seed in range(n_samples):
        panel, is_whole = design.panel(seed), seed < n_samples // 10
        kinds = repad.datasets.bus(3, n_agents=1).partition  # the same split of q0 and q1
        results = {
            method: game.fit(panel, kinds, method=method) for method in ("epl", "npl", "ccp")
        }
        if is_whole:
            results |= {
                "auto": game.fit(panel, "auto"),
                "ignoring q": designs.entry_game(3).fit(panel),
            }
        for name, result in results.items():
            lower, upper = result.conf_int().loc["RN"]
            rows.append({"fit": name, "RN": result.params["RN"], "covered": lower < truth < upper})
            if is_whole and name in ("auto", "ignoring q"):
                shares = result.counterfactual(params={"RN": 0}, n_starts=0).shares
                rows[-1]["gain"] = shares.loc["all"].xs(1, level="action")["change"].sum()
    title = f"Markets with 20 q: RN is {truth}, and without it the firms gain {gain:.3f}"
    show_frame(title, pd.DataFrame(rows).groupby("fit").mean())


def eight_players() -> None:
    game, start = designs.entry_game(8), time.perf_counter()
    data = game.solve(designs.truth(8, 1), n_starts=0).simulate(2000, 10, 0)
    result = game.fit(designs.entry_panel(data, game))
    result.counterfactual(params={"RN": 0.5})
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    title = f"Eight players: {time.perf_counter() - start:.0f} s and {peak:,.0f} MB in all"
    show_frame(title, result.to_frame().loc[["RS", "RN", "EC"], ["estimate", "std_error"]])


if __name__ == "__main__":
    warnings.simplefilter("ignore", repad.RepadWarning)
    n_samples = int(sys.argv[1]) if sys.argv[1:] else 200
    eight_players()
    clubs(Path(os.environ.get("REPAD_DATA", "../shared/data")))
    five_firms(n_samples)
    towns(n_samples)

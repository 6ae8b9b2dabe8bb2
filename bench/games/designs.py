"""The entry games of Dearing and Blevins (2025), and one whose markets have many q."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import repad

SIZES = [1, 2, 3, 4, 5]
_WALK = 0.6 * np.eye(5) + 0.2 * (np.eye(5, k=1) + np.eye(5, k=-1)) + np.diag([0.2, 0, 0, 0, 0.2])


def entry_game(n_firms: int, size_law: Any = _WALK, **more: str) -> repad.Game:
    firms = range(1, n_firms + 1)
    utility, laws = {}, {}
    for i in firms:
        rivals = " + ".join(f"active{j}" for j in firms if j != i)
        terms = {"RS": "pop", "RN": f"I(-log(1 + {rivals}))", "EC": f"I(lactive{i} - 1)"}
        utility[f"active{i}"] = {0: {}, 1: {f"FC{i}": 1, **terms, **more}}
        laws[f"lactive{i}"] = repad.Rule(f"active{i}")
    return repad.Game(utility, 0.95, laws | {"pop": repad.Exogenous(size_law)}, {"pop": SIZES})


def truth(n_firms: int, competition: float) -> dict[str, float]:
    costs = {f"FC{i + 1}": -1.9 + 0.1 * i for i in range(n_firms)}
    return costs | {"RS": 1.0, "RN": competition, "EC": 1.0}


def entry_panel(data: pd.DataFrame, game: repad.Game, time: str = "period") -> repad.Panel:
    x = [*(f"l{name}" for name in game.players), "pop"]
    return repad.Panel(data, "market", time, game.players, x, [q for q in data if q[0] == "q"])


def clubs(folder: Path) -> tuple[repad.Game, repad.Panel]:
    moves = pd.read_csv(folder / "club_stores_size_moves.txt", sep=r"\s+").to_numpy(float)
    game = entry_game(3, moves / moves.sum(axis=1, keepdims=True))
    return game, entry_panel(pd.read_csv(folder / "club_stores.csv"), game, "year")


class Towns:
    """Three firms, in markets of four kinds. Two of the q say which, and the others nothing."""

    PARAMS = {"RS": 0.5, "RN": 1.5, "EC": 2.0, "FC1": -2.0, "FC2": -1.8, "FC3": -1.6}  # noqa: RUF012

    def __init__(self) -> None:
        plain = entry_game(3, gain="partition")
        laws = plain.transitions | {"partition": repad.Exogenous(np.eye(4))}
        self.true_game = repad.Game(plain.utility, plain.discount, laws, plain.grid)
        self.params = self.PARAMS | {f"gain[{k}]": x for k, x in enumerate([0, 0.6, 1.2, 1.8])}
        self.equilibrium = self.true_game.solve(self.params, n_starts=0)
        self.game = entry_game(3, gain="C(partition, contr.treatment(0))")

    def panel(self, seed: int, n_markets: int = 1000, n_q: int = 20) -> repad.Panel:
        rng = np.random.default_rng(seed)
        data = self.equilibrium.simulate(n_markets, 10, rng)
        q = rng.integers(10, size=(n_markets, n_q))[data["market"]]
        q[:, 0], q[:, 1] = q[:, :2].T % 5 + 5 * np.array(np.divmod(data["partition"], 2))
        return entry_panel(data.assign(**{f"q{j}": q[:, j] for j in range(n_q)}), self.game)

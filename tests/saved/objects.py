"""One of every public object, and what a user can read from each.

`python -m tests.saved.objects FILE [BUILDER]` pickles them with the repad that is installed, each
beside the readings that it gave. That is how the fixture of a new format is made.
"""

import gzip
import pickle
import sys
import warnings

import numpy as np
import pandas as pd

import repad
from bench.games import designs as games
from bench.types import designs as types

UTILITY = {0: {"c": "mileage"}, 1: {"f": "partition"}}
CHEAPER = {"f": lambda f: 0.8 * f}
TREE = {"max_partitions": 2, "criterion": "predictive"}


def table():
    data = repad.datasets.bus(3, n_agents=40, n_periods=30, n_irrelevant=0).data
    return data.assign(
        region=np.where(data.q0 > 4, "north", np.where(data.q0 > 0, "south", None)),
        load=data.q1.where(data.index % 7 > 0) / 2,
        depot=data.bus // 2,
        date=pd.date_range("2001-01-01", periods=30, freq="MS")[data.month],
        age=20 + 2 * data.month,
        wear=pd.cut(data.mileage, [-1, 3, 7, 99], labels=["low", "mid", "high"]),
        holes=data.mileage.where(data.index % 50 > 0),
    )


def panel_of(data, time="month", x="mileage", **options):
    return repad.Panel(data, "bus", time, "replace", x, ["region", "load"], **options)


def curve(params, states):
    return params["c"] * (1.0 + states.mileage) ** params["power"]


def build():
    data = table()
    panel, model, tree = panel_of(data), repad.Model(UTILITY, 0.9), repad.RePaD(**TREE)
    result = model.fit(panel, tree, cov="cluster")
    finite = repad.Model(UTILITY, 0.9, horizon=32)
    steps = repad.Model(UTILITY, 0.9, transitions=repad.Increments({1: 0}), grid={"mileage": [20]})
    transforms = "poly(mileage, 2) + scale(sqrt(mileage)):partition"
    scaled = repad.Model(UTILITY | {0: {"c": transforms}}, 0.9)
    curved = repad.Model(UTILITY | {0: repad.Nonlinear(curve, {"c": -0.2, "power": 1.0})}, 0.9)
    worn = repad.Model(UTILITY | {0: {"c": "I(wear >= 'mid')"}}, 0.9)
    game = repad.datasets.entry_game(n_markets=30, n_periods=10, n_irrelevant=0)
    labels = np.where(data.q0 > 4, "b", "a")
    made = {
        "panel": panel,
        "panel of dates": panel_of(data, "date", market="depot"),
        "panel with dropped rows": panel_of(data, x="holes", missing="drop"),
        "panel of some rows": panel[np.arange(len(data))[::-1][:900]],
        "panel of a game": game.panel,
        "partition": result.partition,
        "estimator": repad.RePaD(3).fit(panel),
        "unfitted estimator": tree,
        "validated estimator": repad.RePaDCV(max_partitions=[2], cv=panel[:600]).fit(panel),
        "model": model,
        "model with increments": steps,
        "nonlinear model": curved,
        "result": result,
        "result on labels": model.fit(panel, labels, method="ccp", fixed={"f[1]": -4.0}),
        "result under a horizon": finite.fit(panel_of(data, "age"), result.partition),
        "result on dates": finite.fit(panel_of(data, "date"), result.partition),
        "result with increments": steps.fit(panel, result.partition),
        "result with transforms": scaled.fit(panel, result.partition),
        "result on levels": worn.fit(panel_of(data, x="wear"), result.partition),
        "nonlinear result": curved.fit(panel, result.partition, bounds={"power": (0.1, 3)}),
        "result of a game": game.model.fit(game.panel, method="ccp"),
        "unconverged result": model.fit(panel, max_iterations=1),
        "summary": result.summary(),
        "comparison": repad.compare({"with q": result, "without": model.fit(panel)}),
        "bootstrap": (result, result.bootstrap(3)),
        "stability": result.stability(2),
        "cross-fit": model.cross_fit(panel, tree),
        "counterfactual": result.counterfactual(params=CHEAPER),
        "likelihood": model.likelihood(panel, result.partition),
        "likelihood with transforms": scaled.likelihood(panel, result.partition),
        "nonlinear likelihood": curved.likelihood(panel),
        "likelihood of a game": game.model.likelihood(game.panel),
        "solution": repad.solve([[0.0, -1.0], [-2.0, -1.0]], [np.eye(2), None], 0.9),
        "simulation": repad.datasets.bus(3, n_agents=5, n_periods=8, n_irrelevant=1),
        "durable simulation": repad.datasets.durable(3, n_agents=5, n_irrelevant=0),
        "game simulation": game,
    }
    made |= with_laws() if hasattr(repad, "Rule") else {}
    return made | (with_indices() if hasattr(repad.datasets, "smooth") else {})


def wider_table():
    """With variables that follow each kind of law."""
    data, rng = table(), np.random.default_rng(0)
    columns = {f"z{j}": rng.integers(6, size=len(data)) for j in range(3)}
    columns |= {f"trait{j}": data.bus % 2 for j in range(4)}
    by_bus = data.groupby("bus")["replace"]
    return data.assign(
        **columns,
        fuel=rng.normal(size=len(data)),
        repairs=by_bus.cumsum() - data["replace"],
        last=by_bus.shift(fill_value=0),
        years=data.month + data.bus % 3,
        weight=1 + data.bus % 4 / 2,
    )


def with_laws():
    """What came with a law for each variable."""
    data, shocks = wider_table(), [f"z{j}" for j in range(3)]
    matrix = pd.DataFrame(np.full((6, 6), 1 / 6))
    exogenous, rule = repad.Exogenous(matrix), repad.Rule("min(repairs + replace, 20)")
    extras = {"lags": {"last": "replace"}, "bins": {"fuel": 3}, "age": "years", "weights": "weight"}
    full = panel_of(data.drop(columns="last"), x=["mileage", "last", "fuel"], **extras)
    utility = UTILITY | {0: {"c": "mileage", "p": "fuel"}}
    laws = {"mileage": repad.Increments({1: 0}), "repairs": rule, "z0": exogenous}
    laws |= {("z1", "partition"): repad.Frequencies()}
    # Too many combinations for all of them to be states.
    traits = {f"trait{j}": range(40) for j in range(4)}
    sparse = panel_of(data, x=["mileage", *traits])
    fits = {
        "learned": (repad.Model(UTILITY, 0.9), panel_of(data, x=["mileage", "last", "z0"])),
        "stated": (
            repad.Model(UTILITY, 0.9, transitions=laws),
            panel_of(data, x=["mileage", "repairs", "z0", "z1"]),
        ),
        "factored": (repad.Model(UTILITY, 0.9), panel_of(data, x=["mileage", *shocks])),
        "continuous": (repad.Model(utility, 0.9, horizon=32), full),
        "listed": (repad.Model(UTILITY, 0.9, horizon=32, grid=traits), sparse),
        "unfitted": (repad.Model(UTILITY, 0, grid=traits), sparse),
    }
    partition = repad.RePaD(**TREE).fit(panel_of(data)).partition_
    made = {"exogenous": exogenous, "rule": rule, "panel with extras": full}
    for kind, (model, panel) in fits.items():
        made[f"result with {kind} laws"] = model.fit(panel, partition)
        made[f"likelihood with {kind} laws"] = model.likelihood(panel, partition)
    return made


def smooth_buses():
    return repad.datasets.smooth(n_agents=100, n_periods=15, n_variables=10)


def with_indices():
    """What came with learned indices of q."""
    simulation = smooth_buses()
    tree = repad.RePaD(4, lambda_rel=0, indices=True, pairs=True, refine_to=6).fit(simulation.panel)
    return {
        "partition with an index": tree.partition_,
        "estimator with an index": tree,
        "result with an index": simulation.model.fit(simulation.panel, "auto"),
        "smooth simulation": repad.datasets.smooth(n_agents=5, n_periods=8, n_variables=10),
    }


def two_firms():
    game = games.entry_game(2)
    equilibrium = game.solve(games.truth(2, 1), n_starts=1)
    return game, equilibrium, games.entry_panel(equilibrium.simulate(200, 5, 0), game)


def typed_buses():
    return types.bus_panel(types.buses(0, n_buses=150, n_periods=20, n_q=0))


def build_second():
    """What came with hidden types, games and Dask. It has a fixture of its own."""
    import dask.dataframe as dd

    game, equilibrium, markets = two_firms()
    played, model = game.fit(markets), repad.Model(UTILITY, 0.9)
    mixed = types.bus_model().fit(typed_buses(), n_starts=2)
    spread = panel_of(dd.from_pandas(table(), 3), sample_size=30)
    return {
        "model with types": types.bus_model(),
        "result with types": mixed,
        "counterfactual with types": mixed.counterfactual(params=CHEAPER),
        "result with a discount": model.fit(panel_of(table()), estimate_discount=True),
        "result from Dask": model.fit(spread, repad.RePaD(**TREE), cov="cluster"),
        "game": game,
        "equilibrium": equilibrium,
        "panel of players": markets,
        "result of players": played,
        "counterfactual of players": played.counterfactual(params={"RN": 0}, n_starts=1),
    }


def _with_types(saved):
    if isinstance(saved, repad.Model):
        return {"~params": saved.fit(typed_buses(), n_starts=2).params}
    if isinstance(saved, repad.Counterfactual):
        return {"shares": saved.shares, "second": saved.by_type[1].shares}
    found = {"frame": saved.to_frame().iloc[:, :6], "starts": saved.starts, "bic": saved.bic}
    return found | {"posterior": saved.posterior(), "chances": saved.predict(typed_buses())}


def _game_result(result):
    change, markets = result.counterfactual(params={"RN": 0}, n_starts=0), two_firms()[2]
    found = {"frame": result.to_frame().iloc[:, :6], "welfare": change.welfare}
    return found | {"chances": result.predict(markets), "simulated": result.simulate(4, 3, 0)}


def readings(name, saved):
    """Numbers and text, by what gave them."""
    reader = _READERS["Bootstrap" if name == "bootstrap" else type(saved).__name__]
    if reader is _result and name.endswith(" laws"):
        reader = _result_with_laws
    if name.endswith(" with an index"):
        reader = _with_an_index
    if name.endswith(" with types"):
        reader = _with_types
    if name == "panel of players":
        reader = _READERS["players"]
    return {key: _plain(value) for key, value in reader(saved).items()}


def _panel(panel):
    tree = repad.RePaD(3).fit(panel)
    return {
        "sizes": [panel.n_rows, panel.n_agents, panel.n_transitions, panel.n_gaps],
        "roles": str([panel.x, panel.q, panel.actions, panel.time_step]),
        "groups": panel.groups,
        "labels": tree.predict(panel),
        "rules": str(tree.partition_.rules),
    }


def _estimator(tree):
    if not hasattr(tree, "partition_"):
        return {"repr": repr(tree)}
    found = {"score": tree.score(panel_of(table())), "importances": tree.importances_}
    return found | {"repr": repr(tree), "shares": tree.summary().drop(columns="rule")}


def _result(result):
    found = {"frame": result.to_frame().iloc[:, :6], "iterate": result.last_iterate}
    found |= {"names": str(list(result.params.index)), "fit": result.log_likelihood}
    if result.converged and "competition" not in result.params:
        data = table()
        labels = np.where(data.q0 > 4, "b", "a") if result.partition is None else None
        change = result.counterfactual(params=CHEAPER)
        found |= {"predictions": result.predict(data, labels), "values": result.value(data, labels)}
        found |= {"shares": change.shares, "welfare": change.welfare}
        found["simulated"] = result.simulate(5, 4, random_state=0)["replace"]
    return found


def _result_with_laws(result):
    data = wider_table().query("month > 0")
    change = result.counterfactual(params=CHEAPER, n_periods=2)
    found = {"frame": result.to_frame().iloc[:, :6], "fit": result.log_likelihood}
    found |= {f"law of {name}": law for name, law in result.transitions.items()}
    found |= {"predictions": result.predict(data), "values": result.value(data)}
    found |= {"shares": change.shares, "welfare": change.welfare}
    return found | {"simulated": result.simulate(5, 4, random_state=0)["replace"]}


def _with_an_index(saved):
    simulation, partition, found = smooth_buses(), saved, {}
    if isinstance(saved, repad.RePaD):
        partition = saved.partition_
        found = {"repr": repr(saved), "importances": saved.importances_}
    elif isinstance(saved, repad.Result):
        partition = saved.partition
        found = {"frame": saved.to_frame().iloc[:, :6], "refinement": saved.refinement}
        found |= {"predictions": saved.predict(simulation.data), "~check": saved.check().p_value}
    found |= {"formula": partition.indices["choice index"], "rules": str(partition.rules)}
    return found | {"labels": partition.apply(simulation.data)}


def _bootstrap(pair):
    result, bootstrap = pair
    change = result.counterfactual(params=CHEAPER, bootstrap=bootstrap)
    return {"draws": bootstrap.draws, "frame": bootstrap.to_frame(), "~shares": change.shares}


def _likelihood(likelihood):
    at = np.linspace(-0.5, 0.5, len(likelihood.names))
    found = {"names": str(likelihood.names), "value": likelihood.log_likelihood(at)}
    return found | {"gradient": likelihood.gradient(at)}


def _simulation(simulation):
    return {
        "data": simulation.data,
        "params": simulation.params,
        "probabilities": simulation.choice_probabilities,
        "rules": str(simulation.partition and simulation.partition.rules),
        "model": str([simulation.model.actions, simulation.model.grid]),
        "rows": len(simulation.panel),
        "redrawn": simulation.redraw(1).data,
    }


# A key that starts with ~ is estimated anew, so a later release may correct it a little.
_READERS = {
    "Panel": _panel,
    "Partition": lambda one: {"rules": str(one.rules), "labels": one.apply(table())},
    "RePaD": _estimator,
    "RePaDCV": _estimator,
    "Model": lambda model: {"~params": model.fit(panel_of(table())).params},
    "Exogenous": lambda law: {"matrix": law.matrix, "labels": law.matrix.index},
    "Rule": lambda law: {"expression": law.expression},
    "Result": _result,
    "Summary": lambda text: {"text": str(text), "html": text._repr_html_()},
    "Comparison": lambda both: {"frame": both.to_frame()},
    "Bootstrap": _bootstrap,
    "Stability": lambda one: {"draws": one.draws, "partitions": one.partitions},
    "CrossFit": lambda one: {"frame": one.to_frame(), "first": one.results[0].params},
    "Counterfactual": lambda one: {"shares": one.shares, "population": one.population},
    "Likelihood": _likelihood,
    "Game": lambda game: {"~shares": game.solve(games.truth(2, 1), n_starts=0).shares},
    "Equilibrium": lambda one: {"values": one.values, "drawn": one.simulate(4, 3, 0)},
    "GameResult": _game_result,
    "players": lambda panel: {"text": repr(panel), "groups": panel.groups},
    "Solution": vars,
    "Simulation": _simulation,
}


def _plain(value):
    return value if isinstance(value, str) else np.asarray(value, dtype=float).tolist()


if __name__ == "__main__":
    from tests.saved import objects  # so that `curve` is pickled under its lasting name

    warnings.simplefilter("ignore")
    made = {
        name: (pickle.dumps(one), objects.readings(name, one))
        for name, one in getattr(objects, sys.argv[2] if sys.argv[2:] else "build")().items()
    }
    with open(sys.argv[1], "wb") as file:
        file.write(gzip.compress(pickle.dumps(made), mtime=0))

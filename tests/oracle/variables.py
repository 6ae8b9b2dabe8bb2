"""Kinds of law for one variable or a group, as repad is told them and as the oracle has them.

A kind takes a shop, the names that it is to move, and a generator.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import repad
from tests.oracle import dense
from tests.oracle.worlds import START

CAP = 3


class Law(NamedTuple):
    stated: Any
    """What repad is given, or None."""
    truth: Callable
    """What draws the panel."""
    fit: Callable | None = None
    """From the panel's moves, and repad's tables, to the law that the fit should use."""


def chances(rng, *shape):
    return dense.normalised(rng.uniform(0.2, 1, shape) + np.eye(*shape[-2:]))


def code(shop, names, columns):
    """The number of each combination of these variables. A continuous one is at a grid point."""
    found = 0
    for name in names:
        grid = shop.grids[name] if name != "choice" else shop.ongoing
        found = found * len(grid) + (np.asarray(columns[name])[..., None] == grid).argmax(axis=-1)
    return found


def size(shop, names):
    return int(np.prod([len(shop.grids.get(name, shop.ongoing)) for name in names]))


def by_table(shop, parents, names, table):
    """`table` is (parents, names), or has one of those for each period."""

    def law(now, then):
        own = table if table.ndim == 2 else table[min(now["period"], len(table) - 1)]
        return own[code(shop, parents, now), code(shop, names, then)]

    return law


def counts(shop, parents, names, moves):
    found = np.zeros((size(shop, parents), size(shop, names)))
    then = {name: moves[f"next {name}"] for name in names}
    np.add.at(found, (code(shop, parents, moves), code(shop, names, then)), moves.weight)
    return found


def _counted(shop, parents, names, stated, rng):
    def fit(moves, tables):
        seen = counts(shop, parents, names, moves)
        assert seen.any(axis=1).all(), "A row would have to borrow."
        return by_table(shop, parents, names, dense.normalised(seen))

    truth = chances(rng, size(shop, parents), size(shop, names))
    return Law(stated, by_table(shop, parents, names, truth), fit)


def counted(shop, names, rng):
    return _counted(shop, names, names, repad.Exogenous(), rng)


def frequencies(shop, names, rng):
    parents = list(dict.fromkeys([*names, "partition", "choice"]))
    return _counted(shop, parents, names, repad.Frequencies(), rng)


def array(shop, names, rng):
    matrix = chances(rng, size(shop, names), size(shop, names))
    return Law(repad.Exogenous(matrix), by_table(shop, names, names, matrix))


def frame(shop, names, rng):
    """With its labels in no order."""
    matrix = chances(rng, size(shop, names), size(shop, names))
    index = pd.MultiIndex.from_product([shop.grids[name] for name in names])
    index, order = index if names[1:] else index.get_level_values(0), rng.permutation(len(index))
    stated = pd.DataFrame(matrix, index, index).iloc[order, order]
    return Law(repad.Exogenous(stated), by_table(shop, names, names, matrix))


def array_by_period(shop, names, rng):
    matrices = chances(rng, shop.horizon - rng.integers(2), size(shop, names), size(shop, names))
    return Law(repad.Exogenous(matrices), by_table(shop, names, names, matrices))


def counted_by_period(shop, names, rng):
    def fit(moves, tables):
        pooled = counts(shop, names, names, moves)
        own = [counts(shop, names, names, moves[moves.t == t]) for t in range(shop.horizon)]
        own = np.where(np.any(own, axis=-1, keepdims=True), own, pooled)
        return by_table(shop, names, names, dense.normalised(own))

    truth = array_by_period(shop, names, rng).truth
    return Law(repad.Exogenous(by_period=True), truth, fit)


def _learned(names, truth):
    (name,) = names

    def fit(moves, tables):
        table = tables[name]
        parents = table.index.to_frame(index=False) if any(table.index.names) else pd.DataFrame()

        def law(now, then):
            """Beyond repad's grids, where no agent comes, the ends stand in."""
            columns, row = now | {f"next {x}": values for x, values in then.items()}, 0
            for parent, values in parents.items():
                levels, own = values.unique(), np.asarray(columns[parent])
                own = own.clip(None, levels.max()) if parent.endswith("stock") else own
                row = row * len(levels) + (own[..., None] == np.asarray(levels)).argmax(axis=-1)
            column = table.columns.get_indexer(then[name])
            return table.to_numpy()[row, column] * (column >= 0)

        return law

    return Law(None, truth, fit)


def learned(shop, names, rng):
    return _learned(names, array(shop, names, rng).truth)


def binned(shop, names, rng):
    return learned(shop, names, rng)


def learned_by_choice(shop, names, rng):
    return _learned(names, frequencies(shop, names, rng).truth)


def learned_with_price(shop, names, rng):
    """It is mostly high when the price of the same period is."""

    def truth(now, then):
        return np.where((then[names[0]] > 0) == (then["price"] > 1), 0.85, 0.15)

    return _learned(names, truth)


def _certain(name, value):
    return lambda now, then: then[name] == value(now)


def constant(shop, names, rng):
    return Law(None, _certain(names[0], lambda now: now[names[0]]))


def lagged_choice(shop, names, rng):
    return Law(None, _certain(names[0], lambda now: now["choice"]))


def lagged_price(shop, names, rng):
    return Law(None, _certain(names[0], lambda now: now["price"]))


def switching(shop, names, rng):
    """The partition is 1 after a sale, and 0 after a purchase."""
    return Law(
        repad.Rule("(choice == 'sell') + (choice == 'wait') * (partition == 1)"),
        _certain(
            "partition", lambda now: {"sell": 1, "buy": 0}.get(now["choice"], now["partition"])
        ),
    )


def _stock(gain, top):
    """A sale empties it."""
    return _certain(
        "stock", lambda now: np.minimum(now["stock"] + gain(now), top) * (now["choice"] != "sell")
    )


def _buys(now):
    return now["choice"] == "buy"


def capped(shop, names, rng):
    rule = f"min(stock + (choice == 'buy'), {CAP}) * (choice != 'sell')"
    return Law(repad.Rule(rule), _stock(_buys, CAP))


def _restock(table):
    return np.minimum(table.stock + (table.choice == "buy"), CAP) * (table.choice != "sell")


def function(shop, names, rng):
    return Law(repad.Rule(_restock), _stock(_buys, CAP))


def of_price(shop, names, rng):
    rule = f"min(stock + (choice == 'buy') * (price < 3), {CAP}) * (choice != 'sell')"
    return Law(repad.Rule(rule), _stock(lambda now: _buys(now) * (now["price"] < 3), CAP))


def of_time(shop, names, rng):
    gain = f"(choice == 'buy') * ({shop.clock} != {START + 1})"
    rule = repad.Rule(f"min(stock + {gain}, {CAP}) * (choice != 'sell')")
    return Law(rule, _stock(lambda now: _buys(now) * (now["age"] != START + 1), CAP))


def growing(shop, names, rng):
    """No agent passes the oracle's top within the horizon."""
    rule = repad.Rule("(stock + (choice == 'buy')) * (choice != 'sell')")
    return Law(rule, _stock(_buys, shop.grids["stock"][-1]))


def learned_counter(shop, names, rng):
    return _learned(names, (growing if shop.horizon else capped)(shop, names, rng).truth)


def stepping(steps):
    """`steps` is (partitions, lengths)."""

    def law(now, then):
        start = now["stock"] * (now["choice"] != "sell")
        return sum(
            own[now["partition"]] * (then["stock"] == np.minimum(start + length, CAP))
            for length, own in enumerate(steps.T)
        )

    return law


def stated_steps(shop, names, rng):
    steps = chances(rng, 1, 2)
    stated = repad.Increments({"sell": 0}, dict(enumerate(steps[0])))
    return Law(stated, stepping(steps.repeat(shop.n_labels, axis=0)))


def estimated_steps(shop, names, rng):
    """Steps are 0 or 1, so each move from below the top shows its length."""

    def fit(moves, tables):
        start = moves.stock * (moves.choice != "sell")
        moves = moves.assign(step=moves["next stock"] - start)[start < CAP]
        seen = moves.pivot_table("weight", "partition", "step", "sum")
        return stepping(dense.normalised(seen.to_numpy()))

    return Law(repad.Increments({"sell": 0}), stepping(chances(rng, shop.n_labels, 2)), fit)

"""Small random models with a law for each variable, and the forms in which repad can hold them.

An agent waits, buys, sells or quits. It sees a price, its stock, one other x, and a partition.
"""

from contextlib import contextmanager
from dataclasses import replace
from functools import cache, cached_property

import numpy as np
import pandas as pd
import pytest

import repad
from repad._estimators import problem
from repad._laws import network, product, reachable
from repad._solver.factored import Factored
from tests.oracle import variables as v
from tests.oracle.worlds import START, Likelihood, World

N_AGENTS, N_SHOPS, N_PERIODS = 1000, 8, 3
GROUPS = {"group " + kind.__name__: kind for kind in (v.counted, v.frame, v.frequencies)}


def options(finite):
    """What each trait can be."""
    return {
        "price": [v.counted, v.array, v.frame, v.frequencies, v.learned_by_choice, v.binned]
        + [v.array_by_period, v.counted_by_period] * finite,
        "other": [v.lagged_choice, v.lagged_price, v.learned_with_price, v.array, v.constant],
        "stock": [v.capped, v.function, v.of_price, v.stated_steps, v.estimated_steps]
        + [v.learned_counter]
        + [v.of_time, v.growing] * finite,
        "partition": [None, v.constant, v.array, v.counted, v.frequencies, v.learned, v.switching],
        "weights": [None, "whole", "fractional"],
        "exits": [False, True],
        "unavailable": [False, True],
        "late entry": [False, True],
        "clock": ["year", "age", "biennial"] if finite else ["year"],
    }


def traits_of(finite, seed):
    """Traits are dealt from shuffled decks, so a round of N_SHOPS seeds has every option."""
    deal, place = divmod(seed, N_SHOPS)
    rng = np.random.default_rng([finite, deal])
    return {
        trait: deck[rng.permutation(N_SHOPS)[place] % len(deck)]
        for trait, deck in options(finite).items()
    }


_IS_CHEAP, _SEARCH = product.is_cheap_as_matrices, reachable.reachable


def _never(*given):
    return False


@contextmanager
def held_as(form):
    """Move the thresholds, so that a small model is held as one of another size would be."""
    is_listed = form in ("reachable", "observed")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(product, "_SMALL", np.inf)
        patch.setattr(product, "is_cheap_as_matrices", _IS_CHEAP if form == "matrices" else _never)
        patch.setattr(network, "MAX_STATES", 0 if is_listed else np.inf)
        patch.setattr(reachable, "reachable", lambda *given: _SEARCH(*given[:-1], limit=10**6))
        patch.setattr(network, "LARGE", np.inf)
        patch.setattr(problem, "LARGE", 0 if form == "observed" else np.inf)
        yield


def form_of(result):
    space, law = result._estimate.space, result._estimate.law
    if space.listed is not None:
        return "reachable" if law.is_closed else "observed"
    return "factored" if isinstance(law.transitions(space), Factored) else "matrices"


class Shop:
    """With a `group`, the price and the other x move together by that kind of law."""

    def __init__(self, finite, seed, group=None, static=False, **changes):
        self._seed, self.traits = [finite, seed], traits_of(finite, seed) | changes
        traits, rng = self.traits, np.random.default_rng(self._seed)
        if static and seed % 2:
            traits["price"] = v.binned
        if group:
            traits |= {"price": v.array, "other": v.array}
        self.horizon = N_PERIODS + int(rng.integers(1, 3)) if finite else None
        self.stride = 2 if traits["clock"] == "biennial" else 1
        self.clock = "year" if traits["clock"] == "year" else "age"
        self.ongoing, self.n_labels = ["wait", "buy", "sell"], 2 if traits["partition"] else 1
        self.lags = {v.lagged_choice: {"other": "choice"}, v.lagged_price: {"other": "price"}}.get(
            traits["other"], {}
        )
        self.delay = len(self.lags)  # a horizon also counts the rows that only give a lag
        self.has_steps = traits["stock"] in (v.stated_steps, v.estimated_steps)
        prices = np.array([1.0, 2.0, 3.5])
        others = {"choice": np.array(sorted(self.ongoing), object), "price": prices}
        self.grids = {
            "price": prices,
            "stock": np.arange(1 + (self.horizon if finite and not self.has_steps else v.CAP)),
            "other": others.get(self.lags.get("other"), np.arange(2)),
            "partition": np.arange(self.n_labels),
        }
        self.x = rng.permutation(["price", "stock", "other"]).tolist()
        self.grids = {name: self.grids[name] for name in (*self.x, "partition")}
        kinds = {(name,): traits[name] or v.constant for name in self.grids}
        if group:
            del kinds["price",], kinds["other",]
            kinds[tuple(rng.permutation(["price", "other"]).tolist())] = GROUPS[group]
        self.laws = {names: kind(self, names, rng) for names, kind in kinds.items()}

        self.utility, terms = self._utility()
        binned = ["price", *["other"] * (self.lags.get("other") == "price")]
        self.truth = World(
            grids=self.grids,
            laws={names: law.truth for names, law in self.laws.items()},
            actions=list(self.utility),
            terms=terms,
            conditions={"sell": lambda rows: rows.stock > 0} if traits["unavailable"] else {},
            discount=0.0 if static else rng.uniform(0.6, 0.95),
            horizon=self.horizon,
            stride=self.stride,
            continuous=binned if traits["price"] is v.binned else [],
        )
        self.rows = self._draw(rng)
        self._results = {}

    def rng(self):
        return np.random.default_rng([*self._seed, 1])

    def _utility(self):
        other = ("other", lambda rows: rows.other)
        if self.lags.get("other") == "choice":
            other = ("I(other == 'buy')", lambda rows: rows.other == "buy")
        one = (1, lambda rows: 1)
        both = {
            "wait": {"hold": ("I(price ** 2 * stock / 9)", lambda r: r.price**2 * r.stock / 9)},
            "buy": {"k": one, "cost": ("price", lambda rows: rows.price), "habit": other},
            "sell": {"gain": ("stock", lambda rows: rows.stock)},
        }
        if self.n_labels > 1:
            both["sell"]["type"] = ("I(partition == 1)", lambda rows: rows.partition == 1)
        if self.horizon:
            both["buy"]["trend"] = (f"I(({self.clock} - {START}) / 4)", lambda rows: rows.m / 4)
        if self.traits["exits"]:
            both["quit"] = {"scrap": one}
        return (
            {action: {p: text for p, (text, _) in own.items()} for action, own in both.items()},
            {p: (action, term) for action, own in both.items() for p, (_, term) in own.items()},
        )

    def _draw(self, rng):
        def draw(chances):
            return (rng.random((len(chances), 1)) > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)

        world, n = self.truth, N_AGENTS
        params = rng.uniform(-0.3, 0.3, len(world.terms))
        if self.traits["exits"]:  # an exit pays for most of the future that it ends
            params[-1] = -np.log(1e9)
            params[-1] = world.ahead(params)[0, :, 0].mean() - 1
        probabilities = world.solve(params)[1]
        # Nobody starts with stock at the top price, so that some states are out of reach.
        starts = world.states.query("stock <= (price < 3)").index
        state, phase = rng.choice(starts, n), rng.integers(self.stride, size=n)
        first = rng.choice([0, 0, 1] if self.traits["late entry"] else [0], n) + self.delay
        present, parts = np.full(n, False), []
        for t in range(self.delay + N_PERIODS * (1 if self.horizon else 2)):
            present |= first == t
            who = np.flatnonzero(present)
            m = (t * self.stride + phase[who]) * bool(self.horizon)
            action = draw(probabilities[m, state[who]])
            choice = np.array(world.actions)[action]
            parts.append(world.states.iloc[state[who]].assign(id=who, t=t, m=m, choice=choice))
            state[who], present[who] = draw(world.matrices[m, action, state[who]]), choice != "quit"
        rows = pd.concat(parts, ignore_index=True)
        if world.continuous:
            rows["price"] = (rows.price + rng.integers(-4, 5, len(rows)) / 10).clip(1, 3.5)
            if "other" in world.continuous:
                rows["other"] = rows.groupby("id").price.shift().fillna(rows.other)
        weights = {None: np.ones(n), "whole": rng.integers(1, 4, n)}
        given = weights.get(self.traits["weights"], rng.uniform(0.2, 3, n))
        # The mean is that of the whole table, with the rows that only give a lag.
        mean = np.average(given, weights=np.bincount(rows.id) + self.delay)
        scale = mean if self.traits["weights"] == "fractional" else 1
        rows = rows.assign(given=given[rows.id], weight=given[rows.id] / scale)
        return rows.sample(frac=1, random_state=rng, ignore_index=True)

    def table(self, rows):
        """With the times as a user would hold them. Under `age`, cohorts differ in their years."""
        t, agent = rows.get("t", 0), rows.get("id", 0)
        time = START + (rows.m if self.horizon else t)
        if self.traits["clock"] == "year":
            return rows.assign(year=time)
        return rows.assign(age=time, year=2000 + self.stride * (t + agent % 3))

    def panel(self, rows, weighted=True):
        """And its labels. A lag needs one more row before each agent's first."""
        if self.lags:
            first = rows.sort_values("t").drop_duplicates("id")
            earlier = {
                "t": first.t - 1,
                "m": first.m - self.stride,
                self.lags["other"]: first.other,
            }
            rows = pd.concat([rows, first.assign(**earlier)], ignore_index=True)
        table = self.table(rows).drop(columns=list(self.lags))
        panel = repad.Panel(
            table,
            "id",
            "year",
            "choice",
            self.x,
            lags=self.lags or None,
            bins={"price": self.grids["price"].tolist()} if self.truth.continuous else None,
            age="age" if self.clock == "age" else None,
            weights="given" if weighted and self.traits["weights"] else None,
        )
        return panel, table.partition

    @cached_property
    def data(self):
        return self.panel(self.rows)

    def model(self, **changes):
        stated = {
            names if names[1:] else names[0]: law.stated
            for names, law in self.laws.items()
            if law.stated
        }
        settings = {
            "discount": self.truth.discount,
            "horizon": self.horizon,
            "terminal": ["quit"] * self.traits["exits"],
            "available": dict.fromkeys(self.truth.conditions, "stock > 0"),
            "transitions": stated,
            "grid": {"stock": range(v.CAP + 1)} if self.has_steps else None,
        }
        return repad.Model(self.utility, **settings | changes)

    def fit(self, form, **options):
        with held_as(form):
            result = self.model().fit(*self.data, **options)
            assert form_of(result) == form
        assert result.converged and not result.unidentified
        assert list(result.params.index) == list(self.truth.terms)
        return result

    def result(self, form):
        if form not in self._results:
            self._results[form] = self.fit(form)
        return self._results[form]

    @cached_property
    def moves(self):
        later = self.rows[["id", "t", *self.grids]].assign(t=self.rows.t - 1)
        later = later.rename(columns={name: f"next {name}" for name in self.grids})
        return self.rows.merge(later, on=["id", "t"])

    @cached_property
    def world(self):
        """With the laws that a fit should find."""
        tables = self.result("factored").transitions
        laws = {x: law.fit(self.moves, tables) for x, law in self.laws.items() if law.fit}
        return replace(self.truth, laws=self.truth.laws | laws)

    @cached_property
    def entries(self):
        return self.truth.entries(self.rows)

    @cached_property
    def likelihood(self):
        return Likelihood(self.world, self.rows)

    @cached_property
    def maximum(self):
        """The oracle's own, and the inverse of its curvature. repad's is only where it starts."""
        params = self.result("factored").params.to_numpy()
        bread = np.linalg.inv(-self.likelihood.hessian(params))
        assert (np.linalg.eigvalsh(bread) > 0).all()
        params = params + bread @ self.likelihood.gradient(params)
        assert np.abs(bread @ self.likelihood.gradient(params)).max() < 1e-9
        return params, bread

    @property
    def params(self):
        return self.maximum[0]


shop_of = cache(Shop)
KEYS = [(finite, seed, None, False) for finite in (False, True) for seed in range(N_SHOPS)]
KEYS += [(bool(j % 2), N_SHOPS + j, group, False) for j, group in enumerate(GROUPS)]
KEYS += [(finite, 2 * N_SHOPS + j, None, True) for j, finite in enumerate([True, False])]


def forms_of(finite, seed, group, static):
    """A law that changes with time is never multiplied out."""
    if static:
        return ["observed"]
    traits = traits_of(finite, seed)
    timed = traits["stock"] is v.of_time
    timed |= not group and traits["price"] in (v.array_by_period, v.counted_by_period)
    return ["matrices"] * (not timed) + ["factored", "reachable"]

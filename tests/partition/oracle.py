"""The objective by brute force: plain counters, recounted for every candidate."""

import itertools
import math
from collections import Counter

import numpy as np
import pandas as pd

import repad


def random_frame(seed, n_agents=14, n_periods=12, n_values=(2, 5, 9), n_actions=3, n_x=3):
    """A shuffled panel with gaps, exits and late entries, and some structure in q."""
    rng = np.random.default_rng(seed)
    n = n_agents * n_periods
    frame = pd.DataFrame(
        {"id": np.repeat(range(n_agents), n_periods), "t": np.tile(range(n_periods), n_agents)}
    )
    for j, size in enumerate(n_values):
        fresh = rng.integers(size, size=n)
        fixed = np.repeat(rng.integers(size, size=n_agents), n_periods)
        frame[f"q{j}"] = np.where(rng.random(n) < rng.random(), fresh, fixed)
    frame["x"] = rng.integers(n_x, size=n)
    frame["d"] = (
        np.where(rng.random(n) < 0.3, frame.q0, rng.integers(n_actions, size=n)) % n_actions
    )
    frame["rival"] = rng.integers(2, size=n)
    last = np.repeat(rng.integers(n_periods // 2, n_periods + 3, size=n_agents), n_periods)
    frame = frame[(frame.t <= last) & (rng.random(n) > 0.1)]
    return frame.sample(frac=1, random_state=seed).reset_index(drop=True)


def panel_of(frame, **roles):
    q = [name for name in frame if name.startswith("q")]
    return repad.Panel(frame, "id", "t", "d", **{"x": "x", "q": q, "time_step": 1, **roles})


def sum_n_log_n(*columns):
    return math.fsum(n * math.log(n) for n in Counter(zip(*columns, strict=True)).values())


class Objective:
    def __init__(self, frame, finite_horizon=False, rivals=False, step=1):
        self.x = (frame.x * 1000 + frame.t * finite_horizon).to_numpy()
        self.d = frame.d.to_numpy()
        self.given = self.d * 2 + frame.rival.to_numpy() if rivals else self.d
        row = {key: i for i, key in enumerate(zip(frame.id, frame.t, strict=True))}
        pairs = [(i, row[a, t + step]) for (a, t), i in row.items() if (a, t + step) in row]
        self.before, self.after = np.array(pairs, dtype=int).reshape(-1, 2).T

    def decision(self, labels):
        x, labels = self.x.tolist(), labels.tolist()
        return sum_n_log_n(x, labels, self.d.tolist()) - sum_n_log_n(x, labels)

    def predictive(self, labels, next_labels):
        origin = [column[self.before].tolist() for column in (self.x, labels, self.given)]
        arrival = [column[self.after].tolist() for column in (self.x, next_labels)]
        return sum_n_log_n(*origin, *arrival) - sum_n_log_n(*origin)

    def transition(self, labels):
        arrival = [column[self.after].tolist() for column in (self.x, labels)]
        return self.predictive(labels, labels) - sum_n_log_n(*arrival)

    def weight(self, criterion, lambda_rel):
        root = np.zeros(len(self.x), dtype=int)
        if criterion == "predictive":
            return lambda_rel
        return lambda_rel * self.decision(root) / self.transition(root)

    def value(self, fine, coarse, criterion, weight):
        """The objective of `fine`, where the predictive criterion holds pi' at `coarse`."""
        joint = criterion == "joint"
        second = self.transition(fine) if joint else self.predictive(fine, coarse)
        return self.decision(fine) + weight * second


def candidates(column):
    """Every set of rows that a split of this column can send right, in the order of ties."""
    if column.dtype.kind in "iuf":
        values = column.to_numpy(dtype=float)
        thresholds = np.unique(values[~np.isnan(values)])
        yield from (~(values <= threshold) for threshold in thresholds)
        if np.isnan(values).any():
            yield from (values > threshold for threshold in thresholds)
    else:
        codes = pd.factorize(column, use_na_sentinel=False)[0]
        for size in range(1, codes.max() + 1):
            for subset in itertools.combinations(range(codes.max()), size):
                yield np.isin(codes, subset)


def best_split(frame, objective, labels, criterion, weight, min_observations=1):
    """The gain, variable and labels of the best split. Labels count up with age."""
    old = objective.value(labels, labels, criterion, weight)
    best = (0.0, None, None)
    for leaf in np.unique(labels):
        inside = labels == leaf
        for name in (name for name in frame if name.startswith("q")):
            for right in candidates(frame[name]):
                if min((inside & right).sum(), (inside & ~right).sum()) < min_observations:
                    continue
                new = np.where(inside, labels.max() + 1 + right, labels)
                gain = objective.value(new, labels, criterion, weight) - old
                if gain > best[0] + 1e-9:
                    best = (gain, name, new)
    return best


def paper_score(tree, train, held, step=1):
    def cells(frame):
        o, labels = Objective(frame, tree.finite_horizon, step=step), tree.predict(frame)
        rows = list(zip(o.x, labels, o.d, strict=True))
        return rows, [(rows[i], rows[j][:2]) for i, j in zip(o.before, o.after, strict=True)]

    (rows, moves), (new_rows, new_moves) = cells(train), cells(held)
    both, delta = pd.concat([train, held]), tree.smoothing
    decisions, states, flows = Counter(rows), Counter(row[:2] for row in rows), Counter(moves)
    leaving, arriving = Counter(m[0] for m in moves), Counter(m[1] for m in moves)
    n_states = both.x.nunique() * tree.partition_.n_partitions
    decision = sum(
        math.log((decisions[r] + delta) / (states[r[:2]] + delta * both.d.nunique()))
        for r in new_rows
    )
    transition = sum(
        math.log((flows[m] + delta) / (leaving[m[0]] + delta * n_states) / max(arriving[m[1]], 1))
        for m in new_moves
    )
    weight = Objective(held, tree.finite_horizon, step=step).weight("joint", tree.lambda_rel)
    return (decision + weight * transition) / (1 + tree.lambda_rel)


def same_grouping(one, other):
    return len(set(zip(one, other, strict=True))) == len(set(one)) == len(set(other))

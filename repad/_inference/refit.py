"""Do a whole fit again on other agents: the partition, the transitions and the parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from repad._data.coded import joint_codes, representatives
from repad._data.panel import Panel
from repad._errors import ConvergenceError
from repad._model.estimate import FIXED, NOT_IDENTIFIED, Estimate, Options, estimate
from repad._model.labels import Labelling
from repad._model.sample import tally
from repad._model.specification import Specification
from repad._model.states import Floats, Indices
from repad._partition.partition import Partition

_ENOUGH_ROWS = 0.9  # of an original partition, that must lie where a draw identifies its parameter


class Refit(NamedTuple):
    """The outcome of one refit: small, and enough to rebuild its Estimate."""

    params: Floats | None
    """In the terms of the original fit, or None if the refit failed."""
    failure: str | None = None
    partition: Partition | None = None
    overlap: Floats | None = None
    """The original rows, counted by (label of the refit, original label)."""
    iterate: dict[str, float] | None = None


@dataclass(frozen=True, eq=False)
class Experiment:
    """A fit, ready to be repeated. `fraction` subsamples agents, and None resamples them."""

    model: Specification
    panel: Panel
    labelling: Labelling
    options: Options
    original: Estimate
    fraction: float | None = None

    def run(self, seed: int) -> Refit:
        """Refit on the agents that `seed` draws. A failure is recorded, not raised."""
        try:
            panel, rows = self._draw(seed)
            partition = None
            if self.labelling.estimator is not None:
                partition = learn_quietly(self.labelling.estimator, panel)
            start = dict(zip(self.original.names, self.original.params, strict=True))
            found, overlap = self._estimate(panel, rows, partition, start)
        except (ValueError, ConvergenceError) as error:
            return Refit(None, str(error))
        if not found.converged:
            return Refit(None, f"The fit did not converge: {found.failure}.")
        iterate = dict(zip(found.names, found.iterate.tolist(), strict=True))
        return Refit(self._translate(found, overlap), None, partition, overlap, iterate)

    def rebuild(self, seed: int, refit: Refit) -> tuple[Estimate, Floats]:
        """The Estimate behind a refit that succeeded, and its overlap."""
        return self._estimate(*self._draw(seed), refit.partition, refit.iterate)

    def _draw(self, seed: int) -> tuple[Panel, Indices]:
        coded, rng = self.panel._coded, np.random.default_rng(seed)
        groups = coded.group[representatives(joint_codes(coded.group))]
        if self.fraction is None:
            drawn = rng.choice(groups, len(groups))
        else:
            size = min(max(1, round(self.fraction * len(groups))), len(groups) - 1)
            drawn = rng.choice(groups, size, replace=False)
        sample, rows = coded.resample(np.bincount(drawn, minlength=groups[-1] + 1))
        return self.panel._with(sample), rows

    def _estimate(
        self, panel: Panel, rows: Indices, partition: Partition | None, start: Any
    ) -> tuple[Estimate, Floats]:
        old, n_old = self.labelling.labels, self.labelling.n_partitions
        labels, k = old, n_old
        if partition is not None:
            labels, k = partition._label(self.panel._coded), partition.n_partitions
        overlap = count_overlap(labels, k, old, n_old)
        limited = {*(self.options.fixed or ()), *(self.options.bounds or ())}
        named = [label for name, (_, label) in self.original.members.items() if name in limited]
        order = matching_order(overlap, named)
        found = estimate(self.model, panel, order.argsort()[labels[rows]], k, self.options, start)
        return found, overlap[order]

    def _translate(self, found: Estimate, overlap: Floats) -> Floats:
        """A partition's own parameter becomes its average over an original partition's rows."""
        values = dict(zip(found.names, found.params, strict=True))
        by_label: dict[str, Floats] = {}
        for name, (family, label) in found.members.items():
            by_label.setdefault(family, np.full(len(overlap), np.nan))[label] = values.pop(name)
        for name, (family, label) in self.original.members.items():
            own, rows = by_label.get(family, np.full(len(overlap), np.nan)), overlap[:, label]
            known = ~np.isnan(own)
            if rows[known].sum() > _ENOUGH_ROWS * rows.sum():
                values[name] = np.average(own[known], weights=rows[known])
        params = np.array([values.get(name, np.nan) for name in self.original.names])
        settled = [status in (FIXED, NOT_IDENTIFIED) for status in self.original.status]
        return np.where(settled, self.original.params, params)


def learn_quietly(estimator: Any, panel: Panel) -> Partition:
    """The partition that a copy of `estimator` learns, on one thread and with no output."""
    copy = estimator._clone()
    quiet = {"n_jobs": 1, "progress": False}
    copy.set_params(**{name: quiet[name] for name in quiet.keys() & copy.get_params().keys()})
    copy._learn(panel)
    return copy.partition_


def draw_seeds(rng: np.random.Generator, n_draws: int) -> list[int]:
    """A seed a task, so that results do not depend on where or in what order tasks run."""
    return rng.integers(2**63, size=n_draws).tolist()


def count_overlap(labels: Indices, k: int, old: Indices, n_old: int) -> Floats:
    """The rows counted by (label, old label)."""
    return tally(labels * n_old + old, (k, n_old))


def matching_order(overlap: Floats, named: Sequence[int] = ()) -> Indices:
    """The labels of a new partition, each in the place of the old label that it matches best.

    So a model that names a label means the same rows in both. The `named` old labels choose first.
    """
    from scipy.optimize import linear_sum_assignment

    priority = np.where(np.isin(np.arange(overlap.shape[1]), named), overlap.sum(), 1.0)
    _, matched = linear_sum_assignment((overlap * priority).T[: len(overlap)], maximize=True)
    return np.append(matched, np.setdiff1d(np.arange(len(overlap)), matched))

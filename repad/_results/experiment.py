"""Do a whole fit again on other agents: the partition, the transitions and the parameters."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from repad._data.coded import joint_codes, representatives
from repad._data.panel import Panel
from repad._errors import ConvergenceError
from repad._estimators.estimate import Estimate
from repad._estimators.fitting import AnyModel, estimate, pose
from repad._estimators.options import Options
from repad._partition.partition import Partition
from repad._pickles import State, as_state
from repad._results import matching
from repad._results.kept import with_identities
from repad._sample.labels import Labelling
from repad._sample.states import Floats, Indices


class Inputs(NamedTuple):
    """What a fit was given, besides its model."""

    panel: Panel
    labelling: Labelling
    options: Options

    def to_state(self) -> State:
        labelling, options = self.labelling._asdict(), as_state(self.options)
        return {"panel": self.panel, "labelling": labelling, "options": options}

    @classmethod
    def from_state(cls, state: State) -> "Inputs":
        return cls(state["panel"], Labelling(**state["labelling"]), Options(**state["options"]))


class Draw(NamedTuple):
    """The outcome of one repetition: small, and enough to rebuild its Estimate."""

    params: Floats | None
    """In the terms of the original fit, or None if the draw failed."""
    failure: str | None = None
    partition: Partition | None = None
    overlap: Floats | None = None
    """The original rows, counted by (label of the draw, original label)."""
    iterate: dict[str, float] | None = None


@dataclass(frozen=True, eq=False)
class Experiment:
    """A fit, ready to be repeated. `fraction` subsamples agents, and None resamples them."""

    model: AnyModel
    inputs: Inputs
    original: Estimate
    fraction: float | None = None

    def run(self, seed: int) -> Draw:
        """Fit the agents that `seed` draws. A failure is recorded, not raised."""
        try:
            panel, rows = self._resample(seed)
            estimator = self.inputs.labelling.estimator
            partition = None if estimator is None else learn_quietly(estimator, panel)
            found, overlap = self._estimate(panel, rows, partition, None)
        except (ValueError, ConvergenceError) as error:
            return Draw(None, str(error))
        if not found.converged:
            return Draw(None, f"The fit did not converge: {found.failure}.")
        iterate = dict(zip(found.names, found.iterate.tolist(), strict=True))
        params = matching.translate(found, self.original, overlap, self.model)
        return Draw(params, None, partition, overlap, iterate)

    def rebuild(self, seed: int, draw: Draw) -> tuple[Estimate, Floats]:
        """The Estimate behind a draw that succeeded, and its overlap."""
        return self._estimate(*self._resample(seed), draw.partition, draw.iterate)

    def to_state(self) -> State:
        nested = {"inputs": self.inputs.to_state(), "original": self.original.to_state()}
        return as_state(self) | nested

    @classmethod
    def from_state(cls, state: State) -> "Experiment":
        original = with_identities(Estimate.from_state(state["original"]), state["model"])
        return cls(state["model"], Inputs.from_state(state["inputs"]), original, state["fraction"])

    def _resample(self, seed: int) -> tuple[Panel, Indices]:
        coded, rng = self.inputs.panel._coded, np.random.default_rng(seed)
        groups = coded.group[representatives(joint_codes(coded.group))]
        if self.fraction is None:
            drawn = rng.choice(groups, len(groups))
        else:
            size = min(max(1, round(self.fraction * len(groups))), len(groups) - 1)
            drawn = rng.choice(groups, size, replace=False)
        sample, rows = coded.resample(np.bincount(drawn, minlength=groups[-1] + 1))
        return self.inputs.panel._with(sample), rows

    def _estimate(
        self,
        panel: Panel,
        rows: Indices,
        partition: Partition | None,
        iterate: dict[str, float] | None,
    ) -> tuple[Estimate, Floats]:
        (whole, labelling, options), first = self.inputs, self.original
        labels, k = labelling.labels, labelling.n_partitions
        if partition is not None:
            labels, k = partition._label(whole._coded), partition.n_partitions
        overlap = matching.count_overlap(labels, k, labelling.labels, labelling.n_partitions)
        stand_ins = None
        if partition is not None:
            order = matching.matching_order(
                overlap, matching.named_labels(first.parameters, options)
            )
            labels, overlap = order.argsort()[labels], overlap[order]
            stand_ins = matching.stand_ins(overlap)
        problem = pose(self.model, panel, labels[rows], k, options, first.precedent(stand_ins))
        own = problem.parameters
        if iterate is None:
            start = matching.warm_start(first, own, overlap)
        else:
            start = np.array([iterate.get(one.name, np.nan) for one in own])
        if partition is not None:
            options = matching.carry_options(options, first.parameters, own, overlap)
        return estimate(problem, options, start, is_draw=True), overlap


def learn_quietly(estimator: Any, panel: Panel) -> Partition:
    """The partition that a copy of `estimator` learns, on one thread and with no output."""
    copy = estimator._for_draws()
    quiet = {"n_jobs": 1, "progress": False}
    copy.set_params(**{name: quiet[name] for name in quiet.keys() & copy.get_params().keys()})
    copy._learn(panel)
    return copy.partition_


def draw_seeds(rng: np.random.Generator, n_draws: int) -> list[int]:
    """A seed a task, so that results do not depend on where or in what order tasks run."""
    return rng.integers(2**63, size=n_draws).tolist()

"""A firm's view of its rivals: the chance of each combination of their choices, in each state."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from repad._laws.matrices import Matrices
from repad._likelihood.smoothing import FirstStage, logit_size, shrunk
from repad._sample.changes import Moves
from repad._sample.counts import Sample
from repad._sample.states import Columns, Floats, StateSpace

_SMALL_LOGIT = 5_000_000


class Rivals:
    """`beliefs` is (R, S), and `tables` has the states once for each of the R profiles."""

    def __init__(self, space: StateSpace, sample: Sample) -> None:
        if space.horizon is not None:
            raise ValueError("A game must be stationary. Leave out horizon, or the Panel's rivals.")
        self.beliefs: Floats = shrunk(sample.rival_counts, _prior(space, sample)).T
        self.tables = [
            space.columns()
            | {name: choices[[r] * space.n_states] for name, choices in sample.profiles.items()}
            for r in range(len(self.beliefs))
        ]

    def stacked(self) -> Columns:
        return {name: np.concatenate([one[name] for one in self.tables]) for name in self.tables[0]}

    def expected(self, moves: Moves, fit: Callable[[Moves, Columns], Matrices]) -> Matrices:
        """The transitions that `fit` finds under each profile, averaged by the beliefs."""
        mixed: dict[int, Any] = {}
        for r, table in enumerate(self.tables):
            # An action that never met this profile takes its moves from all profiles.
            met = moves.rivals == r
            matrices = fit(moves.where(met | ~np.isin(moves.action, moves.action[met])), table)
            for a, matrix in enumerate(matrices):
                if matrix is not None:
                    share = matrix.multiply(self.beliefs[r][:, None]).tocsr()
                    mixed[a] = mixed[a] + share if a in mixed else share
        return [mixed.get(a) for a in range(len(matrices))]


def _prior(space: StateSpace, sample: Sample) -> Floats:
    """(S, R): one logit over the profiles if they are few, and else a logit for each rival."""

    def logit(counts: Floats) -> Floats:
        return FirstStage(counts[None], np.ones((1, *counts.shape), bool), space).prior[0]

    counts = sample.rival_counts
    if logit_size(counts, space) <= _SMALL_LOGIT:
        return logit(counts)
    prior = np.ones(counts.shape)
    for choices in sample.profiles.values():
        codes, actions = pd.factorize(choices)
        prior *= logit(counts @ np.eye(len(actions))[codes])[:, codes]
    return prior / prior.sum(axis=1, keepdims=True)

"""What a fit found of hidden types, as plain data."""

from dataclasses import dataclass, replace

import numpy as np

from repad._checks import shortlist
from repad._errors import ConvergenceWarning, RepadWarning
from repad._likelihood.objectives import log_softmax
from repad._model.first_states import Reading, read_first
from repad._pickles import State, as_state
from repad._sample.counts import Sample, table_of
from repad._sample.states import PARTITION, Columns, Floats, Indices, StateSpace

SAME = 1e-3
"""Two starts agree if their log-likelihoods are this close."""


@dataclass(frozen=True, eq=False)
class Mixture:
    """There are k types, and M states or exact rows with data."""

    readings: list[Reading]
    odds: Floats
    """(k, 1 + readings): the prior's logit. A type with no agents has a constant of -inf."""
    odds_errors: Floats
    seen: Indices
    """(M,): flat places among the states, and then the exact rows."""
    rows: Floats
    """(k, M, A), shared out by the posterior."""
    entrants: Floats
    """(k, M), shared out by the prior."""
    starts: list[float]
    """The log-likelihood at which each ended, or NaN if it did not converge."""
    is_ordered: bool
    """Whether the types follow the rule of order. They cannot if the model tells them apart."""
    surplus: str
    """Why the types are not identified, if they are not."""

    @property
    def shares(self) -> Floats:
        return self.entrants.sum(axis=1) / self.entrants.sum()

    @property
    def n_agreeing(self) -> int:
        ends = np.nan_to_num(self.starts, nan=-np.inf)
        return int(np.count_nonzero(ends > ends.max(initial=-np.inf) - SAME))

    def log_prior(self, first: Columns) -> Floats:
        """(agents, k), from their first states."""
        return log_softmax(
            read_first(self.readings, first)[:, 1:] @ self.odds.T[1:] + self.odds.T[0]
        )

    def sample_of(self, j: int, sample: Sample, space: StateSpace, is_closed: bool) -> Sample:
        """The part of the panel that is of type j."""
        places, exact, size = self.seen, sample.exact, sample.entries.size
        if exact is not None:
            exact = exact._replace(counts=self.rows[j], entrants=self.entrants[j])
            cells = space.cells(exact.columns, len(places))
            places = space.places(exact.moments, cells) + exact.columns[PARTITION]
        columns = [table_of(places, (size,), column) for column in self.rows[j].T]
        entries = table_of(places, sample.entries.shape, self.entrants[j])
        return replace(
            sample,
            counts=np.stack(columns, axis=-1).reshape(sample.counts.shape),
            entries=exact.entries(space) if exact is not None and is_closed else entries,
            exact=exact,
        )

    def problems(self) -> list[RepadWarning]:
        if self.surplus or self.n_agreeing > 1 or len(self.starts) < 2:
            return []
        message = (
            f"Only one of {len(self.starts)} starts reached the highest likelihood, so a higher "
            "one may exist. Raise n_starts, and see result.starts."
        )
        return [ConvergenceWarning(message)]

    def explanations(self, unidentified: list[str]) -> list[str]:
        names = shortlist(unidentified, len(unidentified))
        return [f"Not identified, and reported as NaN: {names}. {self.surplus}"] * bool(
            self.surplus
        )

    def to_state(self) -> State:
        return as_state(self) | {"readings": [tuple(one) for one in self.readings]}

    @classmethod
    def from_state(cls, state: State) -> "Mixture":
        rebuilt: State = {"readings": [Reading(*one) for one in state["readings"]]}
        return cls(**state | rebuilt)

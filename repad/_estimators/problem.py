"""A sample and the program that is to explain it: all that a likelihood needs."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from repad._data.panel import Panel
from repad._laws.contradictions import contradictions
from repad._laws.frequencies import Frequencies
from repad._likelihood.objectives import Counts, FullLikelihood
from repad._model.program import Law, Program
from repad._model.specification import Specification
from repad._partition.counts import has_few_phases
from repad._sample.counts import Sample, read_rows, tabulate
from repad._sample.states import Indices, StateSpace, describe
from repad._utility.table import Memory


class Precedent(NamedTuple):
    """What a fold or a draw takes over from the first fit."""

    memory: Memory
    phases: tuple[int, ...] | None


class Problem:
    """`rows` has the (time, state, action) and the cluster of each row, if they are at hand."""

    def __init__(
        self,
        model: Specification,
        space: StateSpace,
        sample: Sample,
        memory: Memory | None,
        rows: tuple[tuple[Indices, ...], NDArray[np.int32]] | None = None,
        law: Law | None = None,
    ) -> None:
        self.model, self.space, self.sample, self.rows = model, space, sample, rows
        self.unseen_actions = self._check_moves()
        self.utility, self.law, self.bellman = Program.of(model, space, sample, memory, law)
        barred = (sample.counts > 0) & ~self.utility.available
        if barred.any():
            place, a = divmod(int(barred.argmax()), len(model.actions))
            raise ValueError(
                f"Action {model.actions[a]!r} is chosen in the state "
                f"{describe(space.columns_by_period(), place)}, where it is not available. "
                "Correct the data or the condition in available."
            )
        self.counts = Counts(sample.counts)

    @classmethod
    def of(
        cls,
        model: Specification,
        panel: Panel,
        labels: Indices,
        n_partitions: int,
        precedent: Precedent | None = None,
    ) -> "Problem":
        """`labels` are in the panel's sorted order, and below `n_partitions`."""
        memory, phases = precedent or (Memory(), _phases(model, panel))
        space = StateSpace.of(panel, n_partitions, model.horizon, model.grid or {}, phases)
        rows = read_rows(panel, labels, space, model.actions)
        sample = tabulate(panel, space, rows, len(model.actions))
        return cls(model, space, sample, memory, (rows, panel._coded.group))

    def likelihood(self) -> FullLikelihood:
        return FullLikelihood(self.counts, self.utility, self.bellman)

    def borrowed_share(self) -> float:
        """The share of the rows of the transition matrices that Frequencies had to borrow."""
        if not isinstance(self.model.transitions, Frequencies):
            return 0.0
        moves, ongoing = self.sample.moves, self.model._ongoing()
        needed = self.utility.ever_available
        unseen = needed.copy()
        unseen[moves.origin, moves.action] = False
        return float(unseen[:, ongoing].sum() / max(needed[:, ongoing].sum(), 1))

    def contradictions(self) -> list[str]:
        """Where the panel's moves disagree with the transitions that the user stated."""
        law, actions = self.model.transitions, self.model.actions
        if isinstance(law, Frequencies) or self.model.discount == 0:
            return []
        return contradictions(law, actions, self.space, self.sample.moves, self.law.matrices)

    def _check_moves(self) -> list[Any]:
        """Compare `terminal` with the data. Returns the actions whose moves are unknown."""
        model, unseen = self.model, []
        followed = np.bincount(self.sample.moves.action, minlength=len(model.actions))
        learns_moves = model._looks_ahead() and isinstance(model.transitions, Frequencies)
        if learns_moves and model._ongoing() and not followed.any():
            raise ValueError(
                "The panel has no transitions: no agent has two rows one step apart. Check its "
                "time_step and any rows that it dropped, or give the Model its transitions."
            )
        for a, action in enumerate(model.actions):
            if action in model.terminal:
                if followed[a]:
                    raise ValueError(
                        f"Action {action!r} is terminal, but agents have rows after taking it. "
                        "Drop those rows, or remove it from terminal."
                    )
            elif not followed[a] and learns_moves:
                if self.sample.counts[..., a].any():
                    raise ValueError(
                        f"Action {action!r} is never followed by a next period, so its "
                        f"transitions are unknown. If it ends the problem, pass "
                        f"terminal=[{action!r}]. Otherwise give the Model its transitions."
                    )
                unseen.append(action)
        return unseen


def _phases(model: Specification, panel: Panel) -> tuple[int, ...] | None:
    """Each phase multiplies the states, so many are pooled if no term could tell them apart."""
    coded = panel._coded
    if model.horizon is None or coded.phase is None or coded.clock.origin is None:
        return (0,)
    if has_few_phases(coded) or model._may_use(panel._roles.time):
        return tuple(np.unique(coded.phase).tolist())
    return None

"""A sample and the program that is to explain it: all that a likelihood needs."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from repad._data.census import Census
from repad._data.panel import Panel
from repad._laws.contradictions import against_variables, contradictions, too_thin
from repad._laws.frequencies import Frequencies
from repad._laws.law import Law
from repad._laws.network import LARGE, Laws
from repad._laws.reachable import observed
from repad._laws.stated import Exogenous, by_variable
from repad._likelihood.discount import DiscountLikelihood
from repad._likelihood.objectives import Counts, FullLikelihood
from repad._model.layout import choices_of, empty_network, grids_of, lay_out, seeds_of_rows
from repad._model.program import Program
from repad._model.specification import Specification
from repad._partition.counts import has_few_phases
from repad._sample.changes import Changes
from repad._sample.counts import Sample, tabulate
from repad._sample.rows import Rows
from repad._sample.states import (
    MAX_STATES,
    PARTITION,
    Columns,
    Floats,
    Indices,
    StateSpace,
    describe,
)
from repad._utility.parameters import DISCOUNT, type_shares
from repad._utility.table import Memory
from repad._utility.utility import Utility

NO_TRANSITIONS = (
    "The panel has no transitions: no agent has two rows one step apart. Check its time_step and "
    "any rows that it dropped, or give the Model its transitions."
)


class Precedent(NamedTuple):
    """What a fold or a draw takes over from the first fit."""

    memory: Memory
    phases: tuple[int, ...] | None


class Clusters(NamedTuple):
    """For each row of a panel, what clustered errors need."""

    kind: NDArray[np.int32]
    cells: Indices
    """Each kind's flat position in the counts."""
    group: NDArray[np.int32]
    weight: Floats | None
    census: Census | None


class Starters(NamedTuple):
    """The first row of each agent."""

    rows: Indices
    columns: Columns

    @classmethod
    def of(cls, rows: Rows, space: StateSpace) -> "Starters":
        first = rows.coded.starts
        return cls(first, rows.columns(space, first))


class Problem:
    """With hidden types, `counts` and the program have the states once for each."""

    def __init__(
        self,
        model: Specification,
        space: StateSpace,
        sample: Sample,
        memory: Memory | None,
        law: Law | None = None,
        estimates_discount: bool = False,
    ) -> None:
        self.model, self.space, self.sample = model, space, sample
        self.clusters: Clusters | None = None
        self.unseen_actions: list[Any] = []
        self.contradictions: Callable[[], list[str]] = list
        """Finds where the panel's moves disagree with the transitions that the user stated."""
        program = Program.of(model, space, sample, memory, law)
        self.utility, self.law, self.bellman, self._solver = program
        self.n_types, self.estimates_discount = model.types or 1, estimates_discount
        self.starters: Starters | None = None
        shares = type_shares(self.n_types) if self.n_types > 1 else []
        for one in [DISCOUNT] * estimates_discount + shares:
            if one.family in {own.family for own in self.utility.parameters}:
                raise ValueError(
                    f"The name {one.family!r} is needed for another estimate. Rename that "
                    "parameter."
                )
        if estimates_discount:
            self.utility = self.utility.with_parameter(DISCOUNT, model.discount)
        self.parameters = self.utility.parameters + shares
        counts, exact = sample.counts, sample.exact
        if exact is not None:
            counts = np.vstack([0 * counts.reshape(-1, counts.shape[-1]), exact.counts])[None]
        barred = (counts > 0) & ~self.utility.available[:, : counts.shape[1]]
        if barred.any():
            place, a = divmod(int(barred.argmax()), len(model.actions))
            place %= len(self.utility.columns[PARTITION])
            raise ValueError(
                f"Action {model.actions[a]!r} is chosen in the state "
                f"{describe(self.utility.columns, place)}, where it is not available. "
                "Correct the data or the condition in available."
            )
        self.counts = self.untyped = Counts(counts)
        if self.n_types > 1:
            self.counts = Counts(np.tile(counts / self.n_types, (1, self.n_types, 1)))

    @classmethod
    def of(
        cls,
        model: Specification,
        panel: Panel,
        labels: Indices,
        n_partitions: int,
        precedent: Precedent | None = None,
        estimates_discount: bool = False,
    ) -> "Problem":
        memory, phases = precedent or (Memory(), _phases(model, panel))
        roles, coded, laws = panel._roles, panel._coded, _laws(model, panel)
        grid = grids_of(model.grid, laws, roles.x)
        space = StateSpace.of(panel, n_partitions, model.horizon, grid, phases)
        rows = Rows.of(panel, labels, space, model.actions)
        lags = {
            x: old
            for x, old in roles.lags.items()
            if x in roles.x and old in (roles.choice, *roles.x)
        }
        unseen = _check_moves(model, laws, rows, {*space.grids} - {*lags} - _single_valued(space))

        network, law = empty_network(model, roles.choice, lags), None
        notes: list[str] = []
        choices = choices_of(model, network, memory.labels)
        is_static = not (model._looks_ahead() or roles.rivals or callable(model.transitions))
        is_large = space.n_states * space.n_moments > (MAX_STATES if laws is None else LARGE)
        changes = None
        if laws is not None or space.continuous or (is_static and is_large):
            changes = Changes.of(rows, space)
        if is_static and is_large:
            space, law = observed(space, seeds_of_rows(rows, space)), Law(None, None, network)
        elif laws is not None and changes is not None:
            network = network.fitted(laws, changes, space, choices)
            seeds = seeds_of_rows(rows, space)
            space, law, notes = lay_out(model, network, space, changes, seeds, memory.labels)
        else:
            space.check_size()
        sample, cells = tabulate(
            rows, space, len(model.actions), changes, law is None or law.is_closed
        )
        problem = cls(model, space, sample, memory, law, estimates_discount)
        if problem.n_types > 1:
            problem.starters = Starters.of(rows, space)
        problem.clusters, problem.unseen_actions = (
            Clusters(rows.kinds.of_row, cells, coded.group, coded.weight, panel._census),
            unseen,
        )

        def find_contradictions() -> list[str]:
            stated, fitted = model.transitions, problem.law
            if not model._looks_ahead():
                return []
            if laws is not None and fitted.network is not None and changes is not None:
                return notes + against_variables(
                    fitted.network, laws, rows, changes, space, choices
                )
            if isinstance(stated, Frequencies):
                worth = rows.worth() if rows.is_weighted else 1.0
                return [] if roles.rivals else too_thin(sample.moves, "the whole state", worth)
            return contradictions(stated, model.actions, space, sample.moves, fitted.matrices or [])

        problem.contradictions = find_contradictions
        return problem

    def likelihood(self, utility: Utility | None = None) -> FullLikelihood:
        """With the model's own utility, or the same in other coordinates."""
        if self.estimates_discount:
            return DiscountLikelihood(self.counts, utility or self.utility, self._solver)
        return FullLikelihood(self.counts, utility or self.utility, self.bellman)

    def on_grid(self, values: NDArray[Any]) -> NDArray[Any]:
        """One type's array of the program, without its exact rows."""
        shape, rest = self.sample.entries.shape, values.shape[2:]
        return (
            values
            if self.sample.exact is None
            else values[0, : shape[0] * shape[1]].reshape(*shape, *rest)
        )

    def borrowed_share(self) -> float:
        """The share of the states and actions from which the panel shows no move."""
        if not isinstance(self.model.transitions, Frequencies):
            return 0.0
        moves, ongoing = self.sample.moves, self.model._ongoing()
        needed = self.utility.ever_available
        unseen = needed.copy()
        unseen[moves.origin, moves.action] = False
        if self.space.listed is not None:
            unseen &= self.sample.counts[0] == 0
        return float(unseen[:, ongoing].sum() / max(needed[:, ongoing].sum(), 1))


def _laws(model: Specification, panel: Panel) -> Laws | None:
    laws = by_variable(model.transitions)
    if not panel._roles.rivals:
        return laws
    if laws or panel._coded.points:
        raise ValueError(
            "A Panel with rivals takes neither bins nor a law for each variable, since the rivals' "
            "choices move its state. Use discrete x, and give transitions for the whole state."
        )
    return None


def _single_valued(space: StateSpace) -> set[Any]:
    return {name for name, grid in space.grids.items() if len(grid) == 1}


def _check_moves(
    model: Specification, laws: Laws | None, rows: Rows, moving: set[Any]
) -> list[Any]:
    """Compare `terminal` with the data. Returns the actions whose moves are unknown."""
    n_actions, unseen = len(model.actions), []
    followed = np.bincount(rows.action[rows.moves[0]], minlength=n_actions)
    by_action = counted = isinstance(model.transitions, Frequencies)
    if laws:
        own = [{x: law for names, law in laws.items() for x in names}.get(x) for x in moving]
        by_action = any(law is None or isinstance(law, Frequencies) for law in own)
        counted = by_action or any(isinstance(law, Exogenous) and law.matrix is None for law in own)
    if counted and model._looks_ahead() and model._ongoing() and not followed.any():
        raise ValueError(NO_TRANSITIONS)
    for a, action in enumerate(model.actions):
        if action in model.terminal:
            if followed[a]:
                raise ValueError(
                    f"Action {action!r} is terminal, but agents have rows after taking it. "
                    "Drop those rows, or remove it from terminal."
                )
        elif not followed[a] and by_action and model._looks_ahead():
            if (rows.action == a).any():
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
    if has_few_phases(coded) or model._may_use(panel._roles.horizon_column):
        return tuple(np.unique(coded.phase).tolist())
    return None

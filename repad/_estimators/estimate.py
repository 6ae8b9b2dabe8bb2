"""A fitted model as plain data. Whatever deserves a warning is recorded on it."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from repad._checks import shortlist
from repad._errors import ConvergenceWarning, IdentificationWarning, RepadWarning
from repad._estimators.problem import Precedent
from repad._estimators.types.mixture import Mixture
from repad._laws.law import Law
from repad._model.specification import Specification
from repad._pickles import State, as_state
from repad._sample.counts import Sample
from repad._sample.states import Floats, Indices, StateSpace
from repad._utility import parameters as identities
from repad._utility.parameters import DISCOUNT, Parameter
from repad._utility.table import Memory

ESTIMATED, FIXED, AT_BOUND, NOT_IDENTIFIED = "estimated", "fixed", "at bound", "not identified"
NOT_CONVERGED = "not converged"
_VAGUE_DISCOUNT = 0.25
"""The error at which a 95% interval is as wide as the range of all discounts."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """Its parameters are those of utility, then any discount, then any shares of types.

    `value` and `log_probabilities` have a further leading axis for hidden types. In a game their
    first axis is the player, and `actions` are the combinations of all players' choices.
    """

    parameters: list[Parameter]
    memory: Memory | None
    """None in format version 1, which also did not keep the parameters' columns."""
    iterate: Floats
    """Where the search ended. Finite, even for a parameter that is not an estimate."""
    status: list[str]
    infinite: Floats
    """1 or -1 for a parameter that is not identified because it runs that way, and else 0."""
    covariance: Floats
    log_likelihood: float
    failure: str | None
    """Why the search did not converge, if it did not."""
    iterations: int
    evaluations: int
    newton_steps: int
    space: StateSpace
    actions: list[Any]
    sample: Sample
    law: Law
    borrowed_share: float
    unseen_actions: list[Any]
    """Actions that were never taken, whose transitions are therefore a guess."""
    value: Floats
    log_probabilities: Floats
    contradictions: Sequence[str] = ()
    """Doubts to warn of, as where the panel's moves disagree with the stated transitions."""
    rank: int | None = None
    """How many parameters the data determine. None in format version 1."""
    discount: float | None = None
    """Where its search ended, if it was estimated."""
    error_at_bound: float | None = None
    """What the error of a discount at an end of its range would be, could it go on."""
    mixture: Mixture | None = None
    players: dict[Hashable, list[Any]] | None = None
    """The actions of each, in a game."""

    @property
    def names(self) -> list[str]:
        return [one.name for one in self.parameters]

    @property
    def converged(self) -> bool:
        return self.failure is None

    @property
    def params(self) -> Floats:
        """The estimates, with NaN for what is not one."""
        known = [status not in (NOT_IDENTIFIED, NOT_CONVERGED) for status in self.status]
        return np.where(known, self.iterate, np.nan)

    @property
    def n_free(self) -> int:
        return len(self.status) - len(self.named(FIXED)) if self.rank is None else self.rank

    def named(self, status: str) -> list[str]:
        return [name for name, own in zip(self.names, self.status, strict=True) if own == status]

    def problems(self) -> list[RepadWarning]:
        """What the user should be warned of."""
        found = [RepadWarning(message) for message in self.contradictions]
        if self.failure:
            message = (
                f"The fit did not converge: {self.failure}. There are no estimates. Raise "
                "max_iterations, or try other starting values; last_iterate shows where it ended."
            )
            found.append(ConvergenceWarning(message))
        names, explained = self.named(NOT_IDENTIFIED), self._of_discount()
        if self.mixture is not None and self.converged:
            found += self.mixture.problems()
            explained += self.mixture.explanations(names)
        found += map(IdentificationWarning, explained)
        if names and not any(text.startswith("Not identified") for text in explained):
            message = (
                f"Not identified, and reported as NaN: {shortlist(names, len(names))}. Either the "
                "terms are collinear, or an action is never or always taken where they apply. "
                "Drop or fix a parameter, give a factor a reference level, as in "
                "C(x, contr.treatment(level)), write high powers as poly(x, 4), or use fewer "
                "partitions."
            )
            found.append(IdentificationWarning(message))
        if self.unseen_actions:
            message = (
                f"Action {shortlist(self.unseen_actions)} is never taken, so it is assumed to "
                "leave the state as it is. Give the Model its transitions, or list it in terminal."
            )
            found.append(IdentificationWarning(message))
        return found

    def _of_discount(self) -> list[str]:
        if self.discount is None:
            return []
        k = self.names.index(DISCOUNT.name)
        status, error = self.status[k], np.sqrt(self.covariance[k, k])
        advice = (
            "The discount shows only where a state changes the future of an action and not its "
            "payoff today. Add such a variable to x, use fewer terms, or fix the discount."
        )
        if status == NOT_IDENTIFIED:
            names = self.named(NOT_IDENTIFIED)
            return [
                f"Not identified, and reported as NaN: {shortlist(names, len(names))}. {advice}"
            ]
        found = []
        if status == AT_BOUND:
            others = "take it as known" if self.error_at_bound is None else "allow for its doubt"
            found.append(
                f"The discount ran to its bound of {self.iterate[k]:g}, so it has no error, and "
                f"the other errors {others}. To test another value, fit that and use lr_test."
            )
        if (error := self.error_at_bound or error) > _VAGUE_DISCOUNT:
            found.append(
                f"The data say little about the discount, give or take {error:.2g}. {advice}"
            )
        return [" ".join(found)] * bool(found)

    def of_utility(self) -> "Estimate":
        """Without the discount and the shares among its parameters."""
        n_shares = 0 if self.mixture is None else len(self.mixture.odds)
        n = len(self.parameters) - (self.discount is not None) - n_shares
        if n == len(self.parameters):
            return self
        names = "parameters", "iterate", "status", "infinite"
        own = {name: getattr(self, name)[:n] for name in names}
        return replace(self, **own, covariance=self.covariance[:n, :n])

    def by_type(self) -> list["Estimate"]:
        """Each type as a model of its own, on its part of the panel. Use it with `as_fitted`."""
        whole, mixture = self.of_utility(), self.mixture
        if mixture is None or self.memory is None:
            return [whole]
        return [
            replace(
                whole,
                memory=replace(self.memory, type=j),
                sample=mixture.sample_of(j, self.sample, self.space, self.law.is_closed),
                value=self.value[j],
                log_probabilities=self.log_probabilities[j],
                mixture=None,
            )
            for j in range(len(self.value))
        ]

    def as_fitted(self, model: Specification) -> Specification:
        """With the estimated discount."""
        return model if self.discount is None else replace(model, discount=self.discount)

    def precedent(self, labels: Indices | None) -> Precedent:
        """For a fit on other rows, whose partition k stands in for `labels[k]` of this one."""
        assert self.memory is not None
        memory = self.memory if labels is None else self.memory.relabelled(labels)
        return Precedent(memory, self.space.phases)

    def to_state(self) -> State:
        return as_state(self) | {
            "parameters": identities.to_state(self.parameters),
            "memory": self.memory and as_state(self.memory),
            "space": as_state(self.space),
            "sample": self.sample.to_state(),
            "law": self.law.to_state(),
            "mixture": self.mixture and self.mixture.to_state(),
        }

    @classmethod
    def from_state(cls, state: State) -> "Estimate":
        space = StateSpace(**state["space"])
        rebuilt: State = {
            "parameters": identities.from_state(state["parameters"]),
            "memory": state["memory"] and Memory(**state["memory"]),
            "space": space,
            "sample": Sample.from_state(state["sample"]),
            "law": Law.from_state(state["law"], space.n_states),
            "mixture": state.get("mixture") and Mixture.from_state(state["mixture"]),
        }
        return cls(**state | rebuilt)

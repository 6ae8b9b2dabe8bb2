"""A fitted law of motion, for the whole state or for each variable."""

from typing import NamedTuple

from repad._laws.increments import FittedIncrements
from repad._laws.matrices import Matrices
from repad._laws.network import Network
from repad._pickles import State, as_state
from repad._sample.states import StateSpace
from repad._solver.bellman import Transitions
from repad._solver.factored import Factored


class Law(NamedTuple):
    matrices: Matrices | None
    """None where the `network` is not multiplied out."""
    increments: FittedIncrements | None = None
    """What the matrices were made of, if that can be applied with another reset."""
    network: Network | None = None
    factored: Factored | None = None
    """Not saved, since the network gives it."""

    @classmethod
    def of(cls, network: Network, space: StateSpace, discount: float) -> "Law":
        made = network.transitions(space, discount)
        if isinstance(made, Factored):
            return cls(None, None, network, made)
        return cls(list(made), None, network)

    @property
    def is_closed(self) -> bool:
        """Whether it is known where agents go. If not, the states are only those observed."""
        return self.network is None or bool(self.network.parts)

    def transitions(self, space: StateSpace) -> Transitions:
        if self.matrices is not None:
            return self.matrices
        assert self.network is not None
        if not self.is_closed:
            return [None] * self.network.n_actions
        return self.factored or self.network.transitions(space)

    def to_state(self) -> State:
        parts = [None if m is None else (m.data, m.indices, m.indptr) for m in self.matrices or ()]
        return {
            "matrices": parts,
            "increments": self.increments and as_state(self.increments),
            "network": self.network and self.network.to_state(),
        }

    @classmethod
    def from_state(cls, state: State, n_states: int) -> "Law":
        from scipy.sparse import csr_array

        matrices = [parts and csr_array(parts, (n_states, n_states)) for parts in state["matrices"]]
        increments = state["increments"] and FittedIncrements(**state["increments"])
        network = Network.from_state(state["network"]) if state.get("network") else None
        return cls(matrices or None, increments, network)

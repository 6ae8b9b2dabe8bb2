"""What an agent's choices say of its hidden type."""

import numpy as np

from repad._data.coded import Coded
from repad._estimators.types.mixture import Mixture
from repad._likelihood.objectives import log_softmax
from repad._sample.states import Columns, Floats, Indices


def type_chances(
    mixture: Mixture, coded: Coded, columns: Columns, logs: Floats, action: Indices
) -> tuple[Floats, Floats]:
    """The chance of each type before each sorted row's choice, and after each agent's last.

    `logs` (types, rows, actions) are the log-probabilities in those rows.
    """
    first = coded.starts
    lengths = np.diff(first, append=len(coded))
    chosen = logs[:, np.arange(len(action)), action].T
    # Only the differences between types count. A choice that none can make says nothing.
    chosen = np.maximum(chosen, -1e6)
    chosen = np.maximum(chosen - chosen.max(axis=1, keepdims=True), -700)
    before = chosen.cumsum(axis=0) - chosen
    prior = mixture.log_prior({name: column[first] for name, column in columns.items()})
    before += (prior - before[first]).repeat(lengths, axis=0)
    after = (before + chosen)[first + lengths - 1]
    return np.exp(log_softmax(before)), np.exp(log_softmax(after))


def mixed(logs: Floats, chances: Floats) -> Floats:
    """The log-probabilities (rows, actions) of an agent whose type has these `chances`."""
    with np.errstate(divide="ignore"):
        return np.logaddexp.reduce(logs + np.log(chances.T)[..., None], axis=0)

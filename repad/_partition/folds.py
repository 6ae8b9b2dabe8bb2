"""Split a panel by agent, or by market, so that no history is on both sides."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repad._data.coded import Coded, joint_codes


def make_generator(random_state: Any) -> np.random.Generator:
    """A generator from None, a seed, or one of NumPy's generators."""
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31)
    is_seed = isinstance(random_state, Integral) and int(random_state) >= 0
    if not (is_seed or random_state is None or isinstance(random_state, np.random.Generator)):
        raise ValueError(
            "random_state must be None, a non-negative integer or a NumPy generator, "
            f"not {random_state!r}."
        )
    return np.random.default_rng(random_state)


def shuffled_groups(coded: Coded, rng: np.random.Generator) -> NDArray[np.int32]:
    """For each row, the place of its agent or market in a random order. Copies share a place."""
    group = joint_codes(coded.group)
    return rng.permutation(int(group.max()) + 1).astype(np.int32)[group]


def assign_folds(places: NDArray[np.int32], n_folds: int) -> NDArray[np.int32]:
    """The fold of each row, from `shuffled_groups`."""
    n_groups = int(places.max()) + 1
    if n_groups < n_folds:
        raise ValueError(
            f"{n_folds} folds need at least {n_folds} agents (or markets), but the panel has "
            f"{n_groups}. Use fewer folds, or more data."
        )
    return places % n_folds

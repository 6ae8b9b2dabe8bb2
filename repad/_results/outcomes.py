"""What a counterfactual adds up: choices, values and agents, by partition and time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from repad._checks import check_integer
from repad._results.paths import World
from repad._sample.states import Floats, StateSpace, check_cells


class Outcomes(NamedTuple):
    """Axes: baseline and counterfactual; all agents and each partition; time; action or player."""

    shares: Floats
    welfare: Floats
    population: Floats


class Totals(NamedTuple):
    """The sums behind Outcomes, which add up over hidden types."""

    chosen: Floats
    value: Floats
    present: Floats
    scale: Floats
    """(2,): the agents, or in the long run their periods."""

    @classmethod
    def of(
        cls,
        worlds: tuple[World, World],
        visits: tuple[Floats, Floats],
        chances: tuple[Floats, Floats],
        values: tuple[Floats, Floats],
        membership: Floats,
        n_times: int | None,
    ) -> "Totals":
        """Both `values` (T, S, players) are on the baseline's states."""
        groups = np.column_stack([np.ones(len(membership)), membership])

        def total(world: World, values: Floats) -> Floats:
            return np.einsum("tl...,lg->gt...", world.by_label(values)[:n_times], groups)

        sides = list(zip(worlds, visits, chances, strict=True))
        return cls(
            np.stack([total(world, own[..., None] * p) for world, own, p in sides]),
            # Both are averaged over the same agents, so that a change is not one of selection.
            np.stack([total(worlds[0], visits[0][..., None] * own) for own in values]),
            np.stack([total(world, own) for world, own, _ in sides]),
            np.array([(world.entries if n_times else own).sum() for world, own, _ in sides]),
        )

    def outcomes(self) -> Outcomes:
        size = np.where(self.present > 0, self.present, np.nan)[..., None]
        population = self.present / np.where(self.scale > 0, self.scale, np.nan)[:, None, None]
        return Outcomes(self.chosen / size, self.value / size[0], population)


def times_of(space: StateSpace, n_periods: int | None, width: int) -> NDArray[np.int64] | None:
    """What the rows of a counterfactual's tables go by, or None for the long run."""
    if n_periods is None:
        return space.times
    if check_integer("n_periods", n_periods, 1) > (space.horizon or n_periods):
        raise ValueError(f"n_periods is {n_periods}, past the horizon of {space.horizon}.")
    size = (1 if space.horizon else n_periods) * space.n_states * width
    check_cells(size, "Periods x states x actions", "Use a smaller n_periods.")
    times = np.arange(n_periods) if space.times is None else space.times
    return times[: n_periods * space.n_phases]

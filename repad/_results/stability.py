"""The paper's stability check: does a fit on most of the agents agree with the fit on all?"""

import numpy as np
import pandas as pd

from repad._results.draws import Draws
from repad._sample.states import Floats


class Stability(Draws):
    """Refits on subsamples of agents, beside the original. `Result.stability` returns one."""

    __module__ = "repad"
    _title = "Stability"

    @property
    def partitions(self) -> pd.DataFrame:
        """For each draw that did not fail: its size, and its adjusted Rand index with the original.

        The index is taken over all rows. It is 1 for the same partition and near 0 by chance.
        """
        overlaps = {i: r.overlap for i, r in enumerate(self._draws) if r.overlap is not None}
        rows = [(len(overlap), adjusted_rand_index(overlap)) for overlap in overlaps.values()]
        return pd.DataFrame(rows, pd.Index(list(overlaps), name="draw"), ["n_partitions", "ari"])

    def to_frame(self) -> pd.DataFrame:
        """A row a parameter: the estimate, and the mean, min and max of the draws.

        Returns
        -------
        pandas.DataFrame
        """
        with np.errstate(invalid="ignore"):  # the mean of both infinities is NaN
            spread = self.draws.agg(["mean", "min", "max", "count"]).T.astype({"count": int})
        return pd.concat([self.params, spread.rename(columns={"count": "draws"})], axis=1)

    def _heading(self) -> str:
        sizes, ari = self.partitions["n_partitions"], self.partitions["ari"]
        return (
            f"{super()._heading()}; {sizes.min()} to {sizes.max()} partitions; adjusted Rand "
            f"index {ari.mean():.3f} on average and {ari.min():.3f} at worst"
        )


def adjusted_rand_index(overlap: Floats) -> float:
    """Hubert and Arabie's index, from the table of rows by the labels of two partitions."""
    both, first, second, total = (
        float((counts * (counts - 1)).sum())
        for counts in (overlap, overlap.sum(axis=1), overlap.sum(axis=0), np.sum(overlap))
    )
    expected, most = first * second / total, (first + second) / 2
    return 1.0 if both == most else (both - expected) / (most - expected)

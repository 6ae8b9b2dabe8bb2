"""Choosing among candidates by their held-out scores."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._partition.growth.grower import Settings
from repad._partition.selection.validation import Candidate

# The held-out log-likelihood that each further partition, and merging, must gain. In the paper's
# designs chance gains this much in under 2% of panels, and a true partition rarely gains under 15.
_PARTITION_COST = 4.0
# The same for each further kind of split. Plain rules are worth more to a reader than a tie. With x
# pooled, a partition costs half, since splits by chance are smaller and this cost keeps them out.
KINDS = {"indices": 8.0, "pairs": 4.0, "pool_x": 12.0}

Tried = list[tuple[Settings, Candidate, list[NDArray[np.float64]]]]
"""Each candidate, with its scores in each fold."""


def choose(tried: Tried, paper: bool) -> int:
    """The best score net of its cost. Of equals, the first with the fewest partitions."""
    scores = np.array([folds for *_, folds in tried]).sum(axis=(1, 2))
    if not np.isfinite(scores).all():
        raise ValueError("Some held-out cells were never seen in training. Set smoothing > 0.")
    costs = [0.0 if paper else _cost(settings, candidate) for settings, candidate, _ in tried]
    behind = np.max(scores - costs) - (scores - costs)
    sizes = [candidate.n_partitions for _, candidate, _ in tried]
    return int(np.lexsort((sizes, behind > 1e-12 * np.abs(scores).max()))[0])


def _cost(settings: Settings, candidate: Candidate) -> float:
    partitions = candidate.n_partitions / (1 + settings.pool_x) + candidate.merge
    return _PARTITION_COST * partitions + sum(
        x * getattr(settings, kind) for kind, x in KINDS.items()
    )


def results_table(tried: Tried, chosen: int, n_rows: int, paper: bool) -> pd.DataFrame:
    settings, candidates, by_fold = zip(*tried, strict=True)
    scores = np.array(by_fold)
    # The independent units are the folds for the paper's score, and otherwise the batches.
    units = scores[:, :, 0] / scores.shape[1] if paper else scores.sum(axis=1) / n_rows
    units = units[:, units.any(axis=0)]  # with few agents, some batches are empty
    score, error = units.sum(axis=1), np.zeros(len(units))
    if units.shape[1] > 1:
        error = (units - units[score.argmax()]).std(axis=1, ddof=1) * np.sqrt(units.shape[1])
    names = "criterion", "lambda_rel", "min_observations"
    return pd.DataFrame(
        {name: [getattr(one, name) for one in settings] for name in names}
        | dict(zip(Candidate._fields, zip(*candidates, strict=True), strict=True))
        | {"score": score, "std_error": error, "chosen": np.arange(len(score)) == chosen}
        | {name: [getattr(one, name) for one in settings] for name in KINDS}
    )

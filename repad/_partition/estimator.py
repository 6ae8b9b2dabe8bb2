"""RePaD with settings that the user chooses."""

from repad._checks import check_integer, check_number
from repad._data.panel import Panel
from repad._partition.base import PartitionEstimator
from repad._partition.growth.grower import Settings
from repad._partition.signals.features import Signals
from repad._threads import count_threads


class RePaD(PartitionEstimator):
    """Learn a partition of q from choices and transitions by recursive partitioning.

    Parameters
    ----------
    max_partitions
        The most leaves to grow.
    lambda_rel
        The weight of transitions against choices. Zero ignores transitions.
    min_observations
        The fewest rows that a leaf may have as the tree grows.
    min_lift
        Growth stops when the best split improves the objective by a smaller fraction.
    smoothing
        The count that `score` adds to every cell. It plays no part in growth.
    finite_horizon
        Whether choices and transitions may differ by period. Where agents are out of step, as odd
        and even ages are in a biennial survey, they may differ by each row's own time, unless
        there are more than 12 such offsets.
    criterion
        ``"joint"`` is the paper's objective. ``"predictive"`` gives nothing to a variable that
        only predicts itself, such as a birth year.
    merge_to
        After growth, merge leaves until this many partitions remain.
    max_bins
        A variable with more distinct values is cut at this many quantiles. None tries them all.
    n_jobs
        Threads; -1 is one a core. The result does not depend on it.
    indices
        Also split on sparse indices of q, one learned for each action and for each x that moves.
        Use it where q acts smoothly.
    pairs
        Look ahead for pairs of variables that matter only together.
    pool_x
        Judge splits by choices alone, within two groups of states in place of each. That finds
        fainter effects where q hardly goes with x, or rows are few for the states.
    refine_to
        After growth, move thresholds that are clearly misplaced. Then go on halving the
        partitions along the indices until there are this many.

    Attributes
    ----------
    partition_ : Partition
    path_ : pandas.DataFrame
        A row a tree size, the root first: the split, the paper's two log-likelihoods, the lift.
    importances_ : pandas.DataFrame
        For each q column, the log-likelihood that its splits gained in choices and transitions.

    Examples
    --------
    >>> import repad
    >>> buses = repad.datasets.bus(n_agents=200)
    >>> repad.RePaD(4).fit(buses.panel).partition_.n_partitions
    4
    """

    __module__ = "repad"

    indices = pairs = pool_x = False  # for a pickle of format version 1

    def __init__(
        self,
        max_partitions: int = 8,
        lambda_rel: float = 1.0,
        min_observations: int = 1,
        min_lift: float = 1e-10,
        smoothing: float = 1e-5,
        finite_horizon: bool = False,
        criterion: str = "joint",
        merge_to: int | None = None,
        max_bins: int | None = 255,
        n_jobs: int | None = None,
        *,
        indices: bool = False,
        pairs: bool = False,
        pool_x: bool = False,
        refine_to: int | None = None,
    ) -> None:
        self.max_partitions = max_partitions
        self.lambda_rel = lambda_rel
        self.min_observations = min_observations
        self.min_lift = min_lift
        self.smoothing = smoothing
        self.finite_horizon = finite_horizon
        self.criterion = criterion
        self.merge_to = merge_to
        self.max_bins = max_bins
        self.n_jobs = n_jobs
        self.indices = indices
        self.pairs = pairs
        self.pool_x = pool_x
        self.refine_to = refine_to

    def _learn(self, panel: Panel) -> list[str]:
        settings = Settings(
            self.max_partitions,
            self.lambda_rel,
            self.min_observations,
            self.min_lift,
            self.finite_horizon,
            self.criterion,
            self.max_bins,
            self.indices,
            self.pairs,
            self.pool_x,
        )
        check_number("smoothing", self.smoothing, 0)
        merge_to = self.merge_to
        if merge_to is not None and check_integer("merge_to", merge_to, 1) > self.max_partitions:
            raise ValueError(
                f"merge_to={merge_to} exceeds max_partitions={self.max_partitions}. Grow more "
                "leaves than you merge to: about three times as many works well."
            )
        return self._grow(
            panel, settings, merge_to, count_threads(self.n_jobs), Signals(panel._coded)
        )

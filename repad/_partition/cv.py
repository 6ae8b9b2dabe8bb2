"""RePaD with settings chosen on held-out agents."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from repad._checks import check_integer, check_number, check_option
from repad._data.panel import Panel
from repad._parallel import run_tasks
from repad._partition.base import PartitionEstimator
from repad._partition.counts import has_few_phases
from repad._partition.estimator import RePaD
from repad._partition.folds import assign_folds, make_generator, shuffled_groups
from repad._partition.growth.grower import Settings
from repad._partition.selection.candidates import KINDS, choose, results_table
from repad._partition.selection.likelihood_score import N_BATCHES
from repad._partition.selection.search import Kinds, Search
from repad._partition.selection.validation import ValidationPlan, score_fold
from repad._partition.signals.derived import Derived
from repad._partition.signals.features import Signals
from repad._pickles import State, is_first_version, search_from_v1
from repad._threads import count_threads

# The values of lambda_rel that each criterion tries when none are given.
_DEFAULT_GRIDS: dict[str, dict[str, tuple[float, ...]]] = {
    "likelihood": {"predictive": (1.0, 0.0), "joint": (1.0, 5.0)},
    "paper": {"joint": (0.0, 0.2, 0.5, 1.0, 2.0, 5.0, 100.0), "predictive": (0.0, 1.0, 5.0)},
}

_LONG_PATH = 16
TOO_SMALL = "the largest that was tried"


class RePaDCV(PartitionEstimator):
    """Learn a partition of q, choosing its size and settings by cross-validation.

    Each argument from `lambda_rel` to `merge` takes one value, or a list to choose from. With
    their defaults, thresholds that turn out to be clearly misplaced are moved at the end.

    Parameters
    ----------
    max_partitions
        Every size up to this one is tried, but a search beyond 16 stops at 8 if nothing is left to
        find. A list tries just those sizes.
    lambda_rel, min_observations, min_lift, criterion
        As in `RePaD`. None is a default grid, and for `min_observations` up to 50 rows.
    merge
        Whether a size is reached by growing the largest tree and merging its leaves.
    indices, pairs, pool_x
        Whether these kinds of split are candidates, where plain ones leave something unexplained.
        They are learned anew in each fold. The paper's score tries none.
    finite_horizon, max_bins, smoothing, refine_to
        As in `RePaD`.
    cv
        The number of folds, which go by agent or market, or a Panel to validate on.
    scoring
        ``"likelihood"`` is the held-out log-likelihood of choices and of moves in x, in which
        each further partition must gain 4. ``"paper"`` takes the highest of the paper's scores.
    random_state
        Seeds the folds.
    n_jobs
        Parallel tasks, through joblib. The result does not depend on it.
    progress
        Whether a long search shows a bar on a terminal.

    Attributes
    ----------
    partition_, path_, importances_
        As in `RePaD`, from a last fit on the whole panel.
    best_params_ : dict
        The arguments with which `RePaD` repeats that fit.
    cv_results_ : pandas.DataFrame
        A row a candidate, with its score and the standard error of its gap to the best.

    Examples
    --------
    >>> import repad
    >>> buses = repad.datasets.bus(n_agents=200)
    >>> sorted(repad.RePaDCV().fit(buses.panel).partition_.variables)
    ['q0', 'q1']
    """

    __module__ = "repad"

    best_params_: dict[str, Any]
    cv_results_: pd.DataFrame
    _is_draw = False

    def __init__(
        self,
        *,
        max_partitions: int | Sequence[int] = 32,
        lambda_rel: float | Sequence[float] | None = None,
        min_observations: int | Sequence[int] | None = None,
        min_lift: float | Sequence[float] = 1e-10,
        criterion: str | Sequence[str] | None = None,
        merge: bool | Sequence[bool] | None = None,
        finite_horizon: bool = False,
        max_bins: int | None = 255,
        smoothing: float = 1e-5,
        cv: int | Panel = 3,
        scoring: str = "likelihood",
        random_state: Any = 0,
        n_jobs: int | None = None,
        progress: bool = True,
        indices: bool = True,
        pairs: bool = True,
        pool_x: bool = True,
        refine_to: int | None = None,
    ) -> None:
        self.max_partitions = max_partitions
        self.lambda_rel = lambda_rel
        self.min_observations = min_observations
        self.min_lift = min_lift
        self.criterion = criterion
        self.merge = merge
        self.finite_horizon = finite_horizon
        self.max_bins = max_bins
        self.smoothing = smoothing
        self.cv = cv
        self.scoring = scoring
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress
        self.indices = indices
        self.pairs = pairs
        self.pool_x = pool_x
        self.refine_to = refine_to

    def _learn(self, panel: Panel) -> list[str]:
        return self._search(panel, Signals(panel._coded))

    def _search(self, panel: Panel, signals: Signals) -> list[str]:
        plan, n_folds = self._plan(panel)
        paper = self.scoring == "paper"
        allowed = [check_option(x, getattr(self, x), (False, True)) and not paper for x in KINDS]
        kinds = Kinds._make([*allowed, _grid(self, "lambda_rel", [0.0, 1.0])])

        def run_folds(grid: list[Settings]) -> list[list[Any]]:
            tasks = [(fold, settings) for settings in grid for fold in range(n_folds)]
            title = "cross-validation" if self.progress else None
            found = run_tasks(score_fold, plan, tasks, self.n_jobs, title)
            return [found[j : j + n_folds] for j in range(0, len(found), n_folds)]

        search = Search(plan, signals, self._settings(plan), kinds, run_folds)
        may_stop = not (paper or isinstance(self.max_partitions, Iterable))
        is_default = self.criterion is self.lambda_rel is self.min_observations is None
        tried = search.candidates(may_stop, is_default, self._is_draw)
        chosen = choose(tried, paper)

        settings, (size, merge, min_lift), _ = tried[chosen]
        leaves = settings.max_partitions if merge else size
        settings = replace(settings, max_partitions=leaves, min_lift=min_lift)
        merge_to = size if merge else None
        derived = search.derived if settings.indices or settings.pairs else Derived()
        used = Derived(
            derived.learned if settings.indices else {}, derived.pairs if settings.pairs else {}
        )
        n_threads = count_threads(self.n_jobs)
        growth = None if used.indices or used.pairs else search.grow(settings, n_threads)
        notes = self._grow(panel, settings, merge_to, n_threads, signals, used, growth)
        self.cv_results_ = results_table(tried, chosen, len(plan.held), paper)
        refine_to = self.refine_to
        is_free = may_stop and is_default and self.merge is None and refine_to is None
        if is_free and self._mend(panel, settings):
            refine_to = self.partition_.n_partitions
        others_too = {"merge_to": merge_to, "smoothing": self.smoothing, "refine_to": refine_to}
        self.best_params_ = vars(settings) | others_too
        if min(plan.sizes) < size == max(plan.sizes) and self.refine_to is None:
            notes.append(
                f"The best size, {size}, is {TOO_SMALL}, so a larger partition "
                "may fit better. Raise max_partitions."
            )
        elif merge and leaves >= _LONG_PATH and self._share_used() >= 7 / 8:
            notes.append(
                f"The tree that was merged still gained near {leaves} leaves, which is "
                f"{TOO_SMALL}, so a larger one may fit better. Raise max_partitions."
            )
        return notes

    def _share_used(self) -> float:
        """The size at which the chosen tree scores best unmerged, as a share of its longest."""
        table = self.cv_results_
        same = ["criterion", "lambda_rel", "min_observations", "min_lift", *KINDS]
        is_same = [table[x].to_numpy() == table[x][table["chosen"]].iloc[0] for x in same]
        own = np.all(is_same, axis=0) & ~table["merge"].to_numpy()
        sizes, scores = (table[x].to_numpy()[own] for x in ("n_partitions", "score"))
        return float(sizes[scores.argmax()] / table["n_partitions"].max()) if own.any() else 0.0

    def __setstate__(self, state: State) -> None:
        super().__setstate__(
            search_from_v1(state) if is_first_version(state, "estimator") else state
        )

    def _for_draws(self) -> PartitionEstimator:
        """Refinement on indices overrules the size that folds would choose, so they are spared."""
        best = getattr(self, "best_params_", {})
        if self.refine_to is None or not best.get("indices"):
            copy = self._clone()
            copy._is_draw = True
            return copy
        return RePaD(**best | {"refine_to": self.refine_to})

    def _plan(self, panel: Panel) -> tuple[ValidationPlan, int]:
        """Check the arguments and draw the folds."""
        paper = check_option("scoring", self.scoring, tuple(_DEFAULT_GRIDS)) == "paper"
        smoothing = check_number("smoothing", self.smoothing, 0)
        sizes = [check_integer("max_partitions", k, 1) for k in _grid(self, "max_partitions")]
        if not isinstance(self.max_partitions, Iterable):
            sizes = list(range(1, min(sizes[0], len(panel)) + 1))
        min_lifts = [check_number("min_lift", lift, 0) for lift in _grid(self, "min_lift")]
        merges = _grid(self, "merge", [False] if paper else [False, True])
        merges = [check_option("merge", merge, (False, True)) for merge in merges]

        coded, rng = panel._coded, make_generator(self.random_state)
        if isinstance(self.cv, Panel):
            if absent := [name for name in panel.q if name not in self.cv.q]:
                raise ValueError(f"The validation panel's q lacks {absent}. Give it the same q.")
            held, folds, n_folds = self.cv._coded, None, 1
            places = shuffled_groups(held, rng)
        else:
            if not has_few_phases(coded):
                # A fold may have few, but must count time as the last fit will.
                coded = replace(coded, phase=None)
            held, n_folds = coded, check_integer("cv, unless it is a Panel,", self.cv, 2)
            places = shuffled_groups(held, rng)
            folds = assign_folds(places, n_folds)
        batches = places % N_BATCHES
        scoring = smoothing if paper else None
        return ValidationPlan(
            coded, held, folds, batches, sorted(sizes), min_lifts, merges, scoring
        ), n_folds

    def _settings(self, plan: ValidationPlan) -> list[Settings]:
        defaults = _DEFAULT_GRIDS[self.scoring]
        criteria = _grid(self, "criterion", ["joint"] if self.scoring == "paper" else defaults)
        if self.scoring == "paper" and len(criteria) > 1:
            raise ValueError(
                'scoring="paper" cannot compare criteria. Give one, or use scoring="likelihood".'
            )
        # A split that parts a few rows from the rest is mostly chance.
        fewest = 1 if self.scoring == "paper" else int(np.clip(len(plan.coded) // 40, 1, 50))
        return [
            Settings(
                max(plan.sizes),
                lambda_rel,
                min_observations,
                min(plan.min_lifts),
                self.finite_horizon,
                criterion,
                self.max_bins,
            )
            for criterion in criteria
            for lambda_rel, min_observations in itertools.product(
                _grid(self, "lambda_rel", defaults[check_option("criterion", criterion, defaults)]),
                _grid(self, "min_observations", [fewest]),
            )
        ]


def _grid(estimator: RePaDCV, name: str, default: Iterable[Any] = (None,)) -> list[Any]:
    """The distinct values to try for one argument."""
    given = getattr(estimator, name)
    if given is None:
        return list(default)
    values = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    if not values:
        raise ValueError(f"{name} is an empty list. Give at least one value.")
    return list(dict.fromkeys(values))

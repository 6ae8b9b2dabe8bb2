"""What RePaD and RePaDCV share: scikit-learn's conventions, and all that follows a fit."""

import copy
import functools
import inspect
import warnings
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from repad._checks import check_integer, shortlist, suggest
from repad._data.panel import Panel, check_panel
from repad._errors import NotFittedError, PartitionWarning
from repad._partition.counts import BaseCells, Codes
from repad._partition.diagnostics import partition_table, path_columns, variable_gains
from repad._partition.growth.grower import Growth, Settings, grow
from repad._partition.mending import mended
from repad._partition.merging import merges
from repad._partition.partition import Partition
from repad._partition.refinement import Refiner, absorbed, lacking
from repad._partition.selection.paper_score import PaperScore
from repad._partition.signals.derived import Derived
from repad._partition.signals.features import Signals
from repad._partition.splits import number_leaves
from repad._partition.tally import LeafRows, Tally
from repad._pickles import Versioned

Self = TypeVar("Self", bound="PartitionEstimator")


class PartitionEstimator(Versioned, ABC):
    """An estimator that learns a Partition from a Panel."""

    finite_horizon: bool
    smoothing: float
    n_jobs: int | None
    refine_to: int | None = None
    _derived: Derived | None = None
    """Only until the estimator is saved."""

    partition_: Partition
    _training: LeafRows | Tally

    def fit(self: Self, panel: Panel, y: None = None) -> Self:
        """Learn the partition.

        Parameters
        ----------
        panel
            The data. Of a Dask DataFrame, its sample is used.
        y
            Ignored. It is there for scikit-learn.

        Returns
        -------
        RePaD or RePaDCV
            This estimator, fitted.
        """
        for message in self._learn(check_panel(panel).sample):
            warnings.warn(message, PartitionWarning, stacklevel=2)
        return self

    @abstractmethod
    def _learn(self, panel: Panel) -> list[str]:
        """Fit in silence, and return what there is to warn about."""

    def _grow(
        self,
        panel: Panel,
        settings: Settings,
        merge_to: int | None,
        n_threads: int,
        signals: Signals,
        derived: Derived | None = None,
        growth: Growth | None = None,
    ) -> list[str]:
        """Grow, merge, refine, and set the fitted attributes. The last two may be at hand."""
        coded, finite_horizon = panel._coded, settings.finite_horizon
        derived = derived or Derived.of(signals, finite_horizon, settings.indices, settings.pairs)
        growth = growth or grow(derived.added_to(coded), settings, n_threads)
        # Indexed by node: first a leaf's group after merging, then its label in the partition.
        groups: Codes = np.arange(2 * len(growth.tree) + 1, dtype=np.int32)
        if merge_to is not None:
            base = BaseCells.of(coded, finite_horizon)
            path = merges(base, growth.rows.leaf, growth.weight, settings.criterion == "joint")
            for _ in range(len(growth.steps) - merge_to):
                groups = next(path)
        labels = number_leaves(growth.tree, dict(enumerate(groups.tolist())))
        groups[list(labels)] = list(labels.values())

        self.partition_ = Partition._from_tree(
            *derived.in_plain_splits(growth.tree, labels), derived.indices
        )
        self._path = path_columns(growth, derived)
        self._gains = variable_gains(growth, labels, panel.q, derived)
        self._training = growth.rows._replace(groups=groups)
        self._scored_as = finite_horizon, settings.lambda_rel, float(self.smoothing)
        if derived.pairs or derived.indices:
            self._adopt(panel, self.partition_)
        self._derived = derived if settings.indices else None
        if self.refine_to is not None:
            size = check_integer("refine_to", self.refine_to, 1)
            self._mend(panel, settings)
            if self.partition_._indices or self.partition_.n_partitions < size:
                finer = self._refiner(signals).to(size)
                self._adopt(panel, absorbed(coded, finer, lacking(coded, finer)))
        if not (revealing := [name for name in growth.revealing if name in coded.q]):
            return []
        return [
            f"{shortlist(revealing)} in q all but reveals the current choice. If it is an "
            "outcome of that choice, and not known before it, remove it or use its lag."
        ]

    def _mend(self, panel: Panel, settings: Settings) -> bool:
        """Move the thresholds that are clearly misplaced, and say whether there were any."""
        better = mended(
            panel._coded, self.partition_, settings.finite_horizon, settings.min_observations
        )
        if is_new := better is not self.partition_:
            self._adopt(panel, better)
        return is_new

    def _refiner(self, signals: Signals) -> Refiner:
        """For the panel that was fitted."""
        return Refiner(signals.whole, self.partition_, self._derived_of(signals))

    def _derived_of(self, signals: Signals) -> Derived:
        """The indices of the panel that was fitted, learned now if the fit took none."""
        return self._derived or Derived.of(signals, self.finite_horizon, True, False)

    def _adopt(self, panel: Panel, partition: Partition) -> None:
        """Take another partition of the panel that was fitted."""
        labels = partition._label(panel._coded).astype(np.int32)
        self.partition_ = partition
        self._training = LeafRows(replace(panel._coded, q={}), self.finite_horizon, labels)

    @property
    def path_(self) -> pd.DataFrame:
        """A row a tree size, the root first: the split, the paper's F_dc and F_tr, and the lift."""
        self._check_fitted()
        return pd.DataFrame(
            self._path | {"variable": pd.Series(self._path["variable"], dtype=object)}
        )

    @property
    def importances_(self) -> pd.DataFrame:
        """The log-likelihood that each q column's splits gained, in choices and in transitions."""
        self._check_fitted()
        index = pd.Index(list(self._gains), name="variable")
        return pd.DataFrame(list(self._gains.values()), index, ["choices", "transitions"])

    @property
    def _tally(self) -> Tally:
        """The training counts, made on first use, since most fits never need them."""
        if isinstance(training := self._training, LeafRows):
            self._training = training = training.tally()
        return training

    def predict(self, data: Any) -> Any:
        """The partition of each row of a Panel, or of any table with the q columns.

        Parameters
        ----------
        data
            A Panel or a table.

        Returns
        -------
        numpy.ndarray
            Labels from 0, or a lazy Dask collection for rows in a Dask DataFrame.
        """
        self._check_fitted()
        return self.partition_.apply(data)

    def score(self, panel: Panel, y: None = None) -> float:
        """The paper's validation score on `panel`, from the training counts. Higher is better.

        Parameters
        ----------
        panel
            Other agents, with the same columns.
        y
            Ignored. It is there for scikit-learn.

        Returns
        -------
        float
        """
        self._check_fitted()
        coded = check_panel(panel)._coded
        finite_horizon, lambda_rel, smoothing = self._scored_as
        labels = self.partition_._label(coded).astype(np.int32)
        held, _ = Tally.of(coded, self._tally.held_out_cells(coded, finite_horizon), labels)
        identity = np.arange(self.partition_.n_partitions, dtype=np.int32)
        return PaperScore(self._tally, held, lambda_rel, smoothing)(identity)

    def summary(self) -> pd.DataFrame:
        """A row a partition: its rule, its training rows, and the share of each choice.

        Returns
        -------
        pandas.DataFrame
        """
        self._check_fitted()
        return partition_table(self.partition_, self._tally)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments.

        Parameters
        ----------
        deep
            Ignored. It is there for scikit-learn.

        Returns
        -------
        dict
        """
        return {name: getattr(self, name) for name in _defaults(type(self))}

    def set_params(self: Self, **params: Any) -> Self:
        """Change the constructor's arguments.

        Parameters
        ----------
        **params
            New values, by name.

        Returns
        -------
        RePaD or RePaDCV
            This estimator.
        """
        known = self.get_params()
        for name in params:
            if name not in known:
                kind = type(self).__name__
                raise ValueError(f"{kind} has no parameter {name!r}. {suggest(name, known)}")
        vars(self).update(params)
        return self

    def _clone(self: Self) -> Self:
        return type(self)(**{name: copy.copy(value) for name, value in self.get_params().items()})

    def _for_draws(self) -> "PartitionEstimator":
        """An unfitted estimator that repeats this one's work on other agents."""
        return self._clone()

    def _check_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted. Call fit(panel).")

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "partition_")

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import InputTags, Tags, TargetTags

        inputs = InputTags(allow_nan=True, categorical=True, string=True)
        return Tags(estimator_type=None, target_tags=TargetTags(required=False), input_tags=inputs)

    def __copy__(self: Self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        state.pop("_derived", None)
        if "_training" in state:
            # A plain dict, so that a pickle names no private class and holds no rows.
            state["_training"] = vars(self._tally)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_training" in state:
            self._training = Tally(**state["_training"])

    def __repr__(self) -> str:
        defaults = _defaults(type(self))
        changed = (
            f"{name}={'Panel(...)' if isinstance(value, Panel) else repr(value)}"
            for name, value in self.get_params().items()
            if repr(value) != repr(defaults[name])
        )
        return f"{type(self).__name__}({', '.join(changed)})"


@functools.cache
def _defaults(kind: type) -> dict[str, Any]:
    return {name: p.default for name, p in inspect.signature(kind).parameters.items()}

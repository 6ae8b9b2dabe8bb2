"""The Partition: a tree over q, and a label for each leaf."""

import html
import os
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._data.coded import Coded
from repad._data.covariates import Covariate, read_covariate
from repad._data.distributed.panel import DaskPanel, lazily
from repad._data.distributed.tasks import is_dask
from repad._data.panel import Panel, index_of
from repad._data.table import Table
from repad._partition import saving
from repad._partition.index import Index
from repad._partition.rules import describe
from repad._partition.splits import Tree, collapse, descend, number_leaves


class Partition:
    """A map from q to the labels 0, ..., k - 1.

    Get one from a fitted estimator's ``partition_``, or from `Partition.load`. An estimator
    numbers its labels in the order in which they first occur among the leaves, from left to right.
    """

    __module__ = "repad"

    _tree: Tree
    _labels: dict[int, int]
    _indices: dict[str, Index]
    """Those that the tree splits on."""

    def __init__(self) -> None:
        """The partition that puts every row under label 0."""
        self._tree, self._labels, self._indices = [], {0: 0}, {}

    @classmethod
    def _from_tree(
        cls,
        tree: Tree,
        groups: Mapping[int, int] | None = None,
        indices: Mapping[str, Index] | None = None,
    ) -> "Partition":
        """Label each leaf of `tree` apart, or alike where `groups` maps leaves to one value."""
        partition = cls()
        partition._tree, partition._labels = collapse(tree, number_leaves(tree, groups))
        used = {split.variable for _, split in partition._tree}
        partition._indices = {name: one for name, one in (indices or {}).items() if name in used}
        return partition

    def _reordered(self, order: NDArray[np.intp]) -> "Partition":
        """The same groups, with the label ``order[k]`` called k."""
        partition, new = type(self)(), order.argsort().tolist()
        partition._tree, partition._indices = self._tree, self._indices
        partition._labels = {leaf: new[label] for leaf, label in self._labels.items()}
        return partition

    @property
    def n_partitions(self) -> int:
        """The number of labels."""
        return max(self._labels.values()) + 1

    @property
    def variables(self) -> list[Hashable]:
        """The q columns that the rules use, in the order of their first split."""
        behind: dict[Any, list[Hashable]] = {x: one.variables for x, one in self._indices.items()}
        names = (split.variable for _, split in self._tree)
        return list(dict.fromkeys(x for name in names for x in behind.get(name, [name])))

    @property
    def indices(self) -> dict[str, str]:
        """The formula of each index that the rules name."""
        return {name: index.formula() for name, index in self._indices.items()}

    @property
    def rules(self) -> list[str]:
        """The rule of each label, in words."""
        return describe(self._tree, self._labels)

    def apply(self, data: Any) -> Any:
        """The label of each row of a Panel, or of any table with the columns in `variables`.

        A level or a missing value that a split never saw in training goes to the side that had
        more training rows.

        Parameters
        ----------
        data
            A Panel or a table.

        Returns
        -------
        numpy.ndarray
            Or a lazy Dask collection, if the rows are in a Dask DataFrame.
        """
        if isinstance(data, DaskPanel):
            return data._lazily(self._series, (), self.variables, False)
        if is_dask(data):
            for name in self.variables:
                Table(data._meta).column(name)
            return lazily(data, self._series, pd.Series([], name="partition", dtype=np.intp))
        if isinstance(data, Panel):
            return data._coded.in_own_order(self._label(data._coded))
        table = Table(data)
        columns = {name: read_covariate(table.column(name)) for name in self.variables}
        return self._label_rows(columns, np.arange(table.n_rows))

    def _series(self, data: Any) -> pd.Series:
        return pd.Series(self.apply(data), index_of(data), name="partition")

    def _label(self, coded: Coded) -> NDArray[np.intp]:
        """The label of each row of a coded panel, in its sorted order."""
        for name in self.variables:
            if name not in coded.q:
                raise ValueError(f"The partition splits on {name!r}. Add it to the Panel's q.")
        return self._label_rows(coded.q, coded.source)

    def _label_rows(
        self, columns: Mapping[Hashable, Covariate], rows: NDArray[np.intp]
    ) -> NDArray[np.intp]:
        return descend(self._tree, self._columns(columns), rows, self._labels)

    def _columns(self, columns: Mapping[Hashable, Covariate]) -> Mapping[Hashable, Covariate]:
        return {**columns, **{name: one.column(columns) for name, one in self._indices.items()}}

    def _legend(self) -> list[str]:
        return [f"{name} = {formula}" for name, formula in self.indices.items()]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the partition as JSON. An existing file is replaced whole or not at all.

        Parameters
        ----------
        path
            The file.

        Returns
        -------
        None
        """
        saving.write(self.__getstate__(), path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Partition":
        """Read a file that `save` wrote. No code in the file is run.

        Parameters
        ----------
        path
            The file.

        Returns
        -------
        Partition
        """
        partition = cls()
        document = saving.from_document(saving.read(path), path)
        partition._tree, partition._labels, partition._indices = document
        return partition

    def __getstate__(self) -> dict[str, Any]:
        return saving.to_document(self._tree, self._labels, self._indices)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._tree, self._labels, self._indices = saving.from_document(
            state, "The pickled partition"
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Partition):
            return NotImplemented
        return vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((tuple(self._tree), frozenset(self._labels.items())))

    def __repr__(self) -> str:
        lines = [f"  {label}: {rule}" for label, rule in enumerate(self.rules)]
        return "\n".join([f"Partition of q into {self.n_partitions}", *lines, *self._legend()])

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th>{label}</th><td style="text-align: left">{html.escape(rule)}</td></tr>'
            for label, rule in enumerate(self.rules)
        )
        legend = "".join(f"<p>{html.escape(line)}</p>" for line in self._legend())
        return f"<table><tr><th>partition</th><th>rule</th></tr>{rows}</table>{legend}"

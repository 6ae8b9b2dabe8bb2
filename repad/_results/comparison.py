"""Several results side by side."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from repad._checks import check_integer
from repad._pickles import Unlisted
from repad._report.summary import column_table
from repad._report.text import TextTable
from repad._results.result import Result


class Comparison(Unlisted):
    """Several results side by side. `compare` returns one."""

    def __init__(self, results: Mapping[Any, Result]) -> None:
        self._results = dict(results)

    def to_frame(self) -> pd.DataFrame:
        """A row a parameter. The columns are (title, "estimate") and (title, "std_error").

        Returns
        -------
        pandas.DataFrame
        """
        frames = {t: r.to_frame()[["estimate", "std_error"]] for t, r in self._results.items()}
        return pd.concat(frames, axis=1)

    def to_latex(self, digits: int = 4) -> str:
        """A LaTeX tabular, with errors in parentheses under the estimates.

        Parameters
        ----------
        digits
            The decimals of each number.

        Returns
        -------
        str
        """
        return self._table(digits).latex()

    def to_html(self, digits: int = 4) -> str:
        """The table of `to_latex`, as HTML.

        Parameters
        ----------
        digits
            The decimals of each number.

        Returns
        -------
        str
        """
        return self._table(digits).html()

    def _table(self, digits: int) -> TextTable:
        fits = [(str(title), result._report()) for title, result in self._results.items()]
        return column_table(fits, check_integer("digits", digits, 1))

    def __repr__(self) -> str:
        return self._table(4).text()

    def _repr_html_(self) -> str:
        return self.to_html()


def compare(results: Mapping[Any, Result] | Iterable[Result]) -> Comparison:
    """Put results side by side.

    Parameters
    ----------
    results
        A dict of them by title, or a list.

    Returns
    -------
    Comparison
        It prints as a table, and has `to_frame`, `to_latex` and `to_html`.
    """
    if not isinstance(results, Mapping):
        listed = results if isinstance(results, Iterable) else [results]
        results = {f"({number})": result for number, result in enumerate(listed, 1)}
    if not results or not all(isinstance(result, Result) for result in results.values()):
        raise TypeError("compare takes {title: result}, or a list of results of Model.fit.")
    return Comparison(results)

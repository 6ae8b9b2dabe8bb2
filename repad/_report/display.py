"""How an object that is one table under a heading shows itself."""

import html
from abc import ABC, abstractmethod

import pandas as pd


class HeadedFrame(ABC):
    """Shows `to_frame()` under `_heading()`, on a console and in a notebook."""

    @abstractmethod
    def to_frame(self) -> pd.DataFrame: ...

    @abstractmethod
    def _heading(self) -> str: ...

    @abstractmethod
    def _describe(self) -> list[str]:
        """The term of each row."""

    def _shown(self) -> pd.DataFrame:
        return self.to_frame().assign(term=self._describe())

    def __repr__(self) -> str:
        return f"{self._heading()}\n{self._shown().to_string()}"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self._heading())}</p>{self._shown().to_html()}"

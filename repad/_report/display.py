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

    def __repr__(self) -> str:
        return f"{self._heading()}\n{self.to_frame().to_string()}"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self._heading())}</p>{self.to_frame().to_html()}"

"""pandas objects that hold sentences, and so are shown whole. What is made from them is plain."""

from typing import Any

import pandas as pd

_WHOLE = "display.max_colwidth", None, "display.max_rows", None, "display.max_columns", None


class Frame(pd.DataFrame):
    def __repr__(self) -> str:
        with pd.option_context(*_WHOLE):
            return super().__repr__()

    def _repr_html_(self) -> str | None:
        with pd.option_context(*_WHOLE):
            return super()._repr_html_()

    def __reduce__(self) -> tuple[Any, ...]:
        return pd.DataFrame, (pd.DataFrame(self),)


class Series(pd.Series):
    def __repr__(self) -> str:
        with pd.option_context(*_WHOLE):
            return super().__repr__()

    def __reduce__(self) -> tuple[Any, ...]:
        return pd.Series, (pd.Series(self),)

"""The Wald test, and the restrictions that it reads."""

import re
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from repad._checks import check_finite, shortlist
from repad._results.likelihood_ratio import chi_squared
from repad._sample.states import Floats
from repad._utility.parameters import Parameter, select

_NAME = re.compile(r"`([^`]*)`|(?<![\w.])([^\W\d]\w*(?:\[\d+\])?)(?![\w(])")
_FUNCTIONS = {"exp": np.exp, "log": np.log, "sqrt": np.sqrt}


def wald(
    hypothesis: Any, parameters: list[Parameter], params: pd.Series, covariance: Floats
) -> pd.Series:
    """By the delta method. `params` are finite, also where they have no `covariance`."""
    function = hypothesis if callable(hypothesis) else _restrictions(hypothesis, parameters)

    def at(values: pd.Series) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(function(values), dtype=np.float64).ravel()

    errors = np.sqrt(covariance.diagonal())
    known, steps = np.isfinite(errors), np.diag(1e-3 * np.where(errors > 0, errors, 1))
    slopes = np.column_stack([(at(params + x) - at(params - x)) / (2 * x.sum()) for x in steps])
    if len(lacking := params.index[slopes.any(axis=0) & ~known]) and np.isfinite(slopes).all():
        raise ValueError(
            f"The hypothesis involves {shortlist(lacking)}, which has no error: it is fixed, at a "
            "bound or not identified. Test it with lr_test."
        )
    gaps = at(params.copy())
    says_something = slopes.any(axis=1) | (gaps != 0)  # as f[0] = f[0] does not
    gaps, slopes = gaps[says_something], slopes[says_something][:, known]
    spread = slopes @ covariance[np.ix_(known, known)] @ slopes.T
    varies = spread.diagonal() > 1e-12 * (np.abs(slopes) @ errors[known]) ** 2
    if not (len(gaps) and np.isfinite(gaps).all() and varies.all()):
        raise ValueError("Each restriction must involve an estimate, and have a finite value.")
    scale = np.sqrt(spread.diagonal())
    sizes, axes = np.linalg.eigh(spread / scale / scale[:, None])
    along, is_real = gaps / scale @ axes, sizes > 1e-11
    if np.abs(along[~is_real]).max(initial=0) > 1e-4:
        raise ValueError(
            "The restrictions contradict one another, or outnumber the draws or clusters behind "
            "the covariance. Remove some."
        )
    return chi_squared((along[is_real] ** 2 / sizes[is_real]).sum(), int(is_real.sum()))


def _restrictions(hypothesis: Any, parameters: list[Parameter]) -> Callable[[pd.Series], Any]:
    """A function of the parameters that is zero under the hypothesis."""
    if isinstance(hypothesis, Mapping | pd.Series):
        values = {x: check_finite(f"hypothesis[{x!r}]", own) for x, own in hypothesis.items()}
        hypothesis = [f"`{name}` = {value!r}" for name, value in values.items()]
    texts = [hypothesis] if isinstance(hypothesis, str) else hypothesis
    if not (isinstance(texts, list | tuple) and all(isinstance(text, str) for text in texts)):
        raise TypeError(
            'hypothesis must be text such as "a = 2 * b, c = 0", a dict of values by name, or a '
            f"function of the parameters, not {type(hypothesis).__name__}."
        )

    def places(match: re.Match[str]) -> str:
        return f"p[{select(parameters, match[1] or match[2], 'The hypothesis')}]"

    gaps: list[str] = []
    for equation in (part for text in texts for part in text.split(",")):
        sides = re.split("==?", _NAME.sub(places, equation).replace("^", "**"))
        gaps += [
            f"({left}) - ({right})" for left, right in pairwise(sides + ["0"][len(sides) - 1 :])
        ]

    def function(params: pd.Series) -> Floats:
        scope: dict[str, Any] = _FUNCTIONS | {"p": params.to_numpy(), "__builtins__": {}}
        try:
            return np.hstack([[], *(eval(gap, scope) for gap in gaps)])
        except (SyntaxError, NameError, TypeError, ValueError):
            raise ValueError(
                f"The hypothesis {hypothesis!r} cannot be read. Write equations such as "
                "'a = 2 * b, c = 0', in which families have the same size."
            ) from None

    return function

"""The tables that report one fit, or several side by side."""

import html
import math
import textwrap
from collections.abc import Hashable
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from repad._data.panel import Panel
from repad._model.estimate import ESTIMATED, NOT_IDENTIFIED, Estimate, Options
from repad._model.labels import Labelling
from repad._model.specification import Specification
from repad._model.states import Floats
from repad._partition.partition import Partition
from repad._report.text import TextTable, number

_WIDTH = 78
_METHODS = {"nfxp": "nested fixed point", "ccp": "Hotz-Miller", "npl": "nested pseudo-likelihood"}


class Setting(NamedTuple):
    """What a result needs to know of its model, panel and options, in built-in types."""

    method: str
    errors: str
    discount: float
    transitions: str
    agent: Hashable
    choice: Hashable
    time_step: int | str
    first_period: int
    """The panel's earliest period, as its Clock counts."""
    label_values: list[Any] | None
    """What an array of labels held, if the fit was given one."""

    @classmethod
    def of(
        cls, model: Specification, panel: Panel, labelling: Labelling, options: Options
    ) -> "Setting":
        roles, law = panel._roles, model.transitions
        cluster = roles.agent if roles.market is None else roles.market
        errors = {"hessian": "Hessian", "bhhh": "BHHH", "cluster": f"clustered by {cluster}"}
        return cls(
            method=options.method,
            errors=errors[options.cov],
            discount=model.discount,
            transitions="given" if callable(law) else type(law).__name__,
            agent=roles.agent,
            choice=roles.choice,
            time_step=panel.time_step,
            first_period=panel._coded.clock.first,
            label_values=labelling.values,
        )


class Summary(str):
    """A report as text, which a console prints as it is and a notebook shows as a table."""

    _html: str

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


def check_alpha(alpha: float) -> None:
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must lie between 0 and 1, as 0.05 does for 95%, not {alpha!r}.")


def percentiles(draws: pd.Series, alpha: float) -> Floats:
    """Of n draws, the k-th stands at k / (n + 1), which keeps the level right when n is small."""
    known = draws.dropna()
    if len(known) < 2:
        return np.full(2, np.nan)
    return np.quantile(known, [alpha / 2, 1 - alpha / 2], method="weibull")


def normal_interval(params: Floats, errors: Floats, alpha: float) -> dict[str, Floats]:
    """The columns `lower` and `upper`, at level 1 - alpha."""
    check_alpha(alpha)
    margin = -NormalDist().inv_cdf(alpha / 2) * errors
    return {"lower": params - margin, "upper": params + margin}


def coefficients(estimate: Estimate, alpha: float) -> pd.DataFrame:
    """A row a parameter, with normal intervals of level 1 - alpha."""
    params, errors = estimate.params, np.sqrt(estimate.covariance.diagonal())
    z = np.divide(params, errors, out=np.full(len(params), np.nan), where=errors > 0)
    columns = {
        "estimate": params,
        "std_error": errors,
        "z": z,
        "p_value": [math.erfc(abs(value) / math.sqrt(2)) for value in z],
        **normal_interval(params, errors, alpha),
        "status": estimate.status,
    }
    return pd.DataFrame(columns, index=estimate.names)


def _coefficient_table(estimate: Estimate, alpha: float) -> TextTable:
    header = ["", "coef", "std err", "z", "P>|z|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    rows = []
    for name, value, error, z, p, *limits, status in coefficients(estimate, alpha).itertuples():
        rest = [status, "", "", "", ""]
        if status == ESTIMATED:
            rest = [number(error), f"{z:.2f}", f"{p:.3f}"]
            rest += [number(limit) for limit in limits]
        rows.append([name, number(value), *rest])
    return TextTable([[header], rows])


def column_table(fits: list[tuple[str, Estimate, Setting]], digits: int) -> TextTable:
    """A column a fit, with errors in parentheses under the estimates."""
    names = dict.fromkeys(name for _, estimate, _ in fits for name in estimate.names)
    columns = [["", *(text for name in names for text in (name, ""))]]
    feet = [["Converged", "Method", "Log-likelihood", "Partitions", "Agents", "Rows"]]
    for title, estimate, setting in fits:
        cells = dict.fromkeys(names, ("", ""))
        for name, value, error, *_, status in coefficients(estimate, 0.05).itertuples():
            below = number(error, digits) if status == ESTIMATED else status
            cells[name] = (
                (status, "") if math.isnan(value) else (number(value, digits), f"({below})")
            )
        columns.append([title, *(text for pair in cells.values() for text in pair)])
        facts = _facts(estimate, setting) | {"Method": setting.method}
        feet.append([facts[name] for name in feet[0]])
    header, *body = map(list, zip(*columns, strict=True))
    return TextTable([[header], body, [list(row) for row in zip(*feet, strict=True)]])


def summarize(
    estimate: Estimate, setting: Setting, partition: Partition | None, alpha: float
) -> Summary:
    """Convergence first, then the model, the estimates, the partition and any caveats."""
    lead = f"Converged in {estimate.iterations} iterations."
    if not estimate.converged:
        lead = f"NOT CONVERGED: {estimate.failure}. There are no estimates."
    if names := estimate.named(NOT_IDENTIFIED):
        lead += f" Not identified: {', '.join(names)}."
    facts = _facts(estimate, setting)
    del facts["Converged"]
    table = _coefficient_table(estimate, alpha)
    rules = [f"label {value!r}" for value in setting.label_values or ()]
    if partition is not None and partition.n_partitions > 1:
        rules = partition.rules
    notes = [f"Partition {label}: {rule}" for label, rule in enumerate(rules)]
    if estimate.borrowed_share:
        notes.append(
            f"{estimate.borrowed_share:.1%} of the transition rows were never seen, and borrow "
            "the moves of other states."
        )
    notes.append("Standard errors take the partition and the transitions as given.")

    body = table.text(_WIDTH)
    width = max(map(len, body.splitlines()))
    pairs = [f"{name + ':':<17}{text}" for name, text in facts.items()]
    half = len(pairs) // 2
    top = [f"{left:<44} {right}" for left, right in zip(pairs[:half], pairs[half:], strict=True)]
    wrapped = [textwrap.fill(note, width, subsequent_indent="    ") for note in notes]
    rule = "=" * width
    summary = Summary(
        "\n".join([textwrap.fill(lead, width), rule, *top, rule, body, rule, *wrapped])
    )
    paragraphs = ["; ".join(f"{name}: {text}" for name, text in facts.items()), *notes]
    first, *rest = map(html.escape, paragraphs)
    summary._html = (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{html.escape(lead)}</b></p>'
        f"<p>{first}</p>{table.html()}<p>{'<br/>'.join(rest)}</p></div>"
    )
    return summary


def _facts(estimate: Estimate, setting: Setting) -> dict[str, str]:
    space = estimate.space
    return {
        "Converged": "yes" if estimate.converged else "NO",
        "Method": _METHODS[setting.method],
        "Errors": setting.errors,
        "Transitions": setting.transitions,
        "Discount": str(setting.discount),
        "Horizon": str(space.horizon or "infinite"),
        "Log-likelihood": f"{estimate.log_likelihood:.3f}",
        "Rows": f"{estimate.sample.counts.sum():,.0f}",
        "Agents": f"{estimate.sample.entries.sum():,.0f}",
        "States": f"{space.n_states:,}",
        "Partitions": str(space.n_partitions),
    }

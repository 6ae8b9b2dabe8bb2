"""The tables that report one fit, or several side by side."""

import html
import math
import textwrap
from collections.abc import Hashable
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from repad._data.independence import kish
from repad._data.panel import Panel
from repad._estimators.estimate import ESTIMATED, NOT_IDENTIFIED, Estimate
from repad._estimators.fitting import AnyModel
from repad._estimators.options import Options
from repad._laws.frequencies import Frequencies
from repad._laws.stated import Default, by_variable
from repad._partition.partition import Partition
from repad._pickles import State, Unlisted, as_state
from repad._report.laws import law_lines
from repad._report.text import TextTable, number
from repad._sample.labels import Labelling
from repad._sample.states import Floats

_WIDTH = 78
_LAWS = {Default: "learned", dict: "by variable"}
_METHODS = {
    "nfxp": "nested fixed point",
    "ccp": "Hotz-Miller",
    "npl": "nested pseudo-likelihood",
    "epl": "efficient pseudo-likelihood",
}


class Setting(NamedTuple):
    """What a result needs to know of its model, panel and options, in built-in types."""

    method: str
    errors: str
    discount: float
    transitions: str
    agent: Hashable
    choice: Hashable
    clock: State
    """The fields of the panel's Clock."""
    label_values: list[Any] | None
    """What an array of labels held, if the fit was given one."""
    time: Hashable = None
    """The time column, if a horizon counts by another."""
    lags: tuple[Hashable, ...] = ()
    path: list[dict[str, Any]] | None = None
    n_types: int | None = None
    worth: float = 1.0
    """The rows that a unit of weight is worth."""
    sampled: tuple[int, int] | None = None
    """The agents and the rows of the sample in memory, if the panel was in a Dask DataFrame."""
    is_learned: bool = False
    """Whether the fit itself learned the partition from that sample."""

    @classmethod
    def of(cls, model: AnyModel, panel: Panel, labelling: Labelling, options: Options) -> "Setting":
        roles, law = panel._roles, model.transitions
        law = Frequencies() if roles.rivals and by_variable(law) is not None else law
        cluster = roles.agent if roles.market is None else roles.market
        errors = {"hessian": "Hessian", "bhhh": "BHHH", "cluster": f"clustered by {cluster}"}
        if roles.players:
            errors["hessian"] = "information"
        return cls(
            method=options.method,
            errors=errors[options.cov if roles.weights is None else "cluster"],
            discount=model.discount,
            transitions="given" if callable(law) else _LAWS.get(type(law), type(law).__name__),
            agent=roles.agent,
            choice=roles.choice,
            clock=as_state(panel._coded.clock),
            label_values=labelling.values,
            time=None if roles.horizon_column == roles.time else roles.time,
            lags=tuple(roles.lags),
            path=labelling.path,
            n_types=model.types,
            worth=kish(panel._coded.weight) if panel._census is None else panel._census.kish,
        )


class Report(NamedTuple):
    """All that the tables show of one fit."""

    estimate: Estimate
    setting: Setting
    partition: Partition | None

    def rules(self) -> list[str]:
        """Each partition in words. Empty if q was ignored."""
        if self.partition is not None and self.partition.n_partitions > 1:
            return self.partition.rules
        return [f"label {value!r}" for value in self.setting.label_values or ()]

    def terms(self) -> list[str]:
        rules = self.rules()
        return [
            one.column.describe()
            + (f": {rules[one.label or 0]}" if rules and one.has_partition else "")
            for one in self.estimate.parameters
        ]


class Summary(Unlisted, str):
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
    known = np.sort(draws.dropna().to_numpy())
    if len(known) < 2:
        return np.full(2, np.nan)
    place = np.clip(np.array([alpha / 2, 1 - alpha / 2]) * (len(known) + 1) - 1, 0, len(known) - 1)
    below, above = known[np.floor(place).astype(int)], known[np.ceil(place).astype(int)]
    # Next to an infinite draw there is nothing to interpolate, so an end takes its outer neighbour.
    with np.errstate(invalid="ignore"):
        between = below + place % 1 * (above - below)
    return np.where(np.isfinite(between), between, [below[0], above[1]])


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
    header = ["", "coef", "std err", "z", "P>|z|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]", "term"]
    rows = []
    table = zip(coefficients(estimate, alpha).itertuples(), estimate.parameters, strict=True)
    for (name, value, error, z, p, *limits, status), parameter in table:
        rest = [status, "", "", "", ""]
        if status == ESTIMATED:
            rest = [number(error), f"{z:.2f}", f"{p:.3f}"]
            rest += [number(limit) for limit in limits]
        rows.append([name, number(value), *rest, parameter.column.describe()])
    return TextTable([[header], rows], ends_in_words=True)


def column_table(fits: list[tuple[str, Report]], digits: int) -> TextTable:
    """A column a fit, with errors in parentheses under the estimates.

    A numbered name has its term beneath it, and shares a row only with fits where it means that.
    """
    keys = [
        [
            (one.name, "" if one.name == one.family else term)
            for one, term in zip(report.estimate.parameters, report.terms(), strict=True)
        ]
        for _, report in fits
    ]
    names = dict.fromkeys(key for own in keys for key in own)
    columns = [["", *(text for key in names for text in key)]]
    feet = [["Converged", "Method", "Log-likelihood", "Partitions", "Agents", "Rows"]]
    for (title, (estimate, setting, _)), own in zip(fits, keys, strict=True):
        cells = dict.fromkeys(names, ("", ""))
        table = coefficients(estimate, 0.05).itertuples(index=False)
        for key, (value, error, *_, status) in zip(own, table, strict=True):
            below = number(error, digits) if status == ESTIMATED else status
            cells[key] = (
                (status, "") if math.isnan(value) else (number(value, digits), f"({below})")
            )
        columns.append([title, *(text for pair in cells.values() for text in pair)])
        facts = _facts(estimate, setting) | {"Method": setting.method}
        feet.append([facts[name] for name in feet[0]])
    header, *body = map(list, zip(*columns, strict=True))
    return TextTable([[header], body, [list(row) for row in zip(*feet, strict=True)]])


def summarize(report: Report, alpha: float, verdict: str) -> Summary:
    """Convergence and the checks first, then the model, the estimates, the rules and caveats."""
    estimate, setting, partition = report
    lead = f"Converged in {estimate.iterations} iterations."
    if not estimate.converged:
        lead = f"NOT CONVERGED: {estimate.failure}. There are no estimates."
    if names := estimate.named(NOT_IDENTIFIED):
        lead += f" Not identified: {', '.join(names)}."
    facts = _facts(estimate, setting)
    del facts["Converged"]
    table = _coefficient_table(estimate, alpha)
    notes = [f"Partition {label}: {rule}" for label, rule in enumerate(report.rules())]
    notes += [] if partition is None else partition._legend()
    if setting.path and setting.path[1:]:
        sizes = ", ".join(str(row["n_partitions"]) for row in setting.path)
        notes.append(
            f"Sizes tried: {sizes}. The last moved the shared estimates by at most "
            f"{setting.path[-1]['change']:.2f} errors; see refinement."
        )
    if estimate.law.network is not None:
        notes += law_lines(estimate.law.network, estimate.space)
    elif estimate.borrowed_share:
        notes.append(
            f"{estimate.borrowed_share:.1%} of the transition rows were never seen, and borrow "
            "the moves of other states."
        )
    if setting.sampled:
        uses = "The partition was learned on" if setting.is_learned else "There is"
        notes.append(
            f"The estimates use all rows. {uses} a sample of {setting.sampled[0]:,} agents "
            f"({setting.sampled[1]:,} rows), which check() tests."
        )
    if estimate.sample.unweighted:
        notes.append("Rows count with their weights.")
    notes += _of_types(estimate)
    beliefs = " They include the error in the players' beliefs." * bool(estimate.players)
    notes.append(f"Standard errors take the partition and the transitions as given.{beliefs}")

    body = table.text(_WIDTH)
    width = max(map(len, body.splitlines()))
    pairs = [f"{name + ':':<17}{text}" for name, text in facts.items()]
    half = len(pairs) // 2
    top = [f"{left:<44} {right}" for left, right in zip(pairs[:half], pairs[half:], strict=True)]
    wrapped = [textwrap.fill(note, width, subsequent_indent="    ") for note in notes]
    rule = "=" * width
    summary = Summary(
        "\n".join(
            [
                *(textwrap.fill(line, width) for line in (lead, verdict) if line),
                rule,
                *top,
                rule,
                body,
                rule,
                *wrapped,
            ]
        )
    )
    paragraphs = ["; ".join(f"{name}: {text}" for name, text in facts.items()), *notes]
    first, *rest = map(html.escape, paragraphs)
    summary._html = (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{html.escape(lead)}</b>'
        f"{verdict and '<br/>'}{verdict}</p>"
        f"<p>{first}</p>{table.html()}<p>{'<br/>'.join(rest)}</p></div>"
    )
    return summary


def criteria(estimate: Estimate, setting: Setting) -> tuple[float, float]:
    """AIC and BIC, or NaN without a maximum."""
    deviance = -2 * estimate.log_likelihood * setting.worth if estimate.converged else math.nan
    n_rows = estimate.sample.size[0]
    return deviance + 2 * estimate.n_free, deviance + math.log(n_rows) * estimate.n_free


def _of_types(estimate: Estimate) -> list[str]:
    if (mixture := estimate.mixture) is None or not estimate.converged:
        return []
    order = "The model, or another fold, says which type is which."
    if mixture.is_ordered:
        order = f"Types are ordered by their chance of {estimate.actions[0]!r}, the highest first."
    names = ", ".join(dict.fromkeys(str(one.name) for one in mixture.readings))
    shares = f"depend on an agent's first {names}" if names else "are the same in all first states"
    top = "one maximum with all the types" if mixture.surplus else "this maximum"
    starts = f"{mixture.n_agreeing} of {len(mixture.starts)} starts reached {top}."
    return [f"{order} Their shares {shares}. {starts}", *filter(None, [mixture.surplus])]


def _facts(estimate: Estimate, setting: Setting) -> dict[str, str]:
    space = estimate.space
    return {
        "Converged": "yes" if estimate.converged else "NO",
        "Method": _METHODS[setting.method],
        "Errors": setting.errors,
        "Transitions": setting.transitions,
        "Discount": str(setting.discount) if estimate.discount is None else "estimated",
        "Horizon": str(space.horizon or "infinite"),
        "Log-likelihood": f"{estimate.log_likelihood:.3f}",
        "AIC": f"{criteria(estimate, setting)[0]:.3f}",
        "BIC": f"{criteria(estimate, setting)[1]:.3f}",
        "Rows": f"{estimate.sample.size[0]:,}",
        "Agents": f"{estimate.sample.size[1]:,}",
        "States": f"{space.n_states:,}",
        "Partitions": str(space.n_partitions),
    }

"""The likelihood-ratio test between two fits."""

from typing import Any

import numpy as np
import pandas as pd

from repad._checks import check_integer, shortlist
from repad._estimators.estimate import AT_BOUND, Estimate
from repad._report.summary import Report


def likelihood_ratio(first: Report, second: Report, df: int | None) -> tuple[pd.Series, list[str]]:
    """The test of the smaller model within the larger, and what to warn of."""
    _check_comparable(first, second)
    small, large = sorted(
        (first, second), key=lambda one: (one.estimate.n_free, one.estimate.log_likelihood)
    )
    statistic = 2 * (large.estimate.log_likelihood - small.estimate.log_likelihood)
    if statistic < -1e-5:
        raise ValueError(
            "The fit with fewer parameters has the higher likelihood, so it is not nested in the "
            "other, or the other stopped at a lesser maximum. Compare their bic instead."
        )
    problems = []
    if df is None:
        # Two given discounts test one against a discount that is estimated to be the other.
        are_given = small.estimate.discount is None and large.estimate.discount is None
        df = large.estimate.n_free - small.estimate.n_free
        df += are_given and small.setting.discount != large.setting.discount
        if df == 0:
            raise ValueError(
                "The two fits have equally many parameters, so neither is nested in the other. "
                "Compare their bic, or give df= if one fixes what the other could estimate."
            )
    table = chi_squared(max(statistic, 0.0), check_integer("df", df, 1))
    if (small.setting.n_types or 1) != (large.setting.n_types or 1):
        table["p_value"] = np.nan
        problems.append(
            "Between numbers of types the statistic is not chi-squared, so it has no p_value. "
            "Compare bic, and see whether the larger fit says that its types are not identified."
        )
    elif _differ_in_states(small, large):
        problems.append(
            "The two fits differ in their partitions, x or transitions, which the test takes as "
            "given. Its p_value may be far off, above all if a partition was learned on this panel."
        )
    elif large.estimate.named(AT_BOUND):
        problems.append(
            f"The larger fit has {shortlist(large.estimate.named(AT_BOUND))} at a bound, so the "
            "p_value is approximate, and as a rule too large."
        )
    return table, problems


def _check_comparable(*fits: Report) -> None:
    if any(one.estimate.sample.unweighted for one in fits):
        raise ValueError("With weights a likelihood ratio is not chi-squared. Use wald_test.")
    for estimate, setting, _ in fits:
        if setting.method == "ccp" or (estimate.players and setting.method != "epl"):
            best = "epl" if estimate.players else "nfxp"
            raise ValueError(
                f'method="{setting.method}" does not maximise the likelihood. Fit both with '
                f'method="{best}", or use wald_test.'
            )
    if _choices(fits[0].estimate) != _choices(fits[1].estimate):
        sizes = " and ".join(f"{one.estimate.sample.size[0]:,}" for one in fits)
        raise ValueError(
            f"The two fits are not of the same choices ({sizes} rows). Fit both on one panel."
        )


def _choices(estimate: Estimate) -> tuple[Any, ...]:
    totals = np.rint(estimate.sample.counts.sum(axis=(0, 1)))
    return estimate.sample.size, sorted(totals[totals > 0].tolist())


def _differ_in_states(*fits: Report) -> bool:
    first, second = (
        (one.rules(), list(one.estimate.space.levels), one.setting.transitions) for one in fits
    )
    return first != second and (first[0] != second[0] or all(one.setting.discount for one in fits))


def chi_squared(statistic: float, df: int) -> pd.Series:
    from scipy.special import chdtrc

    found = {"statistic": float(statistic), "df": int(df), "p_value": float(chdtrc(df, statistic))}
    return pd.Series(found, dtype=object)

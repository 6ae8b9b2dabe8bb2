"""Whether q, or an agent's own past, still says something about what the agent does."""

from typing import NamedTuple

import numpy as np

from repad._checks import shortlist
from repad._data.coded import joint_codes
from repad._partition.counts import sums
from repad._partition.partition import Partition
from repad._partition.signals.features import Features
from repad._partition.signals.regression import Regression
from repad._partition.signals.significance import joint_p_value, q_test
from repad._partition.signals.targets import targets_of
from repad._results.diagnostics.residuals import Leftovers

CLEAR_LEVEL = 1e-6
_MUCH_LEFT = 0.15


class Finding(NamedTuple):
    p_value: float
    """NaN if there is nothing to test."""
    advice: str
    """What to do if the test rejects, or why there is none."""
    is_slight: bool = False
    """Whether what it finds, however certain, is a small part of what there was."""
    found: str = ""
    """The first clause of the advice."""


def of_q(
    left: Leftovers, features: Features, finite_horizon: bool, partition: Partition | None
) -> Finding:
    coded = left.rows.coded
    p_value, which, variables, excess = q_test(
        features, left.outcomes, partition._tree if partition else ()
    )
    if np.isnan(p_value):
        return Finding(np.nan, "No column of q varies within the partitions.")
    found = (
        f"q still predicts {left.names[which]} within partitions, above all {shortlist(variables)}"
    )
    is_slight = False
    if p_value < 0.05 and left.rows.label.any():
        # Each outcome's excess is set against what q says of it with no partition at all.
        whole: dict[str, float] = {}
        for target in targets_of(coded, finite_horizon):
            name = "choices" if target.is_choice else f"the moves of {target.name}"
            plain = features.scores(Regression(target).residuals(len(coded))).plain
            whole[name] = max(whole.get(name, 0.0), float((plain**2 - 1).sum()))
        chance = 4 * np.sqrt(2 * len(features.names))
        is_slight = max(whole.values(), default=0) > 5 * chance and all(
            own < _MUCH_LEFT * whole.get(name, 0) + chance
            for name, own in zip(left.names, excess, strict=True)
        )
    advice = (
        'A finer partition may mend that, and "auto" looks for one. Where it does not, move such a '
        "variable to x, or add the combination that matters to q."
    )
    if is_slight:
        advice = (
            "The partition has most of what q says. See whether a finer one moves the estimates."
        )
    return Finding(p_value, f"{found}. {advice}", is_slight, found)


def of_types(left: Leftovers) -> Finding:
    """An agent's residuals so far say nothing of the next, unless the agent differs for good."""
    from scipy.special import ndtr

    coded = left.rows.coded
    starts = coded.starts
    first, cluster = starts.repeat(np.diff(starts, append=len(coded))), joint_codes(coded.group)
    found = []
    for name, residuals in zip(left.names, left.outcomes, strict=True):
        residual, variance, cell = residuals.centred()
        past = residual.cumsum() - residual
        past, totals = past - past[first], sums(cell, variance) + 1e-300
        past -= (sums(cell, variance * past) / totals)[cell]
        # An agent's own rows are in its cells' means, which would pull the products below zero.
        own = joint_codes(cluster, cell)
        products = residual * (past + sums(own, variance * past)[own] / totals[cell])
        by_cluster = sums(cluster, products)
        if (error := np.sqrt(by_cluster @ by_cluster)) > 1e-9:
            # Sums of products are skewed, which Hall's (1992) transformation takes out.
            z, skew = by_cluster.sum() / error, ((by_cluster / error) ** 3).sum()
            found.append(
                (float(ndtr(-(z + skew * z**2 / 3 + skew**2 * z**3 / 27 + skew / 6))), name)
            )
    if not found:
        return Finding(np.nan, "No agent has two rows.")
    return Finding(
        joint_p_value([p_value for p_value, _ in found]),
        f"Agents differ in {min(found)[1]} in ways that last, and that x and the partition do not "
        "show. If the test of q also fails, mend that first. Else add to q what may tell them "
        "apart, or give the Model more hidden types, as types=2 and a term in 'type' do.",
    )

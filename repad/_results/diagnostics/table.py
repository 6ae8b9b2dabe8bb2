"""The three tests together, as a table."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from repad import _uncut
from repad._estimators.estimate import Estimate
from repad._laws.stated import by_variable, is_given
from repad._model.games.arena import Arena, wide_rows, with_choices_in_x
from repad._model.layout import empty_network
from repad._partition.signals.features import Signals
from repad._report.summary import Setting
from repad._results.changed_laws import as_network
from repad._results.diagnostics.agents import Finding, of_q, of_types
from repad._results.diagnostics.laws import of_laws
from repad._results.diagnostics.residuals import Leftovers
from repad._results.experiment import Inputs

Findings = dict[str, tuple[float, str, bool]]
LEVEL = 0.01
_FEWEST_CLUSTERS = 10
_QUESTIONS = {
    "q": "Does q still predict choices or moves within partitions?",
    "types": "Do agents differ in ways that no column shows?",
    "transitions": "Do the moves depart from the fitted laws?",
}


def run_tests(estimate: Estimate, model: Any, inputs: Inputs, setting: Setting) -> Findings:
    panel, labelling, _ = inputs
    if len(np.unique(panel._coded.group)) < _FEWEST_CLUSTERS:
        return dict.fromkeys(
            _QUESTIONS, (np.nan, f"The tests need {_FEWEST_CLUSTERS} agents, or markets.", False)
        )
    signals = Signals(panel._coded)
    left = Leftovers.of(estimate, model, panel, labelling.labels, signals)
    laws = Finding(np.nan, "Agents do not look ahead, so the laws play no part.")
    if panel._roles.rivals:
        laws = Finding(np.nan, "The law of a game is an average over the rivals' choices.")
    elif model._looks_ahead():
        network = estimate.law.network or as_network(
            estimate, empty_network(model, setting.choice, {})
        )
        stated = by_variable(model.transitions)
        whole = tuple(
            estimate.space.grids if callable(model.transitions) else estimate.space.levels
        )
        given = {
            x
            for names, law in ({whole: model.transitions} if stated is None else stated).items()
            if is_given(law)
            for x in names
        }
        rows = left.rows
        if estimate.players:
            rows = wide_rows(with_choices_in_x(rows.panel, model), rows.label)
            estimate = replace(
                estimate, space=Arena(estimate.space, estimate.players, network).wide
            )
        laws = of_laws(estimate, network, rows, given)
    has_horizon = estimate.space.horizon is not None
    found = of_q(left, signals.features, has_horizon, labelling.partition), of_types(left), laws
    return {
        name: (float(p), advice, bool(slight))
        for name, (p, advice, slight, _) in zip(_QUESTIONS, found, strict=True)
    }


def check_table(findings: Findings) -> pd.DataFrame:
    rows = [
        (p_value, verdict, _QUESTIONS[name], "Nothing to do." if verdict == "passes" else advice)
        for name, (p_value, advice, is_slight) in findings.items()
        for verdict in [_verdict(p_value, is_slight)]
    ]
    return _uncut.Frame(
        rows, pd.Index(findings, name="test"), ["p_value", "verdict", "question", "advice"]
    )


def in_a_line(findings: Findings) -> str:
    verdicts = {
        name: _verdict(p_value, is_slight) for name, (p_value, _, is_slight) in findings.items()
    }
    line = "Checks: " + ", ".join(f"{name} {verdict}" for name, verdict in verdicts.items()) + "."
    return line + " See check()." * any(
        verdict.startswith("fails") for verdict in verdicts.values()
    )


def _verdict(p_value: float, is_slight: bool) -> str:
    if np.isnan(p_value):
        return "not tested"
    return "passes" if p_value >= LEVEL else "fails slightly" if is_slight else "fails"

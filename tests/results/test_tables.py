"""Tables that go straight into a paper."""

import pickle
import shutil
import subprocess

import pandas as pd
import pytest

import repad
from repad._report.latex import escape


@pytest.fixture(scope="module")
def result():
    names = {"q0": "household_income_in_the_year_before", "q1": "distance_to_the_nearest_depot"}
    data = repad.datasets.bus(n_agents=60, n_irrelevant=0).data.rename(columns=names)
    panel = repad.Panel(data, "bus", "month", "replace", "mileage", list(names.values()))
    return repad.Model({0: {"θ₁": "mileage"}, 1: {"Δ": "partition"}}, 0.9).fit(
        panel, repad.RePaD(4)
    )


@pytest.mark.parametrize(
    "text, expected",
    [
        ("θ₁", r"$\theta$${}_{1}$"),
        ("Λλς", r"$\Lambda$$\lambda$$\varsigma$"),
        ("β\u0302 ≤ x²", r"$\hat{\beta}$ $\le$ x${}^{2}$"),
        ("\u0391_é", r"A\_é"),
    ],
)
def test_greek_and_signs_become_mathematics(text, expected):
    assert escape(text) == expected


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_pdflatex_takes_a_table_and_the_whole_alphabet(result, tmp_path):
    letters = "".join(chr(code) for code in range(0x391, 0x3CF) if code != 0x3A2)
    body = result.to_latex() + "\n" + " ".join(map(escape, letters))
    (tmp_path / "t.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}\noindent{body}\end{{document}}"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "t"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0 and "Overfull" not in done.stdout


def test_rules_and_advice_are_shown_whole(result):
    table, rules = result.estimator.summary(), result.partition.rules
    assert min(map(len, rules)) > 50
    for text in (repr(table), repr(result.terms)):
        assert all(rule in text for rule in rules)
    assert "..." not in table._repr_html_() + repr(result.check())
    assert type(pickle.loads(pickle.dumps(table))) is pd.DataFrame

"""The manual is run: each page's ```python blocks, in order, in one namespace."""

import doctest
import inspect
import re
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

import repad
from repad._pickles import Unlisted

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RETURNED = (
    "Result",
    "Bootstrap",
    "Stability",
    "CrossFit",
    "Counterfactual",
    "Solution",
    "Simulation",
)


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_the_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    namespace = {"__name__": "__main__"}
    for block in blocks(page):
        exec(compile(block, str(page), "exec"), namespace)
    plt.close("all")
    assert namespace["repad"] is repad


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_reference_names_everything_public():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    names = [*repad.__all__, *repad.datasets.__all__, *repad.plots.__all__]
    assert [name for name in names if not re.search(rf"\b{name}\b", reference)] == []


def public_callables():
    """By name. Classes that only repad constructs count by their methods alone."""
    found = {x: getattr(m, x) for m in (repad, repad.datasets, repad.plots) for x in m.__all__}
    found |= {
        x: Unlisted.classes[x] for x in ("Comparison", "Likelihood", "GameResult", "Equilibrium")
    }
    for name, one in found.items():
        if isinstance(one, type) and issubclass(one, Exception):
            continue
        if callable(one) and name not in RETURNED and name not in Unlisted.classes:
            yield name, one
        for member, method in (
            inspect.getmembers(one, inspect.isroutine) if isinstance(one, type) else ()
        ):
            if member[0] != "_" and not inspect.isbuiltin(method):
                yield f"{name}.{member}", method


@pytest.mark.parametrize(
    "name, one", dict(public_callables()).items(), ids=lambda x: x if isinstance(x, str) else ""
)
def test_help_gives_each_argument_and_its_examples_run(name, one):
    text = inspect.getdoc(one)
    section = text.partition("Parameters\n----------\n")[2].partition("\n\nReturns\n")[0]
    described = re.findall(r"\w+", " ".join(re.findall(r"^(\S[^:\n]*)", section, re.MULTILINE)))
    assert {*inspect.signature(one).parameters} - {"self", *described} == set()
    assert isinstance(one, type) or "Returns\n-------" in text
    examples = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    assert not doctest.DocTestRunner().run(examples).failed

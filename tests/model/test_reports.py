"""Summaries, exported tables and pickles."""

import pickle
import pickletools
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import repad
from tests.model.oracle import UTILITY, panel_of, small_data, small_model

ODD = r"<b>&_50%$\x{}"


def test_intervals_and_p_values(result):
    frame = result.to_frame(alpha=0.1)
    interval = stats.norm.interval(0.9, result.params, result.std_errors)
    assert_allclose(result.conf_int(0.1).T, interval)
    assert_allclose(frame.p_value, 2 * stats.norm.sf((result.params / result.std_errors).abs()))
    with pytest.raises(ValueError, match="alpha"):
        result.conf_int(95)


def test_a_result_cannot_be_changed_through_what_it_returns(result):
    before = result.to_frame()
    for values in (result.params, result.last_iterate, result.covariance):
        values.iloc[0] = 99.0
    assert result.to_frame().equals(before)


def test_the_summary_leads_with_convergence_and_gives_the_rules(bus, bus_result):
    text = repr(bus_result.summary())
    assert text.startswith("Converged") and text == str(bus_result)
    line = next(line for line in text.splitlines() if line.startswith("c_m"))
    assert_allclose(
        [*map(float, line.split()[1:3])], bus_result.to_frame().iloc[0, :2].tolist(), atol=5e-5
    )
    assert all(rule in text for rule in bus.partition.rules)


def test_names_stay_text():
    data = small_data()
    model = small_model(utility=UTILITY | {"quit": {ODD: 1}})
    result = model.fit(panel_of(data), np.where(data.label, ODD, "0"))
    both = repad.compare({ODD: result, "b": result})
    for page in (result.to_html(), result._repr_html_(), both._repr_html_()):
        cells = [cell.text for cell in ElementTree.fromstring(page).iter("th")]
        assert ODD in cells
    escaped = r"\textless{}b\textgreater{}\&\_50\%\$\textbackslash{}x\{\}"
    assert result.to_latex().count(escaped) == 1 and both.to_latex().count(escaped) == 2


def test_results_side_by_side(bus, bus_result):
    pooled = bus.model.fit(bus.panel)
    table = repad.compare({"without q": pooled, "with q": bus_result})
    frame = table.to_frame()
    assert_allclose(frame["with q", "estimate"], bus_result.params)
    assert_allclose(frame["without q", "std_error"].dropna(), pooled.std_errors)
    row = rf"c\_m & {pooled.params['c_m']:.3f} & {bus_result.params['c_m']:.3f} \\"
    assert row in table.to_latex(digits=3)
    assert "(2)" in repr(repad.compare([pooled, bus_result]))


def test_pickles_keep_everything(bus, bus_result):
    copy = pickle.loads(pickle.dumps(bus_result))
    assert copy.summary() == bus_result.summary()
    assert copy.predict(bus.data).equals(bus_result.predict(bus.data))
    assert copy.simulate(random_state=0).equals(bus_result.simulate(random_state=0))
    changed = [r.counterfactual(discount=0.5) for r in (copy, bus_result)]
    assert pickle.loads(pickle.dumps(changed[0])).shares.equals(changed[1].shares)
    assert_allclose(copy.model.fit(copy._inputs.panel, copy.partition).params, bus_result.params)


def test_a_pickle_names_no_private_class(result):
    words = [arg for _, arg, _ in pickletools.genops(pickle.dumps(result)) if isinstance(arg, str)]
    assert not [word for word in words if word.startswith(("repad.", "pandas", "scipy", "formul"))]


def test_a_model_with_a_lambda_is_pickled_for_this_python(data, horizon, monkeypatch):
    model = small_model(horizon, utility=UTILITY | {"quit": {"prize": lambda states: 1}})
    result = model.fit(panel_of(data), data.label)
    copy = pickle.loads(pickle.dumps(result))
    assert copy.value(data, data.label).equals(result.value(data, data.label))
    changes = [one.counterfactual(discount=0.5).shares for one in (copy, result)]
    pd.testing.assert_frame_equal(*changes)

    elsewhere = pickle.loads(pickle.dumps(result))
    monkeypatch.setattr("repad._results.kept.sys", SimpleNamespace(version_info=(4, 0)))
    assert elsewhere.params.equals(result.params)
    with pytest.raises(ValueError, match="holds code for Python"):
        elsewhere.counterfactual(discount=0.5)


def test_the_state_of_version_1_still_loads():
    # A text file, since a pickle of arrays is tied to the NumPy that wrote it.
    text = Path(__file__).with_name("result_v1.txt").read_text()
    saved = repad.Result.__new__(repad.Result)
    saved.__setstate__(eval(text, {"array": np.array, "int32": np.int32}))
    data = small_data()
    result = small_model().fit(panel_of(data), data.label)
    pd.testing.assert_frame_equal(saved.to_frame(), result.to_frame(), rtol=1e-4)
    assert_allclose(saved.predict(data, data.label), result.predict(data, data.label), rtol=1e-5)


def test_a_newer_pickle_says_so(result):
    with pytest.raises(ValueError, match="Upgrade repad"):
        result.__setstate__(result.__getstate__() | {"version": 99})

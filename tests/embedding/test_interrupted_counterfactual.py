"""Ctrl-C stops a counterfactual whose law is too large to multiply out."""

import signal
import traceback

import numpy as np
import pytest
from numpy.testing import assert_allclose

import repad
from bench.laws.designs import SHOCKS, firm_entry


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
def test_ctrl_c_stops_a_factored_counterfactual_and_leaves_the_result_usable():
    study = firm_entry(0)
    result, calls = study.model.fit(study.panel), {}
    expected = result.counterfactual(params={"E0": 2.0}, n_periods=2).shares
    # Shocks that hardly move make for a long solve.
    sluggish = {
        x: repad.Exogenous(0.999 * np.eye(6) + 0.001 * study.laws[x].matrix) for x in SHOCKS
    }

    def interrupt_the_fifth_time_in_one_place(_, frame):
        # Pending signals merge, so a compiled call that never polled would let one through.
        if "_solver" in frame.f_code.co_filename:
            place = frame, frame.f_lasti
            calls[place] = calls.get(place, 0) + 1
            if calls[place] == 5:
                raise KeyboardInterrupt

    previous = signal.signal(signal.SIGVTALRM, interrupt_the_fifth_time_in_one_place)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.001, 0.001)
        with pytest.raises(KeyboardInterrupt) as caught:
            result.counterfactual(transitions=sluggish, discount=0.9999)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
    assert any("_native.pyx" in frame.filename for frame in traceback.extract_tb(caught.tb))
    assert_allclose(result.counterfactual(params={"E0": 2.0}, n_periods=2).shares, expected)

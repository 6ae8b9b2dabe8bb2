"""Pickles of format version 1 open whole. Never write the fixture again: add a newer one."""

import gzip
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import repad

FIXTURE = Path(__file__).with_name("bus-v1.gz")


@pytest.mark.skipif(
    pd.__version__ < "3" or np.__version__ < "2", reason="written with pandas 3 and NumPy 2"
)
def test_version_1_opens_whole():
    """The fixture holds `data` and what the lines below make of it."""
    saved = pickle.loads(gzip.decompress(FIXTURE.read_bytes()))
    data, old = saved["data"], saved["result"]
    panel = repad.Panel(data, "bus", "month", "replace", "mileage", ["q0", "q1"])
    model = repad.Model(
        {0: {"c_m": "mileage"}, 1: {"f": "partition"}}, 0.9, transitions=repad.Frequencies()
    )
    new = model.fit(panel, repad.RePaD(2))

    assert old.partition == new.partition == saved["tree"].partition_
    assert saved["tree"].score(panel) == pytest.approx(new.estimator.score(saved["panel"]))
    assert len(saved["cv"].cv_results_) == 2
    np.testing.assert_array_equal(saved["cv"].predict(data), new.partition.apply(data))
    change = {"params": {"f": lambda f: 0.8 * f}}
    pairs = [
        (saved["tree"].path_, new.estimator.path_),
        (saved["tree"].summary(), new.estimator.summary()),
        (old.to_frame(), new.to_frame()),
        (saved["model"].fit(panel, old.partition).to_frame(), new.to_frame()),
        (old.bootstrap(3).draws, saved["bootstrap"].draws),
        (saved["stability"].to_frame(), new.stability(2).to_frame()),
        (saved["cross_fit"].to_frame(), model.cross_fit(panel, repad.RePaD(2)).to_frame()),
        (saved["counterfactual"].shares, new.counterfactual(discount=0.5).shares),
        (
            old.counterfactual(**change, bootstrap=saved["bootstrap"]).shares,
            new.counterfactual(**change, bootstrap=new.bootstrap(3)).shares,
        ),
    ]
    for found, expected in pairs:
        pd.testing.assert_frame_equal(found, expected, rtol=1e-4)


def test_an_estimator_from_a_newer_release_says_so():
    tree = repad.RePaD()
    with pytest.raises(ValueError, match="Upgrade repad"):
        tree.__setstate__(tree.__getstate__() | {"version": 99})

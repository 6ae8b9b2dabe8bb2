"""Model.fit takes a scikit-learn search for its best estimator."""

import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV, GroupKFold

import repad
from tests.model.by_hand import logit
from tests.results.towns import DATA, model_of

PANEL = repad.Panel(DATA, "id", "t", "buys", "x", ["grade"])
MODEL = model_of({"c": "x", "f": "partition"})


def search(**options):
    return GridSearchCV(repad.RePaD(), {"max_partitions": [1, 3, 2]}, cv=GroupKFold(2), **options)


def test_a_fitted_search_stands_for_its_best_estimator():
    result = MODEL.fit(PANEL, search().fit(PANEL, groups=PANEL.groups))
    assert result.estimator.max_partitions == 3
    expected = logit([DATA.x, *np.eye(3)[DATA.grade].T], DATA.buys)
    np.testing.assert_allclose(result.params, expected, rtol=1e-5)
    draws = [
        one.bootstrap(2, random_state=0, progress=False).draws
        for one in (result, MODEL.fit(PANEL, repad.RePaD(3)))
    ]
    np.testing.assert_allclose(*draws, equal_nan=False)


def test_a_search_without_a_best_estimator_says_what_to_do():
    for unready in (search(), search(refit=False).fit(PANEL, groups=PANEL.groups)):
        with pytest.raises(ValueError, match=r"Leave refit on, and call its fit\(panel"):
            MODEL.fit(PANEL, unready)

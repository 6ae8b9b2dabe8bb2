"""Indices, and all that holds them, read the same after a pickle."""

import pickle

import pytest

from tests.saved import objects
from tests.saved.test_objects import assert_reads_alike


@pytest.mark.slow
def test_each_object_with_an_index_reads_the_same_after_a_pickle():
    for name, one in objects.with_indices().items():
        assert_reads_alike(name, pickle.loads(pickle.dumps(one)), objects.readings(name, one))

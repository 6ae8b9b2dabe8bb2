"""Two variables that matter only together."""

import numpy as np
import pytest

import repad
from tests.partition.logits import assert_same_groups, choosing, panel_of, rows


def variable(kind, rng, n):
    """Its values, and which are high."""
    if kind == "number":
        values = rng.lognormal(size=n)
        return values, values > 1
    if kind == "boolean":
        values = rng.random(n) < 0.5
        return values, values
    values = rng.choice(list("wxyz" if kind == "four levels" else "wx"), n)
    return values, np.isin(values, ["w", "z"])


def xor(*kinds):
    data, rng = rows(400)
    (data["a"], first), (data["b"], second) = (variable(kind, rng, len(data)) for kind in kinds)
    return choosing(data, rng, 2.0 * (first != second) - 1), first != second


@pytest.mark.parametrize(
    "kinds",
    [(kind, kind) for kind in ("number", "boolean", "two levels", "four levels")]
    + [("number", "four levels"), ("boolean", "number")],
    ids=" and ".join,
)
def test_an_exclusive_or_gives_two_partitions_in_plain_rules(kinds):
    data, truth = xor(*kinds)
    search = repad.RePaDCV(max_partitions=4).fit(panel_of(data))
    partition = search.partition_
    assert partition.indices == {} and set(partition.variables) == {"a", "b"}
    assert_same_groups(partition.apply(data), truth, 0.97 if "number" in kinds else 1)
    assert [rule.count(" or ") for rule in partition.rules] == [1, 1]


def test_one_split_finds_a_pair_only_by_looking_ahead():
    data, truth = xor("boolean", "boolean")
    plain, ahead = (
        repad.RePaD(2, lambda_rel=0, pairs=pairs).fit(panel_of(data)) for pairs in (False, True)
    )
    assert abs(np.corrcoef(plain.partition_.apply(data), truth)[0, 1]) < 0.1
    assert_same_groups(ahead.partition_.apply(data), truth)
    gains = ahead.importances_.iloc[:, 0]
    assert gains["a"] == gains["b"] == pytest.approx(gains.sum() / 2)

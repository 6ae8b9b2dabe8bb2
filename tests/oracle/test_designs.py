"""The random cases must hold what the other tests rely on them to try."""

import pytest

from tests.oracle import dense
from tests.oracle.designs import KEYS, case_of

TRAITS = {
    "actions": (lambda case: len(case.design.actions), {2, 3, 4}),
    "partitions": (lambda case: case.table.partition.nunique(), {1, 2, 3}),
    "exits": (lambda case: case.table.choice.isin(case.design.terminal).any(), {False, True}),
    "unavailable": (lambda case: case.program.available.all(), {False, True}),
    "late entry": (lambda case: case.design.late_entry, {False, True}),
    "gaps": (
        lambda case: len(dense.moves(case.rows)) < len(case.rows) - case.rows.id.nunique(),
        {False, True},
    ),
    "mobile": (lambda case: case.design.mobile or len(case.design.labels) == 1, {False, True}),
    "markets": (lambda case: case.design.markets, {False, True}),
}


@pytest.mark.parametrize("finite", [False, True])
@pytest.mark.parametrize("trait", TRAITS)
def test_every_trait_is_drawn_with_and_without_a_horizon(trait, finite):
    read, wanted = TRAITS[trait]
    assert {read(case_of(*key)) for key in KEYS if key[1] == finite} == wanted

"""`SEEDS=1-200 pytest -s tests/faults/test_simulation.py` runs more; see docs/faults.md."""

import os
from collections import Counter

import pytest
from django.db import connection

from tests.billing.builders import IN_SEPTEMBER
from tests.faults.simulation.invariants import Invariants
from tests.faults.simulation.year import shadow_bills, simulate, undone
from tests.registrations.builders import MONDAY, submitted_registration

pytestmark = pytest.mark.slow
FIRST, _, LAST = os.environ.get("SEEDS", "1-2").partition("-")


@pytest.fixture(scope="module")
def counts():
    counts = Counter()
    yield counts
    print("", *(f"{count:>8,} {name}" for name, count in sorted(counts.items())), sep="\n")


@pytest.mark.parametrize("seed", range(int(FIRST), int(LAST or FIRST) + 1))
def test_a_years_bills_add_up_to_the_shadow_bills_of_its_final_data(db, settings, tmp_path, caplog, counts, seed):
    settings.NUDGE_WORKERS = True
    world, billed = simulate(seed)
    world.record.write_folder(tmp_path)

    assert billed == shadow_bills(tmp_path)
    assert world.counts["bills issued"] >= 12
    # Sweeps log a record that fails, and carry on.
    assert [record.getMessage() for record in caplog.records if record.levelname == "ERROR"] == []
    counts.update(world.counts, seeds=1)
    counts.update(f"totals compared on line {line_item}" for _, line_item, _ in billed)


BREAKS = {
    "UPDATE billing_statementline SET amount = amount + 1 WHERE line_item = 2246": "does not balance",
    "UPDATE billing_statementline SET amount = 0": "has changed",
    "UPDATE billing_entry SET subject = 'other'": "has changed",
    "UPDATE reviews_review SET deadline_at = opened_at": "outlived",
    # The database itself allows this pair, since a parameter may.
    """UPDATE registrations_enrolment SET program = 'ECONOMIC', location_id = (
        SELECT location_id FROM registrations_enrolment WHERE confirmed) WHERE NOT confirmed""": "two registrations",
}


def test_each_invariant_can_fail(market):
    market.usual()
    market.issue(IN_SEPTEMBER)
    submitted_registration(market.csp, market.edc, market.lse)
    invariants = Invariants()
    invariants.check(MONDAY)
    for statement, complaint in BREAKS.items():
        with undone(), connection.cursor() as cursor:
            cursor.execute(f"SET LOCAL session_replication_role = replica; {statement}")
            with pytest.raises(AssertionError, match=complaint):
                invariants.check(MONDAY)

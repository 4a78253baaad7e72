"""One delivery year, and then the shadow bills of what it left."""

from contextlib import contextmanager
from datetime import date

from django.db import connection, transaction
from django.db.models import Sum

from billing import folders, services
from billing.models import BillingRun, StatementLine
from billing.planning import only_month
from billing.verification import verify_bill
from settlements.models import Settlement
from settlements.services.history import settle_history
from tests.faults.simulation import enrolling, inputs, settling
from tests.faults.simulation.invariants import Invariants
from tests.faults.simulation.record import DAY, JUNE, MAY, at
from tests.faults.simulation.world import (
    BILL_SWEEP,
    DEADLINE_SWEEP,
    SETTLEMENT_SWEEP,
    TALLY_SWEEP,
    UPLOAD_SWEEP,
    World,
)

WEIGHTS = {
    enrolling.register: 7,
    enrolling.review_registration: 5,
    enrolling.deny_too_late: 3,
    enrolling.terminate: 2,
    enrolling.switch: 6,
    enrolling.offer_transfer: 4,
    enrolling.answer_transfer: 4,
    settling.call_events: 10,
    settling.cancel_event: 1,
    settling.submit_settlements: 6,
    settling.review_settlements: 4,
    inputs.send_late_data: 6,
    inputs.correct: 8,
}
LONG_AFTER = at(date(2027, 6, 1))


class Year:
    def __init__(self, seed):
        self.world, self.invariants = World(seed), Invariants()

    def live(self):
        world = self.world
        with world.running():
            self.step(inputs.open_the_market)
            for program in ("PRD", "EMERGENCY", "ECONOMIC"):
                self.step(enrolling.register, program)
            while world.today <= MAY:
                month = world.today.month
                self.wait(world.random.randint(1, 14))
                if world.today.month not in (month, JUNE.month):
                    self.step(settling.issue_bill)
                self.step(*world.random.choices(list(WEIGHTS), list(WEIGHTS.values())))
            self.wind_up()
        connection.check_constraints()

    def wind_up(self):
        """Everything arrives, silence accepts what is still in review, and it is all billed."""
        while self.world.late_data:
            self.step(inputs.send_late_data)
        self.step(inputs.finish_upload)
        while self.step(settling.submit_settlements) or Settlement.objects.filter(status="PENDING").exists():
            self.wait(17)
            self.world.run(DEADLINE_SWEEP)
        self.wait(62)
        while self.step(settling.issue_bill):
            pass

    def wait(self, days):
        self.world.move_to(at(self.world.today + DAY * days, 9))
        assert self.world.now < LONG_AFTER, "The work never ends."

    def step(self, act, *arguments):
        world = self.world
        try:
            result = act(world, *arguments)
            rarely = [BILL_SWEEP, TALLY_SWEEP, UPLOAD_SWEEP] if world.chance(5) else []
            world.deliver(DEADLINE_SWEEP, SETTLEMENT_SWEEP, *rarely)
            self.invariants.check(world.swept_at)
        except BaseException as error:
            error.add_note(f"In step {world.counts['steps'] + 1}, {act.__name__}, on {world.today}.")
            raise
        world.counts["steps"] += 1
        return result


@contextmanager
def undone():
    with transaction.atomic(), connection.cursor() as cursor:
        # Nothing is ever committed, so the planner takes every table for empty.
        cursor.execute("SET LOCAL enable_nestloop = off; SET LOCAL jit = off")
        yield
        transaction.set_rollback(True)


def billed():
    """By member, line item and source month, over all issued bills."""
    lines = StatementLine.objects.filter(statement__run__status="ISSUED")
    totals = lines.values_list("statement__code", "line_item", "source_month").annotate(Sum("amount"))
    return {row[:3]: row[3] for row in totals if row[3]}


def simulate(seed):
    """Returns the world as it ended, and what was billed in it. The database is left as it was."""
    with undone():
        year = Year(seed)
        year.live()
        assert [mismatch for run in BillingRun.objects.all() for mismatch in verify_bill(run)] == []
        year.world.counts["adjustment lines"] = StatementLine.objects.filter(is_adjustment=True).count()
        return year.world, billed()


def shadow_bills(folder):
    """As `shadow_bill` for each month, but loading the folder once."""
    totals = {}
    with undone():
        folders.load_files(folder, now=LONG_AFTER)
        for month in inputs.MONTHS:
            with undone(), only_month(month):
                assert settle_history(month, now=LONG_AFTER) == []
                services.issue_next_bill(now=LONG_AFTER)
                totals |= billed()
    return totals

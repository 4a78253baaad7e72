"""Settling a market folder, whose settlements all count as submitted and confirmed in time."""

from collections.abc import Collection
from datetime import date, datetime
from functools import partial

from django.db import transaction

from prdportal.accounts import audit
from prdportal.accounts.actors import SYSTEM
from prdportal.errors import Problem
from prdportal.market.clock import month_end, month_of
from prdportal.parallel import share_out
from settlements.engine.batch import Batch
from settlements.engine.compute import work_out
from settlements.engine.results import Code
from settlements.engine.store import NewCalculations, save_settlements
from settlements.models import Settlement
from settlements.services.refresh import UNSUBMITTED, batches, note_findings, unsubmitted_status
from settlements.services.steps import Status, locked


def settle_history(month: date | None = None, *, now: datetime) -> list[Problem]:
    """Confirm all that is unsubmitted in this month, or in every month. Returns what cannot settle."""
    unsubmitted = Settlement.objects.filter(status__in=UNSUBMITTED).exclude(status=Status.UPCOMING, out_of_date=False)
    if month:
        unsubmitted = unsubmitted.filter(date__range=(month_of(month), month_end(month)))
    settled = share_out(partial(_settle_batch, now=now), list(batches(unsubmitted)))
    return [problem for problems in settled for problem in problems]


@transaction.atomic
def _settle_batch(ids: Collection[int], now: datetime) -> list[Problem]:
    settlements = locked(ids, with_registrations=False)
    batch, new = Batch(settlements), NewCalculations(len(settlements), now)
    problems = []
    for settlement in settlements:
        result = work_out(batch, settlement)
        note_findings(settlement, result)
        settlement.revision += 1
        if result.figures:
            settlement.status = Status.CONFIRMED
            calculation_id = new.latest_id(settlement, result.figures)
            settlement.latest_id = settlement.submitted_id = settlement.confirmed_id = calculation_id
        else:
            settlement.status, settlement.latest = unsubmitted_status(result), None
            problems += [
                Problem(f"{settlement} cannot settle. {finding.message}")
                for finding in result.findings
                if finding.code is not Code.NOTHING_EARNED
            ]
    new.write()
    save_settlements(settlements)
    confirmed = [settlement for settlement in settlements if settlement.status == Status.CONFIRMED]
    audit.record_alike(SYSTEM, confirmed, "Loaded as confirmed history", now)
    return problems

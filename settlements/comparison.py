"""What differs between two calculations of a settlement, for those who review a correction or a resubmission."""

from collections.abc import Iterator
from datetime import UTC, datetime
from decimal import Decimal
from typing import NamedTuple

from prdportal.accounts.actors import Actor
from prdportal.market.clock import INTERVAL
from settlements import selectors
from settlements.credit_steps import hour_steps
from settlements.explanation import Explanation
from settlements.models import Calculation, Settlement

Status = Settlement.Status


class HourFigures(NamedTuple):
    """Load and baseline are None for someone who may not see them."""

    minutes: int
    cbl_kwh: Decimal | None
    load_kwh: Decimal | None
    credit: Decimal


class ChangedHour(NamedTuple):
    """`before` or `after` is None where that calculation does not pay for the hour."""

    hour_beginning_at: datetime
    before: HourFigures | None
    after: HourFigures | None


class Comparison(NamedTuple):
    is_with_denied: bool
    """Otherwise it is with the confirmed figures."""
    before: Calculation
    after: Calculation
    shows_load: bool
    hours: list[ChangedHour]

    @property
    def is_unchanged(self) -> bool:
        return self.before.digest == self.after.digest


def comparisons(actor: Actor, settlement: Settlement) -> Iterator[Comparison]:
    """The figures at issue against those that were last denied, and against those in force."""
    if not (settlement.denied_id or settlement.is_correction):
        return
    may_be_resubmitted = settlement.status == Status.DENIED and selectors.sees_in_full(actor, settlement)
    at_issue = (settlement.latest if may_be_resubmitted else None) or settlement.submitted
    assert at_issue
    if (denied := settlement.denied) and (settlement.status == Status.PENDING or denied.digest != at_issue.digest):
        yield _compare(actor, settlement, denied, at_issue, is_with_denied=True)
    if settlement.confirmed:
        yield _compare(actor, settlement, settlement.confirmed, at_issue, is_with_denied=False)


def _compare(
    actor: Actor, settlement: Settlement, before: Calculation, after: Calculation, *, is_with_denied: bool
) -> Comparison:
    shows_load = all(Explanation(actor, settlement, one).shows_load for one in (before, after))
    old, new = _hours(before, shows_load), _hours(after, shows_load)
    changed = [ChangedHour(at, old.get(at), new.get(at)) for at in sorted(old | new) if old.get(at) != new.get(at)]
    return Comparison(is_with_denied, before, after, shows_load, changed)


def _hours(calculation: Calculation, shows_load: bool) -> dict[datetime, HourFigures]:
    return {
        hour.hour_beginning_at.astimezone(UTC): HourFigures(
            (INTERVAL * len(hour.intervals)).seconds // 60,
            hour.cbl_kwh if shows_load else None,
            hour.load_kwh if shows_load else None,
            hour_steps(hour, calculation).credit,
        )
        for hour in calculation.hours.all()
    }

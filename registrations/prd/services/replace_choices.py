"""Taking customers out of earlier switching plans, and scaling down or stopping the steps that those started."""

from collections.abc import Iterable
from datetime import date, datetime

from prdportal.accounts import audit
from prdportal.accounts.actors import Actor
from prdportal.market.clock import DAY, operating_day
from prdportal.market.selectors import business_calendar, parameter_book
from prdportal.wording import counted
from registrations.lookups import among
from registrations.prd.models import Choice, Transfer
from registrations.prd.overlaps import Overlap
from registrations.prd.services.checks import megawatts
from registrations.prd.services.transfers import cancel_transfer, offer_transfer
from registrations.services import drafts


def take_over(actor: Actor, overlaps: Iterable[Overlap], later: Choice | None, now: datetime) -> None:
    """`later` is None for a decision on the list of switches. The caller has called `lock_switching`."""
    by = f"plan {later.pk}" if later else "a decision under Switches"
    for overlap in overlaps:
        choice, offer = overlap.choice, overlap.transfer_in(Transfer.Status.OFFERED)
        rows = choice.covered.filter(among("location", overlap.location_ids))
        if later:
            rows.update(choice=later)
        else:
            rows.delete()
        choice.awaited -= overlap.awaited
        if overlap.customers_left:
            _shrink(actor, overlap, by, now)
        else:
            choice.status, choice.replaced_by = Choice.Status.REPLACED, later
            audit.record(actor, choice, f"Replaced by {by}", now)
        if offer and (mw := overlap.left_of(offer.mw)):
            choice.transfer = offer_transfer(
                actor,
                **{name: getattr(offer, name) for name in ("buyer", "area", "first_date", "last_date")},
                mw=mw,
                note=f"In place of transfer {offer.pk}, for {counted(choice.customers, 'customer')}.",
                answer_by_date=answer_by(choice.area_id, choice.effective_date, now),
                now=now,
            )
        choice.save()
        if offer:
            cancel_transfer(actor, offer, reason="The seller has changed its plan for these customers.", now=now)
        if overlap.draft and overlap.discards_draft:
            drafts.discard(actor, overlap.draft, now=now)


def _shrink(actor: Actor, overlap: Overlap, by: str, now: datetime) -> None:
    choice, mw = overlap.choice, overlap.left_of(overlap.choice.mw)
    changes = {
        "customers": (choice.customers, overlap.customers_left),
        "nominal value": (megawatts(choice.mw), megawatts(mw)),
    }
    choice.customers, choice.mw = overlap.customers_left, mw
    audit.record(actor, choice, f"Gave up {counted(overlap.count, 'customer')} to {by}", now, changes=changes)


def answer_by(area: str, switch_date: date, now: datetime) -> date:
    """The last day to answer a plan's offer: the eve of the switch, but no sooner than a review would allow."""
    today = operating_day(now)
    review_days = parameter_book().value("review_business_days", area, today)
    return max(switch_date - DAY, business_calendar().add(today, review_days))

"""A provider's day-ahead bids. It may place, change and withdraw them until the market closes."""

from collections.abc import Iterator
from datetime import UTC, date, datetime
from decimal import Decimal

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models.functions import Coalesce

from prdportal.accounts import audit
from prdportal.accounts.actors import Actor
from prdportal.errors import Problem, Refusal, refuse_any, require_revision
from prdportal.market.bidding import bid_close_at, first_open_day
from prdportal.market.clock import DAY, EPT, HOUR, describe_moment, hours_of, operating_day
from prdportal.market.selectors import parameter_book
from prdportal.wording import counted, dollars
from registrations.models import Enrolment, Program, Registration, Version
from settlements.arithmetic.credits import SUMMER_MONTHS
from settlements.models import Bid
from settlements.prices.versions import take_turn
from settlements.services.awards import TURN, Sizes

FURTHEST_AHEAD = DAY * 366
FIGURES = ("mw", "price", "shutdown_cost", "minimum_down_hours")


@transaction.atomic
def submit_bid(
    actor: Actor,
    registration: Registration,
    *,
    date: date,
    first_hour: int,
    last_hour: int,
    mw: Decimal,
    price: Decimal | None = None,
    shutdown_cost: Decimal | None = None,
    minimum_down_hours: Decimal | None = None,
    now: datetime,
) -> Bid:
    """Hours are hours ending, 1 to 24. A figure that is left out is the registration's own."""
    actor.require_acting_for(registration.provider_id)
    take_turn(TURN)
    bid = Bid(registration=registration, date=date, mw=mw, submitted_at=now)
    _fill(bid, first_hour, last_hour, price, shutdown_cost, minimum_down_hours, now)
    audit.record(actor, bid, "Offered", now, changes=audit.differences(None, bid, FIGURES))
    return bid


@transaction.atomic
def change_bid(
    actor: Actor,
    bid: Bid,
    *,
    first_hour: int,
    last_hour: int,
    mw: Decimal,
    price: Decimal | None = None,
    shutdown_cost: Decimal | None = None,
    minimum_down_hours: Decimal | None = None,
    now: datetime,
    revision: int | None = None,
) -> Bid:
    old = _changeable(actor, bid, revision, now)
    bid = Bid.objects.get(pk=old.pk)
    bid.mw, bid.submitted_at, bid.revision = mw, now, old.revision + 1
    _fill(bid, first_hour, last_hour, price, shutdown_cost, minimum_down_hours, now)
    hours = {"hours": (old.hours, bid.hours)} if old.hours != bid.hours else {}
    audit.record(actor, bid, "Changed", now, changes=hours | audit.differences(old, bid, FIGURES))
    return bid


@transaction.atomic
def withdraw_bid(actor: Actor, bid: Bid, *, now: datetime, revision: int | None = None) -> None:
    bid = _changeable(actor, bid, revision, now)
    bid.status, bid.revision = Bid.Status.WITHDRAWN, bid.revision + 1
    bid.save()
    audit.record(actor, bid, "Withdrawn", now)


def closes_at(bid: Bid) -> datetime:
    return bid_close_at(parameter_book(), _area(bid.registration), bid.date)


def why_not_change(bid: Bid, now: datetime) -> str:
    if bid.status != Bid.Status.OFFERED:
        return f"Its status is '{bid.get_status_display()}', so it can no longer change."
    if now >= (close_at := closes_at(bid)):
        return f"Bidding for {bid.date} closed at {describe_moment(close_at)}."
    return ""


def size_warning(bid: Bid) -> str:
    sizes = Sizes({bid.registration_id})
    if not sizes.exceeded_by(bid.registration_id, bid.date, bid.mw):
        return ""
    return (
        f"This is more than the {sizes.kw(bid.registration_id, bid.date):,.0f} kW registered. "
        "Whatever clears and is not delivered is bought back at the real-time price."
    )


def _area(registration: Registration) -> str:
    area = Registration.objects.filter(pk=registration.pk).values_list(Coalesce("current__sub_zone", "zone"), flat=True)
    return area.get()


def _changeable(actor: Actor, bid: Bid, revision: int | None, now: datetime) -> Bid:
    actor.require_acting_for(bid.registration.provider_id)
    take_turn(TURN)
    bid = Bid.objects.get(pk=bid.pk)
    require_revision(bid.revision, revision)
    if why := why_not_change(bid, now):
        raise Refusal(why)
    return bid


def _fill(
    bid: Bid,
    first_hour: int,
    last_hour: int,
    price: Decimal | None,
    shutdown_cost: Decimal | None,
    minimum_down_hours: Decimal | None,
    now: datetime,
) -> None:
    """Complete it, check it and save it."""
    version = _version_on_an_open_day(bid, now)
    hours = [hour for hour in hours_of(bid.date) if first_hour <= hour.astimezone(EPT).hour + 1 <= last_hour]
    if not hours or not 1 <= first_hour <= last_hour <= 24:
        raise Refusal("Give hours that the day has, from HE01 to HE24, the first no later than the last.", "last_hour")
    bid.start_at, bid.end_at = hours[0].astimezone(UTC), hours[-1].astimezone(UTC) + HOUR
    if (price := version.offer_price if price is None else price) is None:
        raise Refusal("Give a price: the registration has no offer price of its own.", "price")
    seasonal = version.shutdown_cost_summer if bid.date.month in SUMMER_MONTHS else version.shutdown_cost_winter
    bid.price = price
    bid.shutdown_cost = (seasonal if shutdown_cost is None else shutdown_cost) or Decimal(0)
    bid.minimum_down_hours = (version.minimum_down_hours if minimum_down_hours is None else minimum_down_hours) or 0
    refuse_any(_malformed(bid))
    refuse_any(_problems(bid, len(hours)))
    bid.save()


def _version_on_an_open_day(bid: Bid, now: datetime) -> Version:
    book, area = parameter_book(), _area(bid.registration)
    if bid.date > operating_day(now) + FURTHEST_AHEAD:
        raise Refusal("A bid can be for a year ahead at most. Check the date.", "date")
    if bid.date < (first_day := first_open_day(book, area, now)):
        close = describe_moment(bid_close_at(book, area, first_day))
        raise Refusal(f"Bidding for {bid.date} has closed. It is open for {first_day} until {close}.", "date")
    enrolled = Enrolment.objects.filter(
        registration=bid.registration, program=Program.ECONOMIC, confirmed=True, dates__contains=bid.date
    )
    if not (enrolment := enrolled.select_related("version").first()):
        raise Refusal(f"{bid.registration_id} is not an Economic registration in force on {bid.date}.", "registration")
    return enrolment.version


def _malformed(bid: Bid) -> Iterator[Problem]:
    for name in FIGURES:
        try:
            value = Bid._meta.get_field(name).clean(getattr(bid, name), bid)  # type: ignore[union-attr]
        except ValidationError as error:
            yield Problem(error.messages[0], name)
            continue
        setattr(bid, name, value)
        if value < 0 or (name == "mw" and not value):
            yield Problem("Give a number above 0." if name == "mw" else "This cannot be negative.", name)


def _problems(bid: Bid, hours: int) -> Iterator[Problem]:
    if bid.price > (cap := parameter_book().value("offer_cap", _area(bid.registration), bid.date)):
        yield Problem(f"The offer cap is {dollars(cap)}/MWh.", "price")
    if bid.minimum_down_hours > hours:
        message = f"The bid covers {counted(hours, 'hour')}, so it could never clear. Add hours, or shorten this."
        yield Problem(message, "minimum_down_hours")
    standing = Bid.objects.filter(registration=bid.registration).exclude(status=Bid.Status.WITHDRAWN).exclude(pk=bid.pk)
    if other := standing.filter(start_at__lt=bid.end_at, end_at__gt=bid.start_at).first():
        yield Problem(f"Another bid covers {other.hours} of this day. Change or withdraw that one.", "first_hour")

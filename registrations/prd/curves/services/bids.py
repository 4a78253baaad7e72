"""Filing curves. A default must be accepted; a bid for one day stands at once, until the day-ahead market closes."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.db.models import QuerySet
from django.db.models.functions import Coalesce
from django.urls import reverse

from prdportal.accounts import audit, notices
from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.accounts.models import Organization, Role
from prdportal.accounts.selectors import operator
from prdportal.errors import Problem, Refusal, Stale, refuse_any
from prdportal.imports.locks import lock_until_commit
from prdportal.imports.models import Upload
from prdportal.market.bidding import bid_close_at, first_open_day
from prdportal.market.clock import DAY, days_between, describe_moment, operating_day
from prdportal.market.models import Pnode
from prdportal.market.parameters import ParameterBook
from prdportal.market.selectors import parameter_book
from prdportal.wording import listed
from registrations.lookups import among
from registrations.models import Program, Registration, Version
from registrations.prd.curves import selectors
from registrations.prd.curves.arithmetic.curve import (
    HOURS_ENDING,
    Curve,
    DayCurves,
    describe_hours,
    faults,
    grouped,
    to_json,
)
from registrations.prd.curves.holdings import CurveBook
from registrations.prd.curves.models import Bid
from registrations.reviews.kinds import ReviewKind, Round
from registrations.reviews.models import Review
from registrations.reviews.services import Ask, cancel_reviews, open_reviews

REVIEW_KIND = "default-curves"
FURTHEST_AHEAD = DAY * 366
ALWAYS = date(2000, 1, 1)
Status, Type = Bid.Status, Bid.Type


@dataclass(frozen=True)
class CurveProblem(Problem):
    """Says which curve and segment, so that a form or a file can point at it."""

    hour: int = 0
    segment: int | None = None


def prd_versions(provider: Organization) -> QuerySet[Any]:
    return Version.objects.filter(
        registration__provider=provider, registration__program=Program.PRD, status=Version.Status.CONFIRMED
    ).annotate(place=Coalesce("pnode", "registration__zone__pnode"))


def awaits_confirmation(registration: Registration) -> bool:
    return not registration.versions.filter(status=Version.Status.CONFIRMED).exists()


def latest_default(provider: Organization, **where: object) -> Bid | None:
    """What a change to the default starts from. `where` names its pnode or its registration."""
    defaults = Bid.objects.filter(provider=provider, type=Type.DEFAULT, **where)
    return (
        defaults.filter(status=Status.PENDING).first()
        or defaults.filter(status=Status.ACCEPTED).order_by("date").last()
    )


@transaction.atomic
def file_with_registration(
    actor: Actor, registration: Registration, curves: DayCurves, *, now: datetime, upload: Upload | None = None
) -> Bid | None:
    """It is accepted with the registration, at whichever pnode the EDC gives. None if nothing changed."""
    provider = registration.provider
    actor.require_acting_for(provider.pk)
    Registration.objects.filter(pk=registration.pk).select_for_update(no_key=True).first()
    if registration.program != Program.PRD or not awaits_confirmation(registration):
        raise Refusal("Only a PRD registration that is not confirmed yet takes a curve. Otherwise give its pnode.")
    old = latest_default(provider, registration=registration)
    merged = _whole_day(old, _checked(curves, parameter_book(), registration.zone_id, [operating_day(now)]))
    bid = Bid(provider=provider, type=Type.DEFAULT, status=Status.PENDING, registration=registration, upload=upload)
    return _store(actor, bid, merged, old, now)


@transaction.atomic
def file_default(
    actor: Actor,
    provider: Organization,
    pnode_id: int,
    curves: DayCurves,
    *,
    now: datetime,
    upload: Upload | None = None,
    ask: bool = True,
) -> Bid | None:
    """It sets the price at which the provider must curtail, so PJM reviews it. None if nothing changed.

    A caller that files many passes `ask=False`, and then calls `ask_pjm`.
    """
    _begin(actor, provider)
    zone = _zone_of_prd(provider, pnode_id, date.min if actor.is_system else operating_day(now))
    old = latest_default(provider, pnode=pnode_id)
    merged = _whole_day(old, _checked(curves, parameter_book(), zone, [operating_day(now)]))
    new = Bid(provider=provider, type=Type.DEFAULT, status=Status.PENDING, pnode_id=pnode_id, upload=upload)
    if bid := _store(actor, new, merged, old, now):
        if actor.is_system:
            _accept(actor, bid, first_open_day(parameter_book(), zone, now) if old else ALWAYS, now)
        elif ask:
            ask_pjm([bid], now)
    return bid


def ask_pjm(defaults: Sequence[Bid], now: datetime) -> None:
    """Open the reviews of these pending defaults, with one notice for them all."""
    pjm_id = operator().pk
    asks = [
        Ask(bid.pk, 1, bid.provider_id, pjm_id, Role.PJM, "Default curves", _title(bid), timed=False)
        for bid in defaults
    ]
    open_reviews(REVIEW_KIND, asks, now=now)


@transaction.atomic
def file_for_days(
    actor: Actor,
    provider: Organization,
    pnode_id: int,
    curves: DayCurves,
    *,
    first_date: date,
    last_date: date | None = None,
    price_sensitive: bool = False,
    now: datetime,
    upload: Upload | None = None,
) -> list[Bid]:
    """Each day's other hours stay as they are. Returns a bid for each day that changed."""
    _begin(actor, provider)
    last_date, parameters = last_date or first_date, parameter_book()
    if last_date < first_date:
        raise Refusal("The last day is before the first.", "last_date")
    if last_date > operating_day(now) + FURTHEST_AHEAD or first_date < ALWAYS:
        raise Refusal("Curves can be filed up to a year ahead.", "last_date")
    zone = _zone_of_demand(provider, pnode_id) if price_sensitive else _zone_of_prd(provider, pnode_id, last_date)
    _require_open(actor, parameters, zone, first_date, now)
    days, bid_type = days_between(first_date, last_date), Type.PRICE_SENSITIVE if price_sensitive else Type.REPLACEMENT
    checked = _checked(curves, parameters, zone, days, price_sensitive)
    terms = {"provider": provider, "pnode_id": pnode_id, "type": bid_type, "status": Status.ACCEPTED}
    standing = {bid.date: bid for bid in Bid.objects.filter(**terms, date__range=(first_date, last_date))}
    filed = []
    for day in days:
        old = standing.get(day)
        filed.append(
            _store(actor, Bid(**terms, date=day, upload=upload), (old.curves if old else {}) | checked, old, now)
        )
    return [bid for bid in filed if bid]


def copy_day(
    actor: Actor,
    provider: Organization,
    pnode_id: int,
    day: date,
    *,
    first_date: date,
    last_date: date | None = None,
    price_sensitive: bool = False,
    now: datetime,
) -> list[Bid]:
    """File the curves that are in force on one day for others too."""
    actor.require_acting_for(provider.pk)
    book = CurveBook(day, parameter_book(), [provider.pk])
    if not (curves := book.as_filed((provider.pk, pnode_id), price_sensitive)):
        raise Refusal(f"There is no curve on {day} to copy.")
    return file_for_days(
        actor,
        provider,
        pnode_id,
        curves,
        first_date=first_date,
        last_date=last_date,
        price_sensitive=price_sensitive,
        now=now,
    )


def may_withdraw(bid: Bid) -> bool:
    return bid.status == (Status.PENDING if bid.type == Type.DEFAULT else Status.ACCEPTED)


@transaction.atomic
def withdraw_bid(actor: Actor, bid: Bid, *, now: datetime) -> None:
    """Without its replacement, a day goes back to the default."""
    _begin(actor, bid.provider)
    bid = Bid.objects.select_for_update(no_key=True).get(pk=bid.pk)
    if not may_withdraw(bid):
        raise Refusal("Only a pending default, or a standing bid for one day, can be withdrawn.")
    if bid.date and bid.pnode_id:
        is_demand = bid.type == Type.PRICE_SENSITIVE
        zone = _zone_of_demand(bid.provider, bid.pnode_id) if is_demand else _zone_of_prd(bid.provider, bid.pnode_id)
        _require_open(actor, parameter_book(), zone, bid.date, now)
    _close(actor, bid, Status.WITHDRAWN, now)
    if bid.type == Type.DEFAULT and not bid.registration_id:
        text = f"Withdrawn, so they need no review: the default curves of {_title(bid)}."
        notices.send(operator().pk, text, bid.get_absolute_url(), now)


def accept_with_registrations(registration_ids: Collection[int], now: datetime) -> None:
    """A default that is already in force at the pnode stays so for any day whose market has closed."""
    pending = Bid.objects.filter(
        among("registration", registration_ids),
        registration__status=Registration.Status.CONFIRMED,
        status=Status.PENDING,
    )
    for bid in pending.select_related("registration__current", "registration__zone", "provider").order_by("pk"):
        registration: Any = bid.registration
        bid.pnode_id = registration.current.pnode_id or registration.zone.pnode_id
        first = registration.current.in_force_date
        _begin(SYSTEM, bid.provider)
        if Bid.objects.filter(provider=bid.provider, pnode=bid.pnode_id, type=Type.DEFAULT, status=Status.ACCEPTED):
            first = max(first, first_open_day(parameter_book(), registration.zone_id, now))
        _accept(SYSTEM, bid, first, now)
        audit.record(SYSTEM, bid, f"Accepted with registration {registration.pk}", now)


class DefaultReviews(ReviewKind):
    name = REVIEW_KIND
    label = "Default curves"
    model = Bid

    def review_url(self, review: Review) -> str:
        return Bid(pk=review.subject_id).get_absolute_url()

    def advance(self, actor: Actor, rounds: Sequence[Round], now: datetime) -> None:
        for answer in rounds:
            bid = answer.subject
            if answer.denials:
                Bid.objects.filter(pk=bid.pk).update(status=Status.DENIED)
            else:
                _accept(
                    actor, bid, first_open_day(parameter_book(), _zone_of_prd(bid.provider, bid.pnode_id), now), now
                )


def remind_of_missing_curves(*, now: datetime) -> None:
    """Once for each operating day, on the day before it."""
    day, pjm_id = operating_day(now) + DAY, operator().pk
    url = reverse("curves:list", query={"day": day, "show": "missing"})
    lacking = defaultdict(list)
    for standing in selectors.without_curves(SYSTEM, day):
        lacking[standing.provider].append(standing.pnode_id)
    for provider, pnodes in lacking.items():
        text = f"Committed PRD of {provider.code} has no curve for {day} at pnode {listed(pnodes)}."
        key = f"curves/{provider.pk}/{day}"
        notices.send_all(notices.notice(pk, text, url, now, key) for pk in (provider.pk, pjm_id))


def _title(bid: Bid) -> str:
    return f"{bid.provider.code} at pnode {bid.pnode_id}"


def _begin(actor: Actor, provider: Organization) -> None:
    actor.require_acting_for(provider.pk)
    lock_until_commit(f"curves of {provider.pk}", shared=False, wait=True)


def _zone_of_prd(provider: Organization, pnode_id: int, until: date = date.min) -> str:
    versions = prd_versions(provider).filter(place=pnode_id).exclude(registration__last_date__lt=until)
    if zone := versions.values_list("registration__zone", flat=True).first():
        return zone
    when = "" if until == date.min else f" that lasts until {until}"
    raise Refusal(f"{provider.code} has no confirmed PRD registration at pnode {pnode_id}{when}.", "pnode_id")


def _zone_of_demand(provider: Organization, pnode_id: int) -> str | None:
    if Role.LSE not in provider.roles:
        raise Refusal("Only an LSE can file a price-sensitive demand bid.")
    if pnode := Pnode.objects.filter(pk=pnode_id).first():
        return pnode.zone_id
    raise Refusal(f"There is no pnode {pnode_id}. Check its ID.", "pnode_id")


def _require_open(actor: Actor, parameters: ParameterBook, zone: str | None, day: date, now: datetime) -> None:
    if not actor.is_system and now >= (close := bid_close_at(parameters, zone, day)):
        first = first_open_day(parameters, zone, now)
        raise Refusal(
            f"Bids for {day} closed at {describe_moment(close)}. The first open day is {first}.", "first_date"
        )


def _checked(
    curves: DayCurves, parameters: ParameterBook, zone: str | None, days: Sequence[date], price_sensitive: bool = False
) -> dict[int, Curve]:
    if not curves or not curves.keys() <= set(HOURS_ENDING):
        raise Refusal("Choose at least one hour, from HE1 to HE24.", "hours")
    cap = min(parameters.value("offer_cap", zone, day) for day in days)
    refuse_any(_problems(curves, cap))
    return {
        hour: curve.in_price_order()._replace(real_time=curve.real_time or not price_sensitive)
        for hour, curve in curves.items()
    }


def _problems(curves: DayCurves, offer_cap: Decimal) -> Iterator[Problem]:
    distinct = grouped(curves)
    for curve, hours in distinct.items():
        prefix = f"{describe_hours(hours)}. " if len(distinct) > 1 else ""
        for message, field, segment in faults(curve, offer_cap):
            yield CurveProblem(prefix + message, field, hour=hours[0], segment=segment)


def _whole_day(old: Bid | None, curves: dict[int, Curve]) -> dict[int, Curve]:
    merged = (old.curves if old else {}) | curves
    if lacking := set(HOURS_ENDING) - merged.keys():
        raise Refusal(f"A default needs a curve in every hour, and {describe_hours(lacking)} would have none.", "hours")
    return merged


def _store(actor: Actor, bid: Bid, curves: DayCurves, old: Bid | None, now: datetime) -> Bid | None:
    before = old.curves if old else {}
    if curves == before:
        return None
    # An accepted default stays in force while its successor is reviewed.
    if old and old.status == bid.status:
        _close(actor, old, Status.REPLACED, now)
    bid.hours, bid.filed_at = to_json(curves), now
    bid.save()
    changed = describe_hours(hour for hour in curves if curves[hour] != before.get(hour))
    audit.record(actor, bid, "Filed", now, reason=f"{'Changes' if old else 'Gives'} {changed}.")
    return bid


def _close(actor: Actor, bid: Bid, status: Bid.Status, now: datetime) -> None:
    if not Bid.objects.filter(pk=bid.pk, status=bid.status).update(status=status):
        raise Stale("These curves have just been answered. Look at them again.")
    if bid.status == Status.PENDING:
        cancel_reviews(REVIEW_KIND, [bid.pk], now=now)
    audit.record(actor, bid, status.label, now)


def _accept(actor: Actor, bid: Bid, first: date, now: datetime) -> None:
    for rival in Bid.objects.filter(
        provider=bid.provider_id, pnode=bid.pnode_id, type=Type.DEFAULT, status=Status.ACCEPTED, date__gte=first
    ):
        _close(actor, rival, Status.REPLACED, now)
    bid.status, bid.date = Status.ACCEPTED, first
    bid.save(update_fields=["status", "date", "pnode"])

"""Deciding a day's bids, once the market has closed."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction
from django.db.models.functions import Coalesce
from django.urls import reverse

from prdportal.accounts import notices
from prdportal.accounts.actors import Actor
from prdportal.errors import Problem, Refusal, refuse_any
from prdportal.market.bidding import bid_close_at
from prdportal.market.clock import HOUR, describe_hour, describe_moment, hour_ending, hours_of, steps
from prdportal.market.selectors import parameter_book
from prdportal.wording import counted, dollars, listed
from registrations.models import Enrolment
from settlements.arithmetic import clearing
from settlements.arithmetic.credits import RULES_2003
from settlements.models import Award, Bid
from settlements.prices.models import Market
from settlements.prices.selectors import price_book
from settlements.prices.versions import take_turn
from settlements.services.awards import TURN, AwardRow, record_awards, save_outcomes


class Cleared(NamedTuple):
    bids: int
    cleared: int
    hours: int


@transaction.atomic
def clear_bids(actor: Actor, *, date: date, now: datetime) -> Cleared:
    """Clear the day's undecided bids as price-takers against the loaded day-ahead prices. Awards already made stand."""
    bids = _undecided(actor, date, now)
    pnodes = _pnodes(bids, date)
    prices = price_book(pnodes.values(), hours_of(date), [Market.DA])
    awarded = Award.objects.current().filter(hour_beginning_at__in=hours_of(date))
    taken = set(awarded.values_list("registration", "hour_beginning_at"))
    rows: list[AwardRow] = []
    missing: dict[int, set[datetime]] = {}
    for bid in bids:
        hours = list(steps(bid.start_at, bid.end_at, HOUR))
        if (pnode_id := pnodes.get(bid.registration_id)) is None:
            bid.status, bid.outcome = Bid.Status.NOT_CLEARED, "The registration is no longer in force on this day."
        elif any((bid.registration_id, hour) in taken for hour in hours):
            bid.status, bid.outcome = Bid.Status.CLEARED, "PJM had already uploaded an award for it."
        else:
            lmps = {hour: quote.lmp for hour in hours if (quote := prices.day_ahead(pnode_id, hour))}
            if len(lmps) < len(hours):
                missing.setdefault(pnode_id, set()).update(hours - lmps.keys())
            else:
                rows += _decide(bid, hours, list(lmps.values()))
    refuse_any(_missing_prices(missing))
    record_awards(actor, rows, now=now)
    return _conclude(actor, bids, len(rows), now)


@transaction.atomic
def decline_bids(actor: Actor, *, date: date, now: datetime) -> Cleared:
    """After the day's awards have been uploaded: the bids that got none did not clear."""
    bids = _undecided(actor, date, now)
    for bid in bids:
        bid.status, bid.outcome = Bid.Status.NOT_CLEARED, "PJM's uploaded awards cover none of its hours."
    return _conclude(actor, bids, 0, now)


def _undecided(actor: Actor, day: date, now: datetime) -> list[Bid]:
    actor.require_pjm()
    take_turn(TURN)
    offered = Bid.objects.filter(date=day, status=Bid.Status.OFFERED)
    if not (bids := list(offered.select_related("registration").order_by("pk"))):
        raise Refusal(f"No bid for {day} is waiting to be cleared.", "date")
    book = parameter_book()
    areas = offered.values_list(Coalesce("registration__current__sub_zone", "registration__zone"), flat=True)
    if now < (close_at := max(bid_close_at(book, area, day) for area in areas.distinct())):
        raise Refusal(f"Bidding for {day} is open until {describe_moment(close_at)}. Clear it after that.", "date")
    return bids


def _pnodes(bids: Sequence[Bid], day: date) -> dict[int, int]:
    """Where each registration that is in force will be settled."""
    enrolled = Enrolment.objects.filter(
        registration__in={bid.registration_id for bid in bids}, confirmed=True, dates__contains=day
    )
    rows = enrolled.values_list(
        "registration",
        Coalesce("version__sub_zone", "registration__zone"),
        "version__pnode",
        "registration__zone__pnode",
    )
    book = parameter_book()
    return {
        pk: own if own and book.value("energy_rules", area, day) != RULES_2003 else zonal
        for pk, area, own, zonal in rows.distinct()
    }


def _decide(bid: Bid, hours: Sequence[datetime], lmps: Sequence[Decimal]) -> list[AwardRow]:
    def describe(block: clearing.Block) -> str:
        first, last = hour_ending(hours[block.hours[0]]), hour_ending(hours[block.hours[-1]])
        return (
            f"HE{first if first == last else f'{first}-{last}'} earns {dollars(block.revenue)} at day-ahead "
            f"prices, against {dollars(block.cost)} of offer and shutdown cost."
        )

    offer = clearing.Offer(bid.mw, bid.price, bid.shutdown_cost, bid.minimum_down_hours)
    if blocks := clearing.clear(offer, lmps):
        bid.status, bid.outcome = Bid.Status.CLEARED, " ".join(map(describe, blocks))
    else:
        best = max(clearing.blocks(offer, lmps), key=lambda block: block.surplus)
        bid.status = Bid.Status.NOT_CLEARED
        bid.outcome = f"No block that lasts the minimum down time covers its cost. At best, {describe(best)}"
    return [AwardRow(bid.registration_id, hours[place], bid.mw) for block in blocks for place in block.hours]


def _missing_prices(missing: dict[int, set[datetime]]) -> Iterator[Problem]:
    for pnode_id, hours in sorted(missing.items()):
        when = listed([describe_hour(hour) for hour in sorted(hours)], 4)
        yield Problem(f"Pnode {pnode_id} has no day-ahead price for {when}. Upload the prices, then clear again.")


def _conclude(actor: Actor, bids: Sequence[Bid], hours: int, now: datetime) -> Cleared:
    save_outcomes(actor, bids, now)
    day, declined = bids[0].date, [bid for bid in bids if bid.status == Bid.Status.NOT_CLEARED]
    url = reverse("settlements:bids", query={"first": day, "last": day})
    notices.send_all(
        notices.notice(provider_id, f"{counted(count, 'day-ahead bid')} of yours for {day} did not clear.", url, now)
        for provider_id, count in Counter(bid.registration.provider_id for bid in declined).items()
    )
    return Cleared(len(bids), len(bids) - len(declined), hours)

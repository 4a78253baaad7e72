"""PRD against the capacity auction's offers, and against other providers' plans and PRD registrations.

Each check holds only while the caller has `lock_accounts`.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import date, datetime
from typing import NamedTuple

from prdportal.errors import Problem
from prdportal.market.clock import DAY, delivery_year_dates, operating_day
from registrations.filings import Filing
from registrations.lookups import among
from registrations.models import Enrolment, Program, Registration
from registrations.prd.models import OfferedLocation, Plan, PlannedLocation
from registrations.services.exclusivity import claims_of, known_locations
from registrations.spans import Span

OFFERS = {"DR": "a demand-resource offer", "EE": "an energy-efficiency offer"}
LIVE = (Plan.Status.PENDING, Plan.Status.APPROVED)


class Hold(NamedTuple):
    span: Span
    provider_id: int | None
    """None for an offer in the auction."""
    name: str
    """For those who may see it."""
    hidden_name: str


Holds = dict[int, list[Hold]]


def holds(location_ids: Collection[int], *, offers: bool = True, registrations: bool = True) -> Holds:
    found: Holds = defaultdict(list)
    here = among("location", location_ids)
    offered = OfferedLocation.objects.current().filter(here) if offers else OfferedLocation.objects.none()
    for pk, year, kind in offered.values_list("location", "delivery_year", "kind"):
        name = f"{OFFERS[kind]} in the capacity auction"
        found[pk].append(Hold(Span(*delivery_year_dates(year)), None, name, name))
    for pk, plan_id, provider_id, year, last in PlannedLocation.objects.filter(here, plan__status__in=LIVE).values_list(
        "location", "plan", "plan__provider", "plan__delivery_year", "last_date"
    ):
        span = Span(delivery_year_dates(year)[0], last)
        found[pk].append(Hold(span, provider_id, f"PRD plan {plan_id}", "another provider's PRD plan"))
    enrolled = Enrolment.objects.filter(here, program=Program.PRD) if registrations else Enrolment.objects.none()
    for pk, registration_id, provider_id, dates in enrolled.values_list(
        "location", "registration", "registration__provider", "dates"
    ):
        span = Span.before(dates.lower, dates.upper)
        found[pk].append(
            Hold(span, provider_id, f"PRD registration {registration_id}", "another provider's PRD registration")
        )
    return found


def clash(held: Sequence[Hold], span: Span, provider_id: int | None, *, sees_all: bool = False) -> str:
    """How to finish "Account 1 is in", or nothing where the days are free."""
    for hold in held:
        if hold.provider_id != provider_id and not (shared := span.shared_with(hold.span)).is_empty:
            return f"{hold.name if sees_all else hold.hidden_name} {shared}"
    return ""


def check_registrations(filings: Sequence[Filing], now: datetime) -> Iterator[Problem]:
    prd = [filing for filing in filings if filing.registration.program == Program.PRD]
    if not prd or not (OfferedLocation.objects.exists() or PlannedLocation.objects.exists()):
        return
    claims = claims_of(prd, operating_day(now) + DAY)
    locations = known_locations(claim.account for claim in claims)
    held = holds(list(locations.values()), registrations=False)
    for claim in claims:
        theirs = held.get(locations.get(claim.account, 0), ())
        if where := clash(theirs, claim.span, claim.filing.registration.provider_id):
            message = f"Account {claim.listing.account} is in {where}, so it cannot be registered in PRD on those days."
            yield claim.filing.problem(f"{message} Change the dates or remove it.", "account", claim.listing)


def let_go(registration: Registration, location_ids: Collection[int], day: date) -> None:
    """A customer that a provider has let go no longer counts as in its plans."""
    planned = PlannedLocation.objects.filter(among("location", location_ids), plan__provider=registration.provider_id)
    planned.filter(last_date__gte=day).update(last_date=day - DAY)


def hold_again(registration: Registration, location_ids: Collection[int], eve: date, last_date: date) -> None:
    """Undo `let_go` for customers who were let go after `eve`, and are back until `last_date`."""
    planned = PlannedLocation.objects.filter(among("location", location_ids), last_date=eve)
    for plan in Plan.objects.filter(provider=registration.provider_id, status__in=LIVE):
        if plan.span.last > eve:
            planned.filter(plan=plan).update(last_date=min(plan.span.last, last_date))

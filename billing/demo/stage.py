"""What every chapter of the demo shares: the members, the dates, and customers to register."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import count
from random import Random
from typing import Any, NamedTuple

from billing.demo.figures import Figures
from billing.sign_ins import make_sign_ins
from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.accounts.models import Membership, Notice, Organization
from prdportal.accounts.services import mark_notices_read, save_organization
from prdportal.market.clock import DAY, at_ept, month_of, operating_day, previous_month
from prdportal.market.models import Zone
from prdportal.market.selectors import business_calendar
from registrations.filings import Filing, Listing
from registrations.models import Registration, Version
from registrations.reviews.selectors import queue
from registrations.reviews.services import accept_reviews
from registrations.services.submission import submit_new

MEMBERS: tuple[tuple[int, str, str, list[str], list[str]], ...] = (
    (1101, "CSPA", "Example Curtailment Services", ["CSP"], []),
    (1102, "CSPB", "Example Flexible Load", ["CSP"], []),
    (1201, "LSEA", "Example Energy Supply", ["LSE"], []),
    (1202, "LSEB", "Example Retail Power", ["LSE"], []),
    (1301, "EDCA", "Example Wires East", ["EDC"], ["PECO"]),
    (1302, "EDCB", "Example Wires South", ["EDC"], ["BGE"]),
    (1401, "TRADE", "Example Power Exports", [], []),
)
EDC_OF_ZONE = {zone: code for _, code, _, _, zones in MEMBERS for zone in zones}
TRADES = ("Cold Store", "Foundry", "Hospital", "Campus", "Dairy", "Data Hall", "Paper Mill", "Water Works", "Hotel")


class Scene(NamedTuple):
    at: datetime
    play: Callable[[datetime], object]


class Stage:
    """`last_month`'s bill waits for review, and the month before it is `billed_month`."""

    def __init__(self, now: datetime) -> None:
        self.now, self.today = now, operating_day(now)
        self.calendar = business_calendar()
        self.last_month = previous_month(month_of(self.today))
        self.billed_month = previous_month(self.last_month)
        self.opening_at = at_ept(self.billed_month - 75 * DAY, 9)
        self.random = Random("prdportal")
        self._numbers = count(1)
        self.members = {member[1]: self._add_member(*member) for member in MEMBERS}
        self.sign_ins = make_sign_ins(now=self.opening_at)
        self.analyst, self.approver, *staff = (sign_in.actor for sign_in in self.sign_ins)
        self.staff = {actor.organization.code: actor for actor in staff if actor.organization}
        self.figures = Figures(self.analyst, list(EDC_OF_ZONE))
        self.files: dict[str, Iterable[Sequence[Any]]] = {}
        """Rows of files for the newcomer to upload, by file name."""

    def business_day(self, offset: int, hour: int = 10) -> datetime:
        """So many business days from today; negative is in the past."""
        return at_ept(self.calendar.add(self.today, offset), hour)

    def day_in(self, month: date, business_day: int) -> date:
        return self.calendar.add(month - DAY, business_day)

    def filing(
        self,
        provider: str,
        zone: str,
        start: date,
        *,
        lses: Sequence[str] = ("LSEA",),
        program: str = "EMERGENCY",
        **terms: Any,
    ) -> Filing:
        """A complete form for a new customer, with a location for each of `lses`."""
        number = next(self._numbers)
        name = terms.pop("name", f"Example {TRADES[number % len(TRADES)]} {number}")
        answers = {"metering": "EDC", "method": "REDUCTION", "in_alm": False, "weather_sensitive": False}
        figures = {"minutes_to_reduce": 30, "loss_factor": Decimal(self.random.randint(1020, 1080)) / 1000}
        listings = [
            Listing(
                f"00{number:04}{place:03}",
                f"{name}, site {place}" if len(lses) > 1 else name,
                self.members[lse].pk,
                Decimal(self.random.randint(8, 120) * 10),
            )
            for place, lse in enumerate(lses, 1)
        ]
        edc = self.members[EDC_OF_ZONE[zone]]
        return Filing(
            Registration(provider=self.members[provider], edc=edc, program=program, zone_id=zone),
            Version(name=name, effective_date=start, **answers | figures | terms),
            listings,
        )

    def provider_of(self, registration: Registration) -> Actor:
        return self.staff[registration.provider.code]

    def submit(self, filings: Sequence[Filing], now: datetime) -> list[Registration]:
        for actor in self.staff.values():
            if theirs := [filing for filing in filings if filing.registration.provider_id == actor.organization_id]:
                submit_new(actor, theirs, now=now)
        return [filing.registration for filing in filings]

    def accept(self, kind: str, subjects: Iterable[Any], now: datetime, by: Sequence[str] = ()) -> None:
        """As every reviewer, or as the members that `by` names."""
        ids = [subject.pk for subject in subjects]
        for actor in [self.staff[code] for code in by] or [*self.staff.values(), self.analyst]:
            accept_reviews(actor, list(queue(actor).filter(kind=kind, subject_id__in=ids)), now=now)

    def read_notices(self, until: datetime) -> None:
        if last_read := Notice.objects.filter(created_at__lt=until).order_by("pk").last():
            for membership in Membership.objects.all():
                mark_notices_read(membership, up_to_id=last_read.pk)

    def _add_member(self, customer_id: int, code: str, name: str, roles: list[str], zones: list[str]) -> Organization:
        member = Organization(customer_id=customer_id, code=code, name=name, roles=roles)
        save_organization(SYSTEM, member, zones=Zone.objects.filter(code__in=zones), now=self.opening_at)
        return member

"""On any day a location is in one registration only."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import NamedTuple

from django.db import connection

from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.bulk import copy_rows, reserve_ids
from prdportal.errors import Problem
from prdportal.market.clock import DAY
from prdportal.market.models import Parameter
from prdportal.market.selectors import parameter_book
from registrations.filings import Filing, Listing
from registrations.lookups import among
from registrations.models import Enrolment, Location, Program
from registrations.spans import Span
from registrations.timeline.effects import effect_of_filing

LOCK_SPACE = 4001
BOTH_ALLOWED = "allow_economic_with_emergency"
Account = tuple[int, str]
"""An EDC's ID and an account number."""


class Claim(NamedTuple):
    """A filing's wish to have one location for some days."""

    filing: Filing
    listing: Listing
    span: Span

    @property
    def account(self) -> Account:
        return self.filing.registration.edc_id, self.listing.account


class Holding(NamedTuple):
    span: Span
    program: str
    registration_id: int | None
    visible: bool
    pending: bool = False
    releasable: bool = False
    row: int | None = None


def claims_of(filings: Iterable[Filing], earliest: date = date.min) -> list[Claim]:
    """The days that each asks for. An amendment asks only for those that its registration does not have."""
    claims = []
    for filing in filings:
        if filing.version.amends_id:
            claims += [Claim(filing, *wanted) for wanted in effect_of_filing(filing, earliest).added_days()]
            continue
        whole = Span.of(max(filing.version.effective_date, earliest), filing.version.terminate_date)
        for listing in filing.listings:
            span = Span(whole.first, min(whole.last, listing.last_date)) if listing.last_date else whole
            if not span.is_empty:
                claims.append(Claim(filing, listing, span))
    return claims


def lock_accounts(edc_ids: Iterable[int]) -> None:
    """Until the transaction ends, nobody else claims an account of these EDCs. Take it after any registration's lock.

    It is one lock per EDC, because an account that nobody has claimed yet has no row to lock.
    """
    with connection.cursor() as cursor:
        for edc_id in sorted(set(edc_ids)):
            cursor.execute("SELECT pg_advisory_xact_lock(%s, %s::int)", [LOCK_SPACE, edc_id])


def known_locations(accounts: Iterable[Account]) -> dict[Account, int]:
    by_edc = defaultdict(list)
    for edc_id, number in accounts:
        by_edc[edc_id].append(number)
    found: dict[Account, int] = {}
    with connection.cursor() as cursor:
        for edc_id, numbers in by_edc.items():
            cursor.execute(
                f"SELECT account, id FROM {Location._meta.db_table}"
                " WHERE edc_id = %s AND account IN (SELECT unnest(%s::text[]))",
                [edc_id, numbers],
            )
            found |= {(edc_id, number): pk for number, pk in cursor.fetchall()}
    return found


def ensure_locations(accounts: Iterable[Account]) -> dict[Account, int]:
    """Their IDs. The caller holds `lock_accounts`."""
    wanted = dict.fromkeys(accounts)
    found = known_locations(wanted)
    if new := [account for account in wanted if account not in found]:
        ids = reserve_ids(Location, len(new))
        copy_rows(Location, ["id", "edc_id", "account"], ((pk, *account) for pk, account in zip(ids, new, strict=True)))
        found.update(zip(new, ids, strict=True))
    return found


def clashes(actor: Actor, claims: Sequence[Claim]) -> Iterator[Problem]:
    """With what other registrations hold, and with each other."""
    holdings, sharing = _holdings(actor, claims), _Sharing()
    contested = {account for account, count in Counter(claim.account for claim in claims).items() if count > 1}
    contested.update(holdings)
    for claim in (claim for claim in claims if claim.account in contested):
        registration, held = claim.filing.registration, holdings[claim.account]
        for holding in held:
            if registration.pk and holding.registration_id == registration.pk:
                continue
            if span := sharing.forbidden_days(claim, holding):
                yield claim.filing.problem(
                    _describe(claim, holding, span), "account", claim.listing, releasable=holding.releasable
                )
                break
        held.append(Holding(claim.span, registration.program, registration.pk, True, row=claim.listing.row))


def taken_days(claim: Claim) -> list[Span]:
    """Those of its days on which a registration, its own too, has or holds the location."""
    sharing = _Sharing()
    held = _holdings(SYSTEM, [claim])[claim.account]
    return [span for holding in held if (span := sharing.forbidden_days(claim, holding))]


def _holdings(actor: Actor, claims: Sequence[Claim]) -> defaultdict[Account, list[Holding]]:
    holdings = defaultdict(list)
    accounts = {pk: account for account, pk in known_locations(claim.account for claim in claims).items()}
    rows = Enrolment.objects.filter(among("location", accounts)).order_by("dates")
    for location_id, dates, program, registration_id, confirmed, *parties in rows.values_list(
        "location",
        "dates",
        "program",
        "registration",
        "confirmed",
        "registration__provider",
        "registration__edc",
        "lse",
    ):
        visible = actor.is_pjm or actor.organization_id in parties
        holding = Holding(
            Span.before(dates.lower, dates.upper),
            program,
            registration_id,
            visible,
            not confirmed,
            parties[0] != actor.organization_id,
        )
        holdings[accounts[location_id]].append(holding)
    for held in holdings.values():
        _join_versions(held)
    return holdings


def _join_versions(held: list[Holding]) -> None:
    """So that a refusal names all the dates, however the days are split between versions."""
    for index in range(len(held) - 1, 0, -1):
        earlier, later = held[index - 1], held[index]
        if earlier.registration_id == later.registration_id and earlier.span.last == later.span.first - DAY:
            span, visible = Span(earlier.span.first, later.span.last), earlier.visible and later.visible
            held[index - 1 : index + 1] = [earlier._replace(span=span, visible=visible)]


def _describe(claim: Claim, holding: Holding, span: Span) -> str:
    account = f"Account {claim.listing.account}"
    if not holding.visible:
        return f"{account} is in another provider's registration {span}. Change the dates, or ask for its release."
    if holding.row:
        other = f"the registration on row {holding.row}"
        other = f"registration {holding.registration_id} (row {holding.row})" if holding.registration_id else other
    else:
        other = f"{'pending ' if holding.pending else ''}registration {holding.registration_id}"
    return f"{account} is already in {other} {span}. On any day a location is in one registration only."


class _Sharing:
    """Economic and Emergency may share a location, but only on the days that the parameter says so."""

    def __init__(self) -> None:
        self.parameters = parameter_book()
        rows = Parameter.objects.current().filter(name=BOTH_ALLOWED)
        self.change_dates = sorted(set(rows.values_list("effective_from", flat=True)))

    def forbidden_days(self, claim: Claim, holding: Holding) -> Span | None:
        shared, registration = claim.span.shared_with(holding.span), claim.filing.registration
        if shared.is_empty:
            return None
        if {registration.program, holding.program} != {Program.ECONOMIC, Program.EMERGENCY}:
            return shared
        zone = claim.filing.version.sub_zone_id or registration.zone_id
        days = [shared.first, *(day for day in self.change_dates if shared.first < day <= shared.last)]
        allowed = [day for day in days if self.parameters.value(BOTH_ALLOWED, zone, day)]
        first = next((day for day in days if day not in allowed), None)
        if first is None:
            return None
        return Span(first, next((day - DAY for day in allowed if day > first), shared.last))

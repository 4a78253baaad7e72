"""The EDC's check of each location on a pending version. The caller has locked the registration."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

from django.db import transaction

from prdportal.accounts.actors import Actor
from prdportal.bulk import copy_rows
from prdportal.errors import Problem, Refusal, refuse_any
from prdportal.market.clock import DAY, operating_day
from registrations import hooks
from registrations.filings import LISTED_COLUMNS, Filing, Listing
from registrations.lookups import among
from registrations.models import ListedLocation, Program, Version
from registrations.services import checks, enrolments, exclusivity

MOST_DESCRIBED = 100
LONGEST_REASON = 500


class LocationCorrection(NamedTuple):
    account: str
    plc_kw: Decimal | None
    denial_reason: str = ""
    """Denies this location alone. A blank takes back an earlier denial of the EDC's."""
    row: int | None = None


class Line(NamedTuple):
    listing: Listing
    denial_reason: str


Corrected = Sequence[tuple[Line, Line]]


@transaction.atomic
def correct_locations(
    actor: Actor, version: Version, corrections: Mapping[str, LocationCorrection], now: datetime
) -> Corrected:
    """Returns each line that changed, before and after. One that its LSE has denied is left alone."""
    lines = version.listed.filter(among("account", corrections)).exclude(denied=True, denial_reason="").order_by("pk")
    corrected, keys = [], []
    for pk, reason, *values in lines.values_list("pk", "denial_reason", *LISTED_COLUMNS):
        fix = corrections[values[0]]
        old = Line(Listing(*values)._replace(row=fix.row), reason)
        new = Line(old.listing._replace(account=fix.account.strip(), plc_kw=fix.plc_kw), fix.denial_reason.strip())
        if new != old:
            corrected.append((old, new))
            keys.append(pk)
    if not corrected:
        return []
    registration, tomorrow = version.registration, operating_day(now) + DAY
    accounts = [old.listing.account for old, _ in corrected]
    standing = Filing(registration, version, [new.listing for _, new in corrected if not new.denial_reason])
    # Only these could clash with anything: the others hold their days already.
    moved = [
        new.listing
        for old, new in corrected
        if not new.denial_reason and (old.denial_reason or old.listing.account != new.listing.account)
    ]
    exclusivity.lock_accounts([registration.edc_id])
    refuse_any(_faults(version, corrected))
    version.listed.filter(among("account", accounts)).delete()
    enrolments.holds_of([version]).filter(among("location__account", accounts)).delete()
    # Each line keeps its key, and so its place: the first line gives the registration its name.
    rows = (
        (pk, version.pk, bool(new.denial_reason), new.denial_reason, *new.listing[:-1])
        for pk, (_, new) in zip(keys, corrected, strict=True)
    )
    copy_rows(ListedLocation, ["id", "version_id", "denied", "denial_reason", *LISTED_COLUMNS], rows)
    if not version.listed.filter(denied=False).exists():
        raise Refusal("That would leave no location. Deny the whole registration instead.")
    refuse_any(_clashes(actor, Filing(registration, version, moved), now))
    enrolments.hold([standing], tomorrow)
    return corrected


def described(corrected: Corrected) -> dict[str, tuple[Any, Any]]:
    """For the audit trail."""
    changes = {
        f"{what} of {old.listing.customer_name} ({old.listing.account})": (was, value)
        for old, new in corrected[:MOST_DESCRIBED]
        for what, was, value in [
            ("account", old.listing.account, new.listing.account),
            ("PLC in kW", old.listing.plc_kw, new.listing.plc_kw),
            ("denial", old.denial_reason, new.denial_reason),
        ]
        if was != value
    }
    more = len(corrected[MOST_DESCRIBED:])
    return changes | ({"further locations changed": (None, f"{more:,}")} if more else {})


def _faults(version: Version, corrected: Corrected) -> Iterator[Problem]:
    others = version.listed.exclude(among("account", [old.listing.account for old, _ in corrected]))
    taken = set(
        others.filter(among("account", [new.listing.account for _, new in corrected])).values_list("account", flat=True)
    )
    for _, (listing, reason) in corrected:
        findings = list(checks.malformed_listing(listing))
        if listing.account in taken:
            findings.append(("account", "It is listed twice in this registration."))
        if listing.plc_kw is None and version.registration.program == Program.PRD:
            findings.append(("plc_kw", "A PRD location needs its PLC."))
        if len(reason) > LONGEST_REASON:
            findings.append(("denial_reason", f"Shorten the reason to {LONGEST_REASON} characters."))
        taken.add(listing.account)
        yield from (Problem(f"Account {listing.account}: {text}", field, listing.row) for field, text in findings)


def _clashes(actor: Actor, filing: Filing, now: datetime) -> Iterator[Problem]:
    if filing.listings or filing.version.amends_id:
        yield from exclusivity.clashes(actor, exclusivity.claims_of([filing], operating_day(now) + DAY))
        yield from (problem for check in hooks.EXCLUSIVITY_CHECKS for problem in check([filing], now))

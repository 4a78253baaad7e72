"""A version as one party may see it, for every page that shows one."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from django.db.models import OuterRef, QuerySet, Subquery

from prdportal.accounts.actors import Actor
from prdportal.accounts.selectors import members
from prdportal.market.clock import operating_day
from registrations import selectors, terms
from registrations.filings import Listing
from registrations.models import Location, Program, Version
from registrations.prd.previews import Preview
from registrations.services.locking import IN_PROGRESS

MOST_CHANGES_SHOWN = 200


def visible_terms(actor: Actor, version: Version) -> list[str]:
    whole = selectors.sees_whole(actor, version.registration)
    return [name for name in terms.TERMS if whole or name not in terms.WHOLE_TERMS]


def of_version(actor: Actor, version: Version) -> dict[str, Any]:
    """For templates/registrations/terms.html."""
    registration = version.registration
    is_prd = registration.program == Program.PRD
    applies = {"alm_excludes_energy": version.in_alm, "attested": is_prd, "dispatchable": not is_prd}
    answers = [
        (terms.label(name), text)
        for name in visible_terms(actor, version)
        if applies.get(name, True) and (text := terms.shown(version, name))
    ]
    return {
        "version": version,
        "registration": registration,
        "is_prd": is_prd,
        "answers": answers,
        "permits": selectors.permits(actor).filter(versions=version),
        "statements": selectors.statements(actor).filter(version=version).select_related("reviewer"),
    }


def prd_preview(
    actor: Actor, version: Version, now: datetime, typed: Mapping[str, Any] | None = None
) -> Preview | None:
    registration = version.registration
    shown = registration.program == Program.PRD and selectors.sees_whole(actor, registration)
    return Preview(version, now, typed) if shown else None


def locations(actor: Actor, version: Version, *, as_listed: bool = False) -> QuerySet[Any]:
    """A confirmed version's enrolments, which know of releases; else the lines of its form."""
    enrolled = selectors.enrolments_of(actor, version.registration).filter(version=version, confirmed=True)
    listed = selectors.listed_locations(actor).filter(version=version)
    if enrolled.exists() and not (as_listed and listed.exists()):
        # Not a join, which would stay in the queries that only count or sort.
        account = Subquery(Location.objects.filter(pk=OuterRef("location")).values("account"))
        named = enrolled.annotate(account=account).select_related("lse", "location__edc")
        return named.order_by("lse_id", "pk")
    return listed.select_related("lse").order_by("account")


def changes(actor: Actor, version: Version, now: datetime) -> dict[str, Any]:
    """For templates/registrations/changes.html: what an amendment changes."""
    confirmed = version.amends
    if confirmed is None:
        return {}
    found: dict[str, Any] = {
        "amends": confirmed,
        "term_changes": terms.term_changes(confirmed, version, visible_terms(actor, version)),
    }
    if version.status in IN_PROGRESS:
        sides = terms.standing_listings([confirmed], operating_day(now))[confirmed.pk], terms.listings_of(version)
        whole = selectors.sees_whole(actor, version.registration)
        old, new = ([row for row in side if whole or row.lse_id == actor.organization_id] for side in sides)
        changed, codes = terms.listing_changes(old, new), dict(members().values_list("pk", "code"))
        found["changed_accounts"] = [change.account for change in changed if change.new]
        found["location_change_count"] = len(changed)
        found["location_changes"] = [
            terms.TermChange(
                f"Account {account}",
                _describe(was, codes) or "Not listed",
                _describe(now, codes) or "Removed",
            )
            for account, was, now in changed[:MOST_CHANGES_SHOWN]
        ]
    return found


def _describe(listing: Listing | None, codes: dict[int, str]) -> str:
    if listing is None:
        return ""
    figures = {"reduction": listing.reduction_kw, "PLC": listing.plc_kw, "MESL": listing.mesl_kw}
    figures |= {"winter peak": listing.winter_peak_kw, "winter MESL": listing.winter_mesl_kw}
    parts = [listing.customer_name, codes.get(listing.lse_id or 0, "no LSE")]
    parts += [f"{name} {kw.normalize():,f} kW" for name, kw in figures.items() if kw is not None]
    return ", ".join([*parts, f"until {listing.last_date}"] if listing.last_date else parts)

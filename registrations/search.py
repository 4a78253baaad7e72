"""Registrations and locations for the search box, matched as their lists match them."""

import re
from collections.abc import Iterator
from typing import Any

from django.db.models import Q, QuerySet
from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.search.sources import Hit, Source
from registrations import selectors
from registrations.models import Registration

# A number with a leading zero is an account, not an ID.
AS_ID = re.compile(r"(?:reg(?:istration)?\.?\s*(?:id|no\.?|number)?\s*)?#?\s*([1-9][0-9]{0,17})", re.IGNORECASE)


def ranked_matches(actor: Actor, found: QuerySet[Any], text: str, *, by_enrolment: bool = True) -> QuerySet[Any]:
    """Find registrations by ID, name or location. The one that "64", "#64" or "registration 64" names comes first."""
    if not (named := AS_ID.fullmatch(text.strip())):
        return selectors.matching(actor, found, text, by_enrolment=by_enrolment)
    is_named = Q(pk=int(named[1]))
    others = selectors.matching(actor, Registration.objects.all(), text, by_enrolment=by_enrolment)
    matches = found.filter(is_named | Q(pk__in=others.values("pk")))
    return matches.annotate(is_exact_match=is_named).order_by("-is_exact_match", *found.query.order_by)


def _registrations(actor: Actor, text: str, most: int) -> Iterator[Hit]:
    found = selectors.registrations(actor).select_related("provider").order_by("-pk")
    # Those that match only by a submitted location are shown as locations, which is far less to read.
    for one in ranked_matches(actor, found, text, by_enrolment=False)[:most]:
        facts = one.get_status_display(), one.get_program_display(), one.provider.code, one.zone_id
        yield Hit(f"{one.pk}: {one.shown_name}", " · ".join(facts), one.get_absolute_url())


def _locations(actor: Actor, text: str, most: int) -> Iterator[Hit]:
    found = selectors.enrolments_matching(selectors.enrolments(actor), text, most=most)
    for one in found.select_related("location__edc").order_by("location__account", "-dates")[:most]:
        dates = f"{one.first_date} to {one.last_date}" if one.last_date else f"from {one.first_date}"
        facts = one.location.edc.code, f"registration {one.registration_id}", dates if one.confirmed else "pending"
        url = reverse("registrations:detail", args=[one.registration_id])
        yield Hit(f"{one.location.account}: {one.customer_name}", " · ".join(facts), url)


SOURCES = (
    Source("Registrations", _registrations, "registrations:list"),
    Source("Locations", _locations, "registrations:locations"),
)

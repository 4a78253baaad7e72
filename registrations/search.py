"""Registrations and locations for the search box, matched as their lists match them."""

from collections.abc import Iterator

from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.search.sources import Hit, Source
from registrations import selectors


def _registrations(actor: Actor, text: str, most: int) -> Iterator[Hit]:
    found = selectors.registrations(actor).select_related("provider").order_by("-pk")
    # Those that match only by a submitted location are shown as locations, which is far less to read.
    for one in selectors.matching(actor, found, text, by_enrolment=False)[:most]:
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

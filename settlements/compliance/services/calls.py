"""Calling providers to an emergency: each that has PRD in its zones on any of its days, however late that is known."""

from collections.abc import Iterator
from datetime import datetime

from django.db import transaction
from django.db.models import Q

from prdportal.accounts import notices
from prdportal.market.clock import DAY, describe_moment, last_day_before, operating_day
from registrations.prd.positions import positions
from registrations.spans import Span
from settlements.compliance.assessing import areas_of
from settlements.compliance.models import Call, Declaration

INSTRUCTION = (
    "Use every means, supervisory control included, to bring committed PRD down to its MESL once the real-time price "
    "reaches its curve. Report your availability and response."
)
FIGURES = ["first_date", "committed_mw", "expected_mw"]


def call_providers(declaration: Declaration, now: datetime) -> set[int]:
    """Call and tell whoever is new to this locked declaration, or newly committed. Returns those providers."""
    known = {(call.provider_id, call.area_id): call.committed_mw for call in declaration.calls.all()}
    fresh = [
        call
        for call in _calls_due(declaration, now)
        if (key := (call.provider_id, call.area_id)) not in known or (call.committed_mw and not known[key])
    ]
    Call.objects.bulk_create(
        fresh, update_conflicts=True, unique_fields=["declaration", "provider", "area"], update_fields=FIGURES
    )
    if providers := {call.provider_id for call in fresh}:
        text, url = _announcement(declaration, now), declaration.get_absolute_url()
        notices.send_all(notices.notice(pk, text, url, now) for pk in providers)
    return providers


@transaction.atomic
def call_newcomers(*, now: datetime) -> None:
    """To every emergency that is not over. One that is over calls them when it is next assessed."""
    live = Declaration.objects.filter(Q(end_at=None) | Q(end_at__gt=now), cancelled_at=None)
    for declaration in live.order_by("pk").select_for_update(no_key=True):
        call_providers(declaration, now)


def _calls_due(declaration: Declaration, now: datetime) -> Iterator[Call]:
    """With no end set it is taken to last through tomorrow, so that a provider hears before its PRD starts."""
    first, areas = operating_day(declaration.start_at), areas_of(declaration)
    last = last_day_before(declaration.end_at) if declaration.end_at else max(first, operating_day(now) + DAY)
    for (provider_id, area), stretches in positions(Span(first, last)).items():
        if area in areas and (enrolled := [stretch for stretch in stretches if stretch.locations]):
            stretch = next((one for one in enrolled if one.committed_mw), enrolled[0])
            yield Call(
                declaration=declaration,
                provider_id=provider_id,
                area_id=area,
                first_date=stretch.span.first if stretch.span.first > first else None,
                committed_mw=stretch.committed_mw,
                expected_mw=None if stretch.registered_mw is None else min(stretch.committed_mw, stretch.registered_mw),
            )


def _announcement(declaration: Declaration, now: datetime) -> str:
    end_at, zones = declaration.end_at, sorted(declaration.zones.values_list("code", flat=True))
    until = f"to {describe_moment(end_at)}" if end_at else "until further notice"
    advice = "It is over; this records it." if end_at and end_at <= now else INSTRUCTION
    return f"{declaration} {until}. {declaration.get_condition_display()} in {', '.join(zones)}. {advice}"

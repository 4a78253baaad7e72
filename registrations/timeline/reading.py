"""Reading a registration's timeline from its confirmed versions and enrolments."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from typing import Any

from django.contrib.postgres.aggregates import ArrayAgg
from django.db.models import Min, Q, QuerySet

from prdportal.market.clock import DAY
from registrations import terms
from registrations.filings import Listing
from registrations.models import Enrolment, Registration, ReleaseRequest, Version
from registrations.prd.models import Decision, Switch
from registrations.spans import NO_END, Span
from registrations.timeline.arithmetic import Details, Period, Stay, SupplierChange, Timeline, details_on, joined_stays

PERMITS = "permits"
DAILY_TERMS = tuple(name for name in terms.TERMS if name not in terms.DATES)
"""The terms that can differ from one day to the next. So can the permits."""


def timeline_of(registration: Registration, since: date) -> Timeline:
    """Read it from `since`, or from its last day if that is earlier. It must have been confirmed."""
    confirmed = registration.versions.filter(status=Version.Status.CONFIRMED).order_by("number")
    versions = list(confirmed.annotate(permit_ids=ArrayAgg(PERMITS, filter=Q(permits__isnull=False), default=[])))
    start = Registration.objects.values_list("first_date", flat=True).get(pk=registration.pk)
    last = versions[-1].terminate_date or NO_END
    span = Span(start or min(versions[-1].in_force_date or last, last), last)
    periods: list[Period] = []
    for version in versions:
        first = version.in_force_date or version.effective_date
        if first <= span.first or not periods:
            periods, first = [], date.min
        elif first > span.last:
            continue
        # A version replaces the earlier ones from its first day on.
        periods = [period for period in periods if period.span.first < first]
        periods[-1:] = [period._replace(span=Span(period.span.first, first - DAY)) for period in periods[-1:]]
        periods.append(Period(Span(first), version.pk, terms_of(version, version.permit_ids)))
    rows = registration.enrolments.filter(confirmed=True, dates__overlap=(min(since, last), None))
    return Timeline(span, periods, stays_of(rows))


def stays_of(enrolments: QuerySet[Enrolment]) -> dict[str, list[Stay]]:
    """By account, in the order in which the accounts were first registered."""
    stays = defaultdict(list)
    for account, dates, *details in enrolments.order_by("location", "dates").values_list(
        "location__account", "dates", *Details._fields
    ):
        stays[account].append(Stay(Span.before(dates.lower, dates.upper), Details(*details)))
    return {account: joined_stays(theirs) for account, theirs in stays.items()}


def terms_of(version: Version, permit_ids: list[int] | None = None) -> dict[str, Any]:
    permits = version.permits.values_list("pk", flat=True) if permit_ids is None else permit_ids
    return {name: terms.raw(version, name) for name in DAILY_TERMS} | {PERMITS: frozenset(permits)}


def set_terms(version: Version, values: Mapping[str, Any]) -> Version:
    """Put these terms on the version, in memory. Its permits are left to the caller."""
    for field in Version._meta.concrete_fields:
        if field.name in values:
            setattr(version, field.attname, values[field.name])
    return version


def listings_on(timeline: Timeline, day: date) -> list[Listing]:
    """The lines of a form that says what is in force on that day."""
    return [
        Listing(account, *details, None if stays[-1].span.last >= timeline.span.last else stays[-1].span.last)
        for account, stays in timeline.stays.items()
        if (details := details_on(day, stays))
    ]


def switches_over(registration: Registration, made_date: date) -> dict[str, list[SupplierChange]]:
    """By account, the recorded switches that overrule a form made on that day.

    One that is still to come overrules it outright. One that has come does so if the form names the old supplier.
    """
    coming = Switch.objects.current().filter(edc=registration.edc_id, effective_date__gt=made_date)
    come = Decision.objects.filter(registration=registration, superseded=False, effective_date__lte=made_date)
    columns, switches = ("location__account", "effective_date", "new_lse"), defaultdict(list)
    for rows in (come.values_list(*columns, "old_lse"), coming.values_list(*columns)):
        for account, *change in rows.order_by("effective_date"):
            switches[account].append(SupplierChange(*change))
    return switches


def released_dates(registration: Registration) -> dict[str, date]:
    """By account, the first day that the registration has given up to another provider."""
    granted = ReleaseRequest.objects.filter(held_by=registration, status=ReleaseRequest.Status.GRANTED)
    return dict(granted.values_list("location__account").annotate(Min("free_date")))

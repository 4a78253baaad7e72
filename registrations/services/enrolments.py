"""Every write to enrolments. The caller has locked the registrations."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date
from itertools import groupby
from typing import Any

from django.contrib.postgres.fields import DateRangeField
from django.db import connection
from django.db.models import F, Func, QuerySet, Value

from prdportal.bulk import copy_rows
from registrations.filings import FIGURES, Filing
from registrations.models import Enrolment, ListedLocation, Location, Registration, Version
from registrations.services.exclusivity import Account, Claim, claims_of, ensure_locations
from registrations.spans import Span

ENROLMENT, REGISTRATION = Enrolment._meta.db_table, Registration._meta.db_table
COLUMNS = (
    "registration_id",
    "version_id",
    "program",
    "location_id",
    "dates",
    "confirmed",
    "customer_name",
    "lse_id",
    *FIGURES,
)


def enrol(claims: Iterable[Claim], locations: Mapping[Account, int], *, confirmed: bool) -> None:
    def rows() -> Iterator[tuple[Any, ...]]:
        for (filing, span), alike in groupby(claims, key=lambda claim: (claim.filing, claim.span)):
            registration, dates = filing.registration, span.literal
            whose, edc_id = (registration.pk, filing.version.pk, str(registration.program)), registration.edc_id
            for _, listing, _ in alike:
                yield (*whose, locations[edc_id, listing.account], dates, confirmed, *listing[1 : 3 + len(FIGURES)])

    copy_rows(Enrolment, COLUMNS, rows())


def hold(filings: Sequence[Filing], first_date: date) -> None:
    """Keep the days that these pending versions want from others. The caller has checked them under the lock."""
    claims = claims_of(filings, first_date)
    locations = ensure_locations(claim.account for claim in claims)
    amended = [filing.registration.pk for filing in filings if filing.version.amends_id]
    held = Enrolment.objects.filter(registration__in=amended, confirmed=False)
    had = defaultdict(list)
    for registration_id, location_id, dates in held.values_list("registration", "location", "dates"):
        had[registration_id, location_id].append(Span.before(dates.lower, dates.upper))
    new_days = (
        claim._replace(span=span)
        for claim in claims
        for span in claim.span.without(had.get((claim.filing.registration.pk, locations[claim.account]), ()))
    )
    enrol(new_days, locations, confirmed=False)


def holds_of(versions: Iterable[Version]) -> QuerySet[Enrolment]:
    return Enrolment.objects.filter(version__in=[version.pk for version in versions], confirmed=False)


def end_before(enrolments: QuerySet[Enrolment], day: date) -> None:
    """Take `day` and all later days from these enrolments."""
    enrolments.filter(dates__startswith__gte=day).delete()
    cut = Func(F("dates__startswith"), Value(day), function="daterange", output_field=DateRangeField())
    enrolments.filter(dates__contains=day).update(dates=cut)


def put_in_force(versions: Sequence[Version]) -> None:
    """From its `in_force_date`, each version's whole form replaces what its registration had.

    That suits a first version. An amendment goes through `amendments.put_in_force`, which changes only what it lists.
    """
    holds_of(versions).delete()
    replaced = defaultdict(list)
    for version in versions:
        if version.amends_id and version.in_force_date:
            replaced[version.in_force_date].append(version.registration_id)
    for day, registration_ids in replaced.items():
        end_before(Enrolment.objects.filter(registration__in=registration_ids), day)
    with connection.cursor() as cursor:
        cursor.execute(
            f"""
            INSERT INTO {ENROLMENT} ({", ".join(COLUMNS)})
            SELECT r.id, v.id, r.program, location.id, daterange(v.in_force_date, ending.last_date, '[]'), TRUE,
                   listed.customer_name, listed.lse_id, {", ".join(f"listed.{name}" for name in FIGURES)}
            FROM {Version._meta.db_table} v
            JOIN {REGISTRATION} r ON r.id = v.registration_id
            JOIN {ListedLocation._meta.db_table} listed ON listed.version_id = v.id AND NOT listed.denied
            JOIN {Location._meta.db_table} location ON location.edc_id = r.edc_id AND location.account = listed.account
            CROSS JOIN LATERAL (SELECT LEAST(v.terminate_date, listed.last_date) AS last_date) ending
            WHERE v.id = ANY(%s) AND (ending.last_date IS NULL OR ending.last_date >= v.in_force_date)
            """,
            [[version.pk for version in versions]],
        )


def refresh_dates(registration_ids: Collection[int]) -> None:
    """A registration's first and last dates sum up its confirmed enrolments."""
    with connection.cursor() as cursor:
        cursor.execute(
            f"""
            UPDATE {REGISTRATION} r SET (first_date, last_date) = (
                SELECT min(lower(dates)), CASE WHEN NOT bool_or(upper_inf(dates)) THEN max(upper(dates)) - 1 END
                FROM {ENROLMENT} WHERE registration_id = r.id AND confirmed
            ) WHERE r.id = ANY(%s)
            """,
            [list(registration_ids)],
        )

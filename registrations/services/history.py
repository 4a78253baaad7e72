"""Loading registrations that were confirmed before the portal knew of them."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from django.db import connection, transaction

from prdportal.accounts import audit
from prdportal.accounts.actors import SYSTEM
from prdportal.errors import Problem, refuse_any
from registrations import hooks
from registrations.filings import Filing
from registrations.lookups import among
from registrations.models import Program, Registration, Version
from registrations.services import exclusivity
from registrations.services.enrolments import enrol
from registrations.services.filing import add_unknown_pnodes, store_new

HARMLESS_MINUTES_TO_REDUCE = 30


@transaction.atomic
def load_history(filings: Sequence[Filing], *, now: datetime) -> None:
    """Each is in force from its effective date, keeps the ID it was given, and is reviewed by nobody."""
    exclusivity.lock_accounts(filing.registration.edc_id for filing in filings)
    for shorten in hooks.BEFORE_HISTORY:
        shorten(filings)
    claims = exclusivity.claims_of(filings)
    impossible = [problem for filing in filings for problem in impossibilities(filing)]
    impossible += [problem for filing in filings for problem in _prd_figures(filing)]
    refuse_any([*_taken_ids(filings), *impossible, *exclusivity.clashes(SYSTEM, claims)])
    add_unknown_pnodes(filing.version.pnode_id for filing in filings)
    for filing in filings:
        _mark_confirmed(filing, now)
    _move_sequence_past(max((filing.registration.pk or 0 for filing in filings), default=0))
    store_new(filings, now)
    enrol(claims, exclusivity.ensure_locations(claim.account for claim in claims), confirmed=True)
    audit.record_alike(SYSTEM, (filing.registration for filing in filings), "Loaded as confirmed", now)
    hooks.enrolled([filing.registration.pk for filing in filings], now)


def impossibilities(filing: Filing) -> Iterator[Problem]:
    """What not even history may say."""
    version = filing.version
    if version.terminate_date and version.terminate_date < version.effective_date:
        yield filing.problem(f"It cannot end before it starts on {version.effective_date}.", "terminate_date")
    yield from repeated_accounts(filing)


def repeated_accounts(filing: Filing) -> Iterator[Problem]:
    seen = set()
    for listing in filing.listings:
        if listing.account in seen:
            yield filing.problem(f"Account {listing.account} is listed twice in this registration.", "account", listing)
        seen.add(listing.account)


def _prd_figures(filing: Filing) -> Iterator[Problem]:
    for listing in filing.listings if filing.registration.program == Program.PRD else ():
        if listing.plc_kw is None or listing.mesl_kw is None:
            lacking = "plc_kw" if listing.plc_kw is None else "mesl_kw"
            yield filing.problem("A PRD location needs its PLC and its MESL.", lacking, listing)


def _taken_ids(filings: Sequence[Filing]) -> Iterator[Problem]:
    by_id: dict[int, Filing] = {}
    for filing in filings:
        if (pk := filing.registration.pk) and by_id.setdefault(pk, filing) is not filing:
            yield filing.problem(f"Registration ID {pk} is written in two ways. Use one.", "registration_id")
    for pk in Registration.objects.filter(among("pk", by_id)).values_list("pk", flat=True):
        yield by_id[pk].problem(f"Registration {pk} exists already, with other details.", "registration_id")


def _mark_confirmed(filing: Filing, now: datetime) -> None:
    registration, version = filing.registration, filing.version
    registration.status, version.status = Registration.Status.CONFIRMED, Version.Status.CONFIRMED
    registration.first_date = version.in_force_date = version.effective_date
    registration.last_date = version.terminate_date
    version.submitted_at = version.confirmed_at = now
    version.metering = version.metering or Version.Metering.EDC
    version.method = version.method or Version.Method.REDUCTION
    version.weather_sensitive = bool(version.weather_sensitive)
    version.attested = registration.program == Program.PRD
    if version.in_alm is None:
        version.in_alm = version.alm_excludes_energy = bool(version.alm_kw)
    if version.in_alm and not version.alm_provider:
        version.alm_provider = "Not given"
    if version.minutes_to_reduce is None:
        version.minutes_to_reduce = HARMLESS_MINUTES_TO_REDUCE


def _move_sequence_past(highest_id: int) -> None:
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT setval(name, %s) FROM pg_get_serial_sequence(%s, 'id') AS name"
            " WHERE %s > COALESCE(pg_sequence_last_value(name::regclass), 0)",
            [highest_id, Registration._meta.db_table, highest_id],
        )

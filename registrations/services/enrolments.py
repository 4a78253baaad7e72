"""Every write to enrolments. The caller has locked the registrations."""

from collections.abc import Iterable, Mapping

from prdportal.bulk import copy_rows
from registrations.filings import FIGURES
from registrations.models import Enrolment
from registrations.services.exclusivity import Account, Claim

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
    rows = (
        (
            claim.filing.registration.pk,
            claim.filing.version.pk,
            str(claim.filing.registration.program),
            locations[claim.account],
            claim.span.literal,
            confirmed,
            *claim.listing[1 : 3 + len(FIGURES)],
        )
        for claim in claims
    )
    copy_rows(Enrolment, COLUMNS, rows)

"""The fields of the form, and what differs between two versions of it."""

from collections.abc import Collection, Iterable, Sequence
from datetime import date
from decimal import Decimal
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

from django.db.models import QuerySet
from django.utils.text import capfirst

from prdportal.market.clock import DAY
from registrations.filings import LISTED_COLUMNS, Filing, Listing
from registrations.models import Enrolment, ListedLocation, Version

DATES = ("effective_date", "terminate_date")
MONEY_TERMS = (
    "sub_zone",
    "pnode",
    "loss_factor",
    "baseline",
    "metered_as_whole",
    "in_alm",
    "alm_kw",
    "offer_price",
    "shutdown_cost_summer",
    "shutdown_cost_winter",
    "retail_rate_cents_kwh",
)
ELIGIBILITY_TERMS = (
    "metering",
    "alm_provider",
    "alm_excludes_energy",
    "method",
    "generator_type",
    "generator_kw",
    "generator_fuel",
    "no_permit_reason",
    "attested",
)
WEATHER_TERMS = ("weather_sensitive", "weather_station")
TERMS = (
    "name",
    *DATES,
    *MONEY_TERMS,
    *ELIGIBILITY_TERMS,
    *WEATHER_TERMS,
    "minutes_to_reduce",
    "dispatchable",
    "minimum_down_hours",
)
# These describe the registration as a whole, so they would tell an LSE about customers that are not its own.
WHOLE_TERMS = (
    "name",
    "alm_provider",
    "alm_kw",
    "shutdown_cost_summer",
    "shutdown_cost_winter",
    "generator_type",
    "generator_kw",
    "generator_fuel",
    "no_permit_reason",
)
BLANK_MEANS = {"terminate_date": "No end", "pnode": "The zone's own"}


class TermChange(NamedTuple):
    label: str
    old: str
    new: str


class ListingChange(NamedTuple):
    account: str
    old: Listing | None
    new: Listing | None


def label(name: str) -> str:
    field: Any = Version._meta.get_field(name)
    return capfirst(field.verbose_name)


def raw(version: Version, name: str) -> Any:
    return version.serializable_value(name)


def shown(version: Version, name: str) -> str:
    display = getattr(version, f"get_{name}_display", None)
    value = display() if display else getattr(version, name)
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if isinstance(value, Decimal):
        return f"{value.normalize():,f}"
    return BLANK_MEANS.get(name, "") if value is None else str(value)


def differing(old: Version, new: Version, names: Iterable[str] = TERMS) -> list[str]:
    return [name for name in names if raw(old, name) != raw(new, name)]


def term_changes(old: Version, new: Version, names: Iterable[str] = TERMS) -> list[TermChange]:
    return [TermChange(label(name), shown(old, name), shown(new, name)) for name in differing(old, new, names)]


def listing_changes(old: Sequence[Listing], new: Sequence[Listing]) -> list[ListingChange]:
    was, now = ({listing.account: listing._replace(row=None) for listing in side} for side in (old, new))
    pairs = (ListingChange(account, was.get(account), now.get(account)) for account in sorted(was.keys() | now.keys()))
    return [pair for pair in pairs if pair.old != pair.new]


def says_the_same(earlier: Version, filing: Filing, tomorrow: date) -> bool:
    """Whether the filing repeats that version, in all but its name and an effective date that has passed."""
    version, compared = filing.version, [name for name in TERMS if name not in ("name", "effective_date")]
    return (
        max(earlier.effective_date, tomorrow) == max(version.effective_date, tomorrow)
        and not differing(earlier, version, compared)
        and not listing_changes(listings_of(earlier, with_denied=True), filing.listings)
        and set(earlier.permits.values_list("pk")) == set(version.permits.values_list("pk") if version.pk else ())
    )


def with_terms_of(source: Version) -> Version:
    fields = [field for field in Version._meta.fields if field.name in TERMS]
    version = Version(**{field.attname: getattr(source, field.attname) for field in fields})
    version.suggested_pnode_id = source.pnode_id or source.suggested_pnode_id
    return version


def listings_of(version: Version, *, with_denied: bool = False) -> list[Listing]:
    """The form's own lines."""
    rows = ListedLocation.objects.filter(version=version).order_by("pk")
    return [Listing(*row) for row in (rows if with_denied else rows.filter(denied=False)).values_list(*LISTED_COLUMNS)]


def filing_of(version: Version) -> Filing:
    return Filing(version.registration, version, listings_of(version))


def standing_listings(
    versions: Collection[Version], today: date, rows: QuerySet[Enrolment] | None = None
) -> dict[int, list[Listing]]:
    """By version ID: the locations that each confirmed version has after today, or had when it ran out.

    A location that switches supplier is listed with tomorrow's, or with its last where `today` is `date.min`.
    `rows` narrows the enrolments that count.
    """
    ends = {version.pk: version.terminate_date for version in versions}
    rows = (Enrolment.objects.all() if rows is None else rows).filter(version__in=list(ends), confirmed=True)
    columns = ("version", "dates", "location__account", *LISTED_COLUMNS[1:-1])
    found: dict[int, list[Listing]] = {pk: [] for pk in ends}
    in_order = rows.order_by("version", "location", "dates").values_list(*columns)
    for (pk, _), pieces in groupby(in_order, itemgetter(0, 2)):
        *earlier, latest = pieces
        coming = (piece for piece in earlier if piece[1].upper - DAY > today > date.min)
        listing = Listing(*next(coming, latest)[2:])
        last_date = latest[1].upper - DAY if latest[1].upper else None
        if last_date == ends[pk]:
            found[pk].append(listing)
        elif last_date and last_date > today:
            found[pk].append(listing._replace(last_date=last_date))
    return found

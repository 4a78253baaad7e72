"""A registration in memory, as the form, an upload and a market folder all hand it to the services."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from prdportal.errors import Problem
from registrations.models import Registration, Version

FIGURES = ("reduction_kw", "plc_kw", "mesl_kw", "winter_peak_kw", "winter_mesl_kw")


class Listing(NamedTuple):
    """One location. A tuple, because a registration may have a million."""

    account: str
    customer_name: str
    lse_id: int | None
    reduction_kw: Decimal | None = None
    plc_kw: Decimal | None = None
    mesl_kw: Decimal | None = None
    winter_peak_kw: Decimal | None = None
    winter_mesl_kw: Decimal | None = None
    last_date: date | None = None
    """Set when it leaves before the registration ends."""
    row: int | None = None
    """Where it is in its file."""


LISTED_COLUMNS = Listing._fields[:-1]


@dataclass
class Filing:
    registration: Registration
    version: Version
    listings: list[Listing]

    def problem(self, message: str, field: str, listing: Listing | None = None) -> Problem:
        """Placed on the listing's row, or else on the filing's first."""
        listing = listing or next(iter(self.listings), None)
        return Problem(message, field, listing.row if listing else None)

    def last_date_of(self, listing: Listing) -> date | None:
        return min(filter(None, (listing.last_date, self.version.terminate_date)), default=None)

"""A registration in memory, as the form, an upload and a market folder all hand it to the services."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import TYPE_CHECKING, NamedTuple

from prdportal.errors import Problem
from registrations.models import Registration, Version

if TYPE_CHECKING:
    from registrations.timeline.effects import Effect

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


@dataclass(frozen=True)
class LocationProblem(Problem):
    account: str = ""
    releasable: bool = False
    """Another provider holds the account, and could be asked for it."""


@dataclass(eq=False)
class Filing:
    registration: Registration
    version: Version
    listings: list[Listing]
    effect: "Effect | None" = None
    """What an amendment would do, once `effects.effect_of_filing` has worked that out."""

    def problem(self, message: str, field: str, listing: Listing | None = None, *, releasable: bool = False) -> Problem:
        """Placed on the listing's row, or else on the filing's first."""
        if listing:
            return LocationProblem(message, field, listing.row, account=listing.account, releasable=releasable)
        return Problem(message, field, self.listings[0].row if self.listings else None)

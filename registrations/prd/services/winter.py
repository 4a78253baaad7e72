from collections.abc import Iterator, Sequence
from datetime import datetime

from prdportal.errors import Problem
from prdportal.market.clock import DAY, operating_day
from registrations.filings import Filing
from registrations.models import Program
from registrations.prd.factors import FactorBook
from registrations.spans import Span


def check_registrations(filings: Sequence[Filing], now: datetime) -> Iterator[Problem]:
    """Winter figures come in pairs, and are needed where the seasonal rules apply on any of its days."""
    if not (prd := [filing for filing in filings if filing.registration.program == Program.PRD]):
        return
    book = FactorBook()
    for filing in prd:
        version = filing.version
        span = Span.of(max(version.effective_date, operating_day(now) + DAY), version.terminate_date)
        area = version.sub_zone_id or filing.registration.zone_id
        seasonal = any(factors.is_seasonal for factors in book.through(area, span).values())
        why = (
            "The seasonal rules need its winter peak load and winter MESL."
            if seasonal
            else "Give both winter figures, or neither."
        )
        for listing in filing.listings:
            blank = [name for name in ("winter_peak_kw", "winter_mesl_kw") if getattr(listing, name) is None]
            if len(blank) == 1 or (blank and seasonal):
                yield filing.problem(f"Account {listing.account}: {why}", blank[0], listing)

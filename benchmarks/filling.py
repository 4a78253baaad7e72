"""A portal with a market loaded, three months billed, a draft, and full review queues."""

import time
from datetime import datetime
from decimal import Decimal
from itertools import islice
from pathlib import Path

from django.core.management import call_command
from django.db import connection
from django.test.utils import override_settings
from django.utils import timezone

from billing import services
from billing.folders import analyze, load_market_folder
from billing.sign_ins import make_sign_ins
from prdportal.accounts import notices
from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.accounts.models import Membership, Organization
from prdportal.market.clock import DAY, operating_day
from registrations.filings import Filing, Listing
from registrations.models import Registration, Version
from registrations.reviews.timer import accept_all_overdue
from registrations.services.submission import submit_new

MONTHS_ISSUED = 3
ANSWERS = {"metering": "EDC", "method": "REDUCTION", "in_alm": False, "weather_sensitive": False}


@override_settings(NUDGE_WORKERS=False)
def fill(folder: Path, reviews: int) -> tuple[int, float]:
    """Returns how many overdue reviews the sweep accepted, and in how many seconds."""
    now = timezone.now()
    call_command("migrate", verbosity=0)
    load_market_folder(folder, now=now)
    make_sign_ins(now=now)
    drafts = iter(lambda: services.draft_next_bill(SYSTEM, now=now), None)
    for run in islice(drafts, MONTHS_ISSUED):
        services.issue_bill(SYSTEM, run, now=now)
    next(drafts)
    _submit("OLD", reviews // 2, now - 30 * DAY)
    analyze()
    started = time.perf_counter()
    swept = accept_all_overdue(now=now), time.perf_counter() - started
    _submit("NEW", reviews // 2, now)
    notices.skip_mail(now)
    analyze()
    return swept


def bring_up_to_date() -> None:
    """A kept portal may lack migrations. A new one lacks the vacuum that PostgreSQL would run during the timing."""
    call_command("migrate", verbosity=0)
    with connection.cursor() as cursor:
        cursor.execute("VACUUM ANALYZE")


def _submit(prefix: str, count: int, now: datetime) -> None:
    """Each has two reviews: the EDC's and the LSE's."""
    provider = Actor.of(Membership.objects.get(organization__code="CSPA"))
    edc, lse = (Organization.objects.get(code=code) for code in ("EPECO", "LSEB"))
    filings = [
        Filing(
            Registration(provider=provider.organization, edc=edc, program="EMERGENCY", zone_id="PECO"),
            Version(effective_date=operating_day(now) + DAY, minutes_to_reduce=30, **ANSWERS),
            [Listing(f"{prefix}{number:06}", f"Example Applicant {number}", lse.pk, Decimal(100))],
        )
        for number in range(count)
    ]
    submit_new(provider, filings, now=now)

"""Registrations in every status, so that each role has something in its queue."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from functools import partial
from typing import Any

from billing.demo.stage import Scene, Stage
from prdportal.market.clock import DAY, HOUR, operating_day
from registrations.filings import Filing
from registrations.models import Registration
from registrations.reviews.models import Review
from registrations.reviews.selectors import queue
from registrations.reviews.services import deny_reviews
from registrations.services import changes, drafts, releases, submission

TIMES_OUT = "Example Bakery (its review times out a minute after start)"
GENERATOR: dict[str, Any] = {
    "method": "GENERATION",
    "generator_type": "Reciprocating engine",
    "generator_kw": Decimal(900),
    "generator_fuel": "Natural gas",
    "no_permit_reason": "Below the state's permitting threshold.",
}


def scenes(stage: Stage) -> Iterator[Scene]:
    new = partial(stage.filing, "CSPA", "PECO", stage.today + 21 * DAY)
    for days_ago in (8, 7, 5, 3, 1):
        filings = [
            new(),
            new(lses=["LSEA", "LSEB"] * 4),
            stage.filing("CSPB", "BGE", stage.today + 30 * DAY, lses=["LSEB"] * 5),
        ]
        yield Scene(stage.business_day(-days_ago), partial(stage.submit, filings))
    yield Scene(stage.business_day(-2), partial(stage.submit, [new(**GENERATOR)]))
    yield Scene(stage.business_day(-9), partial(_await_the_edc, stage, new(name=TIMES_OUT)))
    yield Scene(stage.business_day(-6), partial(_deny_dispute_and_withdraw, stage, [new(), new(), new()]))
    yield Scene(stage.business_day(-1), lambda now: drafts.start_draft(stage.staff["CSPA"], new(), now=now))

    start = operating_day(stage.opening_at) + 20 * DAY
    older = [stage.filing("CSPA", "PECO", start, terminate_date=stage.today + 60 * DAY) for _ in range(4)]
    yield Scene(stage.opening_at, partial(stage.submit, older))
    yield Scene(stage.opening_at + DAY, partial(stage.accept, "registration", [each.registration for each in older]))
    yield Scene(stage.business_day(-4), partial(_change, stage, older))


def start_the_countdown(now: datetime) -> None:
    """Real windows close at midnight. This one is cut short, so that a newcomer can watch the timer work."""
    waiting = Registration.objects.get(name=TIMES_OUT)
    reviews = Review.objects.filter(kind="registration", subject_id=waiting.pk, status=Review.Status.OPEN)
    reviews.update(deadline_at=now + timedelta(minutes=1))


def _await_the_edc(stage: Stage, filing: Filing, now: datetime) -> None:
    stage.accept("registration", stage.submit([filing], now), now + HOUR, by=["LSEA"])


def _deny_dispute_and_withdraw(stage: Stage, filings: list[Filing], now: datetime) -> None:
    denied, disputed, withdrawn = stage.submit(filings, now)
    csp, edc = stage.staff["CSPA"], stage.staff["EDCA"]
    for registration, reason in ((denied, "We have no such account."), (disputed, "This meter is not hourly.")):
        review = queue(edc).get(kind="registration", subject_id=registration.pk)
        deny_reviews(edc, [review], reason=reason, now=now + HOUR)
    submission.dispute(csp, disputed, reason="The EDC fitted an interval meter last spring.", now=now + 2 * HOUR)
    submission.withdraw(csp, withdrawn, now=now + 2 * HOUR)


def _change(stage: Stage, filings: list[Filing], now: datetime) -> None:
    amended, extended, terminated, wanted = (filing.registration for filing in filings)
    csp = stage.staff["CSPA"]
    drafts.revise(csp, amended, now=now)
    drafts.save_terms(csp, amended, {"loss_factor": Decimal("1.091"), "offer_price": Decimal(650)}, now=now)
    submission.submit(csp, amended, now=now)
    changes.extend(csp, extended, terminate_date=stage.today + 425 * DAY, now=now)
    changes.terminate(csp, terminated, last_date=operating_day(now), reason="The site has closed.", now=now)
    releases.request_release(
        stage.staff["CSPB"],
        edc=wanted.edc,
        account=filings[-1].listings[0].account,
        wanted_date=stage.today + 30 * DAY,
        reason="The customer has signed with us.",
        now=now,
    )

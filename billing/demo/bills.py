"""One bill issued by two people, and the next one drafted."""

from collections.abc import Iterator
from datetime import datetime
from functools import partial

from billing.demo.stage import Scene, Stage
from billing.services.drafting import draft_next_bill
from billing.services.issuing import issue_bill, propose_bill
from prdportal.accounts.actors import SYSTEM
from prdportal.market.clock import HOUR, at_ept


def scenes(stage: Stage) -> Iterator[Scene]:
    yield Scene(at_ept(stage.day_in(stage.last_month, 4), 10), partial(_issue, stage))
    yield Scene(stage.now, lambda now: draft_next_bill(SYSTEM, now=now))


def _issue(stage: Stage, now: datetime) -> None:
    run = draft_next_bill(SYSTEM, now=now)
    assert run is not None
    propose_bill(stage.analyst, run, now=now + HOUR)
    issue_bill(stage.approver, run, now=now + 2 * HOUR)

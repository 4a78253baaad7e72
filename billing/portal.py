from collections.abc import Iterator
from datetime import datetime

from django.conf import settings
from django.urls import reverse

from billing import deadlines, selectors
from billing.groups.base import register
from billing.groups.economic import DayAhead, RealTime
from billing.groups.emergency import Emergencies
from billing.groups.load_response_tests import LoadResponseTests
from billing.groups.prd import PrdCapacity
from billing.groups.prd_events import PrdEventCompliance
from billing.impact import watch_bills
from billing.models import BillingRun, Pool
from prdportal.accounts.actors import Actor
from prdportal.market.clock import operating_day
from prdportal.market.hooks import BILL_WATCHERS
from prdportal.market.selectors import business_calendar
from prdportal.search.numbered import NUMBERED, Numbered
from prdportal.web.registry import MenuItem, Todo, add_menu, todo_source

register(LoadResponseTests())
register(Emergencies())
register(DayAhead())
register(RealTime())
register(PrdEventCompliance())
register(PrdCapacity())
BILL_WATCHERS.append(watch_bills)
NUMBERED.extend([Numbered("Bill", selectors.runs), Numbered("Statement", selectors.statements)])
add_menu(
    MenuItem("Billing", "Bills", "billing:bills", 10, lambda actor: actor.is_pjm, adopts="billing:statements"),
    MenuItem("Billing", "Statements", "billing:statements", 20),
    MenuItem(
        "Customers", "Participation", "billing:participation", 60, lambda actor: actor.is_pjm or actor.can_provide
    ),
)


@todo_source
def bill_to_issue(actor: Actor, now: datetime) -> Iterator[Todo]:
    run = selectors.open_run(actor)
    if run is None or not deadlines.has_ended(run.month, now):
        return
    issue_by = deadlines.issue_by_date(business_calendar(), run.month)
    if run.status == BillingRun.Status.DRAFT:
        label = "bill to unblock" if run.pools.filter(state=Pool.State.BLOCKED).exists() else "bill to review"
    else:
        label = (
            "bill awaiting a colleague's approval"
            if run.proposed_by_id == getattr(actor.user, "pk", None)
            else "bill to approve"
        )
    # The demo leaves last month's bill to its visitor, on whatever day of the month that is.
    detail = f"{run.month:%B %Y}" if settings.IS_DEMO else f"{run.month:%B %Y}, due {issue_by}"
    yield Todo(1, label, run.get_absolute_url(), detail, urgent=not settings.IS_DEMO and operating_day(now) >= issue_by)


@todo_source
def statements_falling_due(actor: Actor, now: datetime) -> Iterator[Todo]:
    if actor.is_pjm:
        return
    due = selectors.statements(actor).filter(run__payment_due_date__gte=operating_day(now)).order_by("run__month")
    if statements := list(due):
        first = statements[0]
        url = first.get_absolute_url() if len(statements) == 1 else reverse("billing:statements")
        detail = f"{first.run.month:%B %Y}: {selectors.describe_net(first.net)}, due {first.run.payment_due_date}"
        yield Todo(len(statements), "new statement" if len(statements) == 1 else "new statements", url, detail)

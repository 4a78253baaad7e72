from collections.abc import Iterator
from datetime import datetime

from django.urls import reverse

from prdportal.accounts import role_checks
from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Role
from prdportal.celery import nudge
from prdportal.imports import kinds as upload_kinds
from prdportal.market.clock import DAY, operating_day
from prdportal.market.models import Parameter
from prdportal.market.services import AFTER_PARAMETER_CHANGE
from prdportal.search.numbered import NUMBERED, Numbered
from prdportal.web.registry import MenuItem, Todo, add_menu, todo_source
from prdportal.wording import dollars
from registrations import hooks
from registrations.models import Program, Registration
from registrations.prd import selectors
from registrations.prd.arithmetic.values import SUMMER_NEEDS, WINTER_NEEDS
from registrations.prd.models import Choice, Transfer
from registrations.prd.review_kinds import PlanReviews
from registrations.prd.role_checks import CHECKS
from registrations.prd.services import exclusivity, following, obligations, restoring, tallies, winter
from registrations.prd.shortfalls import DAYS_AHEAD, shortfalls
from registrations.prd.uploads.commitments import Commitments, OfferList, Transfers
from registrations.prd.uploads.obligations import Obligations
from registrations.prd.uploads.switches import Switches
from registrations.prd.views.base import takes_part
from registrations.prd.views.customers import registration_panel
from registrations.prd.views.obligations import sees_obligations
from registrations.reviews import kinds as review_kinds

OBLIGATION_WARNING = 5 * DAY


def _after_parameter_change(actor: Actor, parameter: Parameter, now: datetime) -> list[str]:
    if parameter.name in (*SUMMER_NEEDS, *WINTER_NEEDS):
        nudge("registrations.prd.tasks.retally")
    return []


hooks.OFFERED_PROGRAMS.append(Program.PRD)
hooks.BEFORE_HISTORY.append(following.end_leavers)
hooks.AFTER_ENROLLING.append(following.after_enrolling)
hooks.AFTER_ENROLMENT_CHANGE.append(tallies.retally)
hooks.AFTER_LETTING_GO.append(exclusivity.let_go)
hooks.AFTER_LETTING_GO.append(restoring.after_letting_go)
hooks.AFTER_TERMINATING.append(restoring.after_terminating)
hooks.EXCLUSIVITY_CHECKS.append(exclusivity.check_registrations)
hooks.SUBMISSION_CHECKS.append(winter.check_registrations)
hooks.PANELS.append(registration_panel)
AFTER_PARAMETER_CHANGE.append(_after_parameter_change)
review_kinds.register(PlanReviews())
for kind in (Commitments, Transfers, Switches, Obligations, OfferList):
    upload_kinds.register(kind())
NUMBERED.extend(
    [
        Numbered("PRD plan", selectors.plans),
        Numbered("Transfer", selectors.transfers),
        Numbered("Switching plan", selectors.choices),
    ]
)
role_checks.register(CHECKS)
add_menu(
    MenuItem("Customers", "PRD customers", "prd:customers", 25, takes_part),
    MenuItem("Customers", "Switches", "prd:switches", 30, takes_part),
    MenuItem("PRD", "Daily position", "prd:positions", 10, takes_part),
    MenuItem("PRD", "Plans", "prd:plans", 20, takes_part),
    MenuItem("PRD", "Transfers", "prd:transfers", 30),
    MenuItem("PRD", "Switching planner", "prd:planner", 40, lambda actor: actor.can_provide),
    MenuItem("PRD", "Obligations", "prd:obligations", 70, sees_obligations),
    MenuItem("PRD", "Seasonal proposal", "prd:seasonal", 80, takes_part),
)


@todo_source
def prd_in_hand(actor: Actor, now: datetime) -> Iterator[Todo]:
    if actor.is_pjm or not actor.organization_id:
        return
    today = operating_day(now)
    for one in shortfalls(today, [actor.organization_id]):
        label = f"of the next {DAYS_AHEAD} days {'short' if one.most_mw else 'cannot be valued'} in {one.area}"
        cost = "" if one.cost is None else f", at a cost of {dollars(one.cost)}"
        yield Todo(one.days, label, one.url, f"From {one.first_date}{cost}", urgent=True)
    count = selectors.undecided(actor).count()
    label = f"switching customer{'s' * (count != 1)} to decide on"
    yield Todo(count, label, f"{reverse('prd:switches')}?outcome=open", "They stay until you do")
    count = selectors.transfers(actor).filter(buyer=actor.organization_id, status=Transfer.Status.OFFERED).count()
    yield Todo(count, f"transfer{'s' * (count != 1)} offered to you", f"{reverse('prd:transfers')}?status=OFFERED")
    for choice in selectors.choices(actor).filter(
        status=Choice.Status.STANDING, replacement__status=Registration.Status.DRAFT
    ):
        yield Todo(
            1,
            "replacement to submit",
            choice.get_absolute_url(),
            f"By {choice.submit_by_date}, or you may be short",
            urgent=True,
        )
    if actor.has_role(Role.EDC):
        count = selectors.missing_obligations(actor, obligations.first_open_date(now) + OBLIGATION_WARNING).count()
        label = f"obligation peak load{'s' * (count != 1)} running out"
        yield Todo(count, label, reverse("prd:obligations"), "Each is due 36 hours before its day", urgent=True)

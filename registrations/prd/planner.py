"""What a switch of customers would mean for a provider. It writes nothing."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Role
from prdportal.errors import NotAllowed, Problem, Refusal, refuse_any
from prdportal.market.clock import DAY, operating_day
from prdportal.market.selectors import business_calendar, parameter_book
from registrations.prd.arithmetic import scenarios
from registrations.prd.arithmetic.position import ZERO, lowest
from registrations.prd.overlaps import Earlier
from registrations.prd.picking import Customers, Picker, Question
from registrations.prd.services import checks
from registrations.spans import Span

__all__ = ["Answer", "Customers", "Question", "explore"]


@dataclass
class Answer:
    span: Span
    customers: Customers
    mw: Decimal
    move: scenarios.Move
    results: list[scenarios.Result]
    review_days: int
    submit_by_date: date
    earlier: Earlier = field(default_factory=Earlier)

    @property
    def gap(self) -> Span | None:
        """The days that a registration submitted today may miss."""
        missed = self.span.shared_with(Span(self.span.first, self.move.registered_date - DAY))
        return None if missed.is_empty else missed

    @property
    def shown_date(self) -> date:
        return min(max(self.move.registered_date, self.span.first), self.span.last)


def explore(actor: Actor, question: Question, *, now: datetime) -> Answer:
    if not (actor.can_provide and actor.organization):
        raise NotAllowed("The planner is for a provider's own PRD customers.")
    refuse_any(_malformed(question))
    calendar, today = business_calendar(), operating_day(now)
    planner = Picker(actor, actor.organization, question, today)
    customers, steps = planner.pick()
    mw, span = planner.worth(steps).registered_mw or ZERO, planner.portfolio.span
    spare = lowest(planner.portfolio.commitments, span)[0]
    if question.transfer_mw and question.transfer_mw > spare:
        raise Refusal(
            f"You can transfer at most {checks.megawatts(spare)} for the rest of the delivery year.", "transfer_mw"
        )
    review_days = parameter_book().value("review_business_days", question.area, today)
    move = scenarios.Move(
        actor.organization.pk,
        question.new_lse.pk,
        steps,
        planner.replacement_lse_id(steps),
        question.transfer_mw or min(max(ZERO, mw - planner.earlier.transferred_mw), spare),
        scenarios.in_force_by(calendar, today, review_days),
        min(mw, planner.earlier.transferred_mw),
    )
    results = scenarios.compare(planner.portfolio, move)
    submit_by_date = scenarios.submit_by(calendar, span.first, review_days)
    return Answer(span, customers, mw, move, results, review_days, submit_by_date, planner.earlier)


def _malformed(question: Question) -> Iterator[Problem]:
    yield from checks.bad_dates(question.effective_date, question.effective_date, "effective_date")
    if Role.LSE not in question.new_lse.roles or question.new_lse == question.old_lse:
        yield Problem("Choose an LSE other than the one that they leave.", "new_lse")
    if bool(question.accounts) + (question.count is not None) + (question.mw is not None) > 1:
        yield Problem("Give accounts, a count or MW: only one of the three.")
    if question.additional and question.replaces:
        yield Problem("They cannot be both an earlier plan's customers and additional ones.", "additional")
    if question.count is not None and question.count < 1:
        yield Problem("Give 1 or more.", "count")
    for name in ("mw", "transfer_mw"):
        yield from checks.bad_mw(mw, name) if (mw := getattr(question, name)) is not None else ()

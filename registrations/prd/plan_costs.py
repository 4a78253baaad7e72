"""What a plan would add to its provider's penalties. It commits a whole delivery year, so past days count too."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from prdportal.market.clock import DAY
from prdportal.wording import counted, dollars
from registrations.prd.arithmetic.position import ZERO, Portfolio, held, over_days, stretches
from registrations.prd.factors import FactorBook
from registrations.prd.models import Plan
from registrations.prd.positions import portfolios
from registrations.spans import Span


class PlanCost(NamedTuple):
    """The days that a plan makes shorter, and the penalty that it adds. Null where a parameter is missing."""

    past_days: int
    """Through today, since no registration can be in force before tomorrow."""
    past_penalty: Decimal | None
    later_days: int
    later_penalty: Decimal | None


NO_COST = PlanCost(0, ZERO, 0, ZERO)


def plan_cost(plan: Plan, today: date) -> PlanCost:
    """For a plan that is not approved yet, with the customers that are confirmed today."""
    alike = Plan.objects.filter(provider=plan.provider_id, area=plan.area_id, delivery_year=plan.delivery_year)
    standing_mw = alike.filter(status=Plan.Status.APPROVED).values_list("mw", flat=True).first() or ZERO
    book, holder = FactorBook(), (plan.provider_id, plan.area_id)
    found = portfolios(plan.span, book, providers=[plan.provider_id], area=plan.area_id).get(holder)
    own = found or Portfolio(plan.span, [], [], {})
    past, later = (
        _added(own._replace(span=span, factors=book.through(plan.area_id, span)), plan.mw - standing_mw)
        for span in (plan.span.shared_with(Span(date.min, today)), plan.span.shared_with(Span(today + DAY)))
    )
    return PlanCost(*past, *later)


def _added(portfolio: Portfolio, mw: Decimal) -> tuple[int, Decimal | None]:
    if portfolio.span.is_empty or mw <= 0:
        return 0, ZERO
    raised = portfolio._replace(commitments=[*portfolio.commitments, *held(portfolio.span, mw)])
    before, after = stretches(portfolio), stretches(raised)
    without, with_it = (over_days((stretch, stretch.penalty) for stretch in side) for side in (before, after))
    days = sum(stretch.days for stretch in after if stretch.short_mw != 0)
    return days, None if without is None or with_it is None else with_it - without


def past_days_summary(cost: PlanCost) -> str:
    """A few words for a title. Empty if the plan costs no past day."""
    if not cost.past_days:
        return ""
    days = f"{counted(cost.past_days, 'day')} through today"
    if cost.past_penalty is None:
        return f"a penalty, which cannot be worked out yet, for up to {days}"
    return f"{dollars(cost.past_penalty)} of penalty for {days}"


def past_days_warning(cost: PlanCost) -> str:
    """What the filer and the approver must know. Empty if the plan costs no past day."""
    if not (summary := past_days_summary(cost)):
        return ""
    text = f"This plan commits the whole delivery year. It adds {summary}, which no new registration can cover."
    if cost.later_days and cost.later_penalty:
        rest = f"{dollars(cost.later_penalty)} for {counted(cost.later_days, 'later day')}"
        return f"{text} Unless more customers are registered, it adds another {rest}."
    return text

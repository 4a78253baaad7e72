"""What a switch of customers would mean for a provider. It writes nothing."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from math import ceil

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Organization, Role
from prdportal.errors import NotAllowed, Problem, Refusal, refuse_any
from prdportal.market.clock import DAY, delivery_year, delivery_year_dates, operating_day
from prdportal.market.selectors import business_calendar, parameter_book
from prdportal.wording import counted, listed
from registrations.lookups import among
from registrations.prd import selectors
from registrations.prd.arithmetic import scenarios
from registrations.prd.arithmetic.position import ZERO, Portfolio, Step, Stretch, lowest, stretches
from registrations.prd.factors import FactorBook
from registrations.prd.positions import portfolios
from registrations.prd.services import checks
from registrations.prd.valuing import measure
from registrations.spans import Span


@dataclass(frozen=True)
class Question:
    """With no accounts, count or MW, it is about the switches on record for that LSE and date that are undecided."""

    area: str
    new_lse: Organization
    effective_date: date
    old_lse: Organization | None = None
    accounts: Sequence[str] = ()
    count: int | None = None
    mw: Decimal | None = None
    transfer_mw: Decimal | None = None
    """By default, what the customers are worth."""


@dataclass
class Customers:
    recorded: list[tuple[int, int, int]] = field(default_factory=list)
    """The decision, registration and location IDs of those whose switch the EDC has recorded."""
    named: list[tuple[int, int]] = field(default_factory=list)
    """The registration and location IDs of those that were picked before it did."""
    awaited: int = 0
    """How many more there are, each taken to be an average customer."""

    @property
    def count(self) -> int:
        return len(self.recorded) + len(self.named) + self.awaited

    @property
    def known(self) -> list[tuple[int, int]]:
        return [*(row[1:] for row in self.recorded), *self.named]


@dataclass
class Answer:
    span: Span
    customers: Customers
    mw: Decimal
    move: scenarios.Move
    results: list[scenarios.Result]
    review_days: int
    submit_by_date: date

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
    planner = _Planner(actor, actor.organization, question)
    customers, steps = planner.pick()
    mw, span = planner.worth(steps).registered_mw or ZERO, planner.portfolio.span
    spare = lowest(planner.portfolio.commitments, span)[0]
    if question.transfer_mw and question.transfer_mw > spare:
        raise Refusal(
            f"You can transfer at most {checks.megawatts(spare)} for the rest of the delivery year.", "transfer_mw"
        )
    calendar, today = business_calendar(), operating_day(now)
    review_days = parameter_book().value("review_business_days", question.area, today)
    move = scenarios.Move(
        actor.organization.pk,
        question.new_lse.pk,
        steps,
        planner.replacement_lse_id(steps),
        question.transfer_mw or min(mw, spare),
        scenarios.in_force_by(calendar, today, review_days),
    )
    results = scenarios.compare(planner.portfolio, move)
    return Answer(
        span, customers, mw, move, results, review_days, scenarios.submit_by(calendar, span.first, review_days)
    )


def _malformed(question: Question) -> Iterator[Problem]:
    yield from checks.bad_dates(question.effective_date, question.effective_date, "effective_date")
    if Role.LSE not in question.new_lse.roles or question.new_lse == question.old_lse:
        yield Problem("Choose an LSE other than the one that they leave.", "new_lse")
    if bool(question.accounts) + (question.count is not None) + (question.mw is not None) > 1:
        yield Problem("Give accounts, a count or MW: only one of the three.")
    if question.count is not None and question.count < 1:
        yield Problem("Give 1 or more.", "count")
    for name in ("mw", "transfer_mw"):
        yield from checks.bad_mw(mw, name) if (mw := getattr(question, name)) is not None else ()


class _Planner:
    def __init__(self, actor: Actor, provider: Organization, question: Question) -> None:
        self.actor, self.provider, self.question, self.day = actor, provider, question, question.effective_date
        self.book, self.holder = FactorBook(), (provider.pk, question.area)
        span = Span(self.day, delivery_year_dates(delivery_year(self.day))[1])
        found = portfolios(span, self.book, providers=[provider.pk], area=question.area).get(self.holder)
        self.portfolio = found or Portfolio(span, [], [], self.book.through(question.area, span))
        self.old_lse_id = question.old_lse.pk if question.old_lse else None
        self.decisions = selectors.decisions_about(*self.holder, self.day, question.new_lse.pk, self.old_lse_id)

    def worth(self, steps: Sequence[Step]) -> Stretch:
        """On the day of the switch."""
        return stretches(self.portfolio._replace(span=Span(self.day, self.day), steps=steps, commitments=[]))[0]

    def pick(self) -> tuple[Customers, list[Step]]:
        whole = self.worth(self.portfolio.steps)
        if not whole.locations:
            raise Refusal(f"You have no PRD customers in {self.question.area} on {self.day}.", "effective_date")
        refuse_any(Problem(f"Your customers cannot be valued on {self.day}. {gap}.") for gap in whole.gaps)
        if self.question.accounts:
            customers = self._named()
            return customers, self._steps(customers)
        return self._by_amount()

    def replacement_lse_id(self, steps: Sequence[Step]) -> int:
        """An LSE replaces them with customers of its own; any other provider, with those of the LSE that they leave."""
        if Role.LSE in self.provider.roles:
            return self.provider.pk
        served = Counter({share.lse_id: share.locations for share in self.worth(steps).shares})
        served.pop(self.question.new_lse.pk, None)
        if self.old_lse_id or served:
            return self.old_lse_id or served.most_common(1)[0][0]
        return (
            self.decisions.order_by("effective_date").values_list("old_lse", flat=True).first()
            or self.question.new_lse.pk
        )

    def _named(self) -> Customers:
        accounts = set(self.question.accounts)
        own = selectors.customers(self.actor).filter(
            among("location__account", accounts),
            registration__provider=self.provider,
            dates__contains=self.day,
            area=self.question.area,
        )
        rows = list(own.values_list("location__account", "registration", "location", "lse"))
        if strangers := sorted(accounts - {row[0] for row in rows}):
            raise Refusal(
                f"Not your PRD customers in {self.question.area} on {self.day}: {listed(strangers)}.", "accounts"
            )
        switching = self.decisions.filter(among("location", [row[2] for row in rows])).exclude(stays=False)
        recorded = list(switching.values_list("pk", "registration", "location"))
        known = {row[2] for row in recorded}
        others = [row for row in rows if row[2] not in known]
        if served := sorted(row[0] for row in others if row[3] == self.question.new_lse.pk):
            raise Refusal(f"Already served by {self.question.new_lse.code} on that day: {listed(served)}.", "accounts")
        return Customers(recorded, [row[1:3] for row in others])

    def _by_amount(self) -> tuple[Customers, list[Step]]:
        """Those on record come first. The rest cannot be named yet, so they are average."""
        count, mw = self.question.count, self.question.mw
        customers = Customers(
            list(self.decisions.filter(stays=None).values_list("pk", "registration", "location")[:count])
        )
        steps = self._steps(customers)
        known_mw = self.worth(steps).registered_mw or ZERO
        if mw and mw < known_mw:
            del customers.recorded[ceil(Fraction(mw) / Fraction(known_mw) * len(customers.recorded)) :]
            return customers, self._steps(customers)
        if not (count or mw or customers.recorded):
            raise Refusal(
                "No undecided switch to that LSE is on record for that date. Give accounts, a count or MW.", "count"
            )
        new_lse_id = self.question.new_lse.pk
        pool = [
            step
            for step in self.portfolio.steps
            if step.lse_id != new_lse_id and self.old_lse_id in (None, step.lse_id)
        ]
        rest = self.worth(pool)
        if count and count > len(customers.recorded) + rest.locations:
            raise Refusal(
                f"Only {counted(len(customers.recorded) + rest.locations, 'customer')} could switch on that day.",
                "count",
            )
        if mw and mw > (most := known_mw + (rest.registered_mw or ZERO)):
            raise Refusal(f"Only {checks.megawatts(most)} could switch on that day.", "mw")
        if count:
            customers.awaited = count - len(customers.recorded)
        elif mw and mw > known_mw:
            customers.awaited = ceil(Fraction(mw - known_mw) / Fraction(rest.registered_mw or 1) * rest.locations)
        average = (
            [step.times(Fraction(customers.awaited, rest.locations)) for step in pool] if customers.awaited else []
        )
        return customers, [*steps, *average]

    def _steps(self, customers: Customers) -> list[Step]:
        if not (known := customers.known):
            return []
        return measure({row[0] for row in known}, self.book, [row[1] for row in known]).get(self.holder, [])

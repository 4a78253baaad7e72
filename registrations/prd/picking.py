"""Which customers a question in the planner is about, and their part of the provider's portfolio."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from math import ceil
from typing import TypeVar

from django.db.models import Exists, OuterRef, Q, QuerySet

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Organization, Role
from prdportal.errors import Problem, Refusal, refuse_any
from prdportal.market.clock import DAY, delivery_year, delivery_year_dates
from prdportal.wording import counted, listed
from registrations.lookups import among
from registrations.prd import forgone, overlaps, selectors
from registrations.prd.arithmetic.position import ZERO, Portfolio, Step, Stretch, stretches
from registrations.prd.arithmetic.scenarios import KEEP
from registrations.prd.factors import FactorBook
from registrations.prd.forgone import Comeback, Customer
from registrations.prd.models import Choice, ChosenCustomer
from registrations.prd.positions import portfolios
from registrations.prd.services import checks
from registrations.prd.valuing import enrolled, measure, measure_claims
from registrations.spans import Span

Item = TypeVar("Item")


@dataclass(frozen=True)
class Question:
    """With no accounts, count or MW, it is about the undecided switches on record for that LSE and date.

    If there are none, it is about those that were decided or planned before.
    """

    area: str
    new_lse: Organization
    effective_date: date
    old_lse: Organization | None = None
    accounts: Sequence[str] = ()
    count: int | None = None
    mw: Decimal | None = None
    transfer_mw: Decimal | None = None
    """By default, what the customers are worth."""
    additional: bool = False
    """Whether these are other customers than those of earlier choices, where no account says which they are."""
    replaces: int | None = None
    """The ID of the one earlier plan whose customers are meant."""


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
class _Wanted:
    """What is left of the count or the MW that was asked for. With neither, everything is wanted."""

    count: int | None
    mw: Fraction | None

    @property
    def is_met(self) -> bool:
        return self.count == 0 or (self.mw is not None and self.mw <= 0)

    def take(self, items: Sequence[Item], worth: Callable[[Sequence[Item]], Fraction]) -> Sequence[Item]:
        """The first of these that are still wanted. `worth` gives their MW."""
        if self.is_met or not items:
            return []
        if self.count is not None:
            items = items[: self.count]
            self.count -= len(items)
        elif self.mw is not None:
            whole = worth(items)
            items = items[: ceil(self.mw / whole * len(items))] if self.mw < whole else items
            self.mw -= whole
        return items


class Picker:
    def __init__(self, actor: Actor, provider: Organization, question: Question, today: date) -> None:
        self.actor, self.provider, self.question, self.day = actor, provider, question, question.effective_date
        self.book, self.holder, self.today = FactorBook(), (provider.pk, question.area), today
        span = Span(self.day, delivery_year_dates(delivery_year(self.day))[1])
        found = portfolios(span, self.book, providers=[provider.pk], area=question.area).get(self.holder)
        self.portfolio = found or Portfolio(span, [], [], self.book.through(question.area, span))
        self.old_lse_id = question.old_lse.pk if question.old_lse else None
        self.decisions = selectors.decisions_about(*self.holder, self.day, question.new_lse.pk, self.old_lse_id)
        self.decision_ids: dict[Customer, int] = {}
        self.comebacks: dict[Customer, Comeback] = {}
        self.earlier = overlaps.Earlier()

    def worth(self, steps: Sequence[Step]) -> Stretch:
        """On the day of the switch."""
        return stretches(self.portfolio._replace(span=Span(self.day, self.day), steps=steps, commitments=[]))[0]

    def pick(self) -> tuple[Customers, list[Step]]:
        """Afterwards `earlier` says what they overlap, and `portfolio` has the ended among them back in it."""
        self._require_value(self.portfolio.steps)
        known, awaited, average = self._named() if self.question.accounts else self._by_amount()
        recorded = [(self.decision_ids[one], *one) for one in known if one in self.decision_ids]
        customers = Customers(recorded, [one for one in known if one not in self.decision_ids], awaited)
        if not customers.count:
            raise self._nobody()
        self.earlier.comebacks = {one: self.comebacks[one] for one in known if one in self.comebacks}
        returning = self._returning(known)
        self._require_value(returning)
        self.portfolio = self.portfolio._replace(steps=[*self.portfolio.steps, *returning])
        return customers, [*self._enrolled(known), *returning, *average]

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

    @cached_property
    def _plans(self) -> list[Choice]:
        """The standing plans that may be about the same customers, latest first."""
        found = overlaps.standing_choices(*self.holder, self.day).filter(new_lse=self.question.new_lse)
        if self.old_lse_id:
            found = found.filter(Q(old_lse=None) | Q(old_lse=self.old_lse_id))
        if self.question.replaces and not (found := found.filter(pk=self.question.replaces)):
            raise Refusal("That plan no longer stands, or is about another switch. Compare again without it.")
        return [] if self.question.additional else list(found.order_by("-pk"))

    def _require_value(self, steps: Sequence[Step]) -> None:
        refuse_any(Problem(f"Your customers cannot be valued on {self.day}. {gap}.") for gap in self.worth(steps).gaps)

    def _require_customers(self) -> None:
        if not self.worth(self.portfolio.steps).locations:
            raise Refusal(f"You have no PRD customers in {self.question.area} on {self.day}.", "effective_date")

    def _nobody(self) -> Refusal:
        if self.earlier.gone:
            advice = "" if self.question.accounts else " If you mean others, say that they are additional customers."
            return Refusal(" ".join(self.earlier.cannot_undo) + advice)
        self._require_customers()
        return Refusal(
            "No undecided switch to that LSE is on record for that date. Give accounts, a count or MW.", "count"
        )

    def _named(self) -> tuple[list[Customer], int, list[Step]]:
        accounts = set(self.question.accounts)
        these = among("location__account", accounts)
        own = selectors.customers(self.actor).filter(
            these, registration__provider=self.provider, dates__contains=self.day, area=self.question.area
        )
        rows = {row[:2]: row[2:] for row in own.values_list("registration", "location", "location__account", "lse")}
        self._note_decisions(self.decisions.filter(these, stays=None))
        planned = ChosenCustomer.objects.filter(these, choice__in=overlaps.standing_choices(*self.holder, self.day))
        decisions = self.decisions.filter(these)
        able, gone = self._decided_before(decisions, planned)
        had = {*decisions.values_list("location__account"), *planned.values_list("location__account")}
        if strangers := sorted(accounts - {account for account, *_ in (*rows.values(), *had)}):
            self._require_customers()
            raise Refusal(
                f"Not your PRD customers in {self.question.area} on {self.day}: {listed(strangers)}.", "accounts"
            )
        known = sorted({*rows, *able})
        fresh = rows.keys() - self.decision_ids.keys() - set(able)
        if served := sorted(rows[one][0] for one in fresh if rows[one][1] == self.question.new_lse.pk):
            raise Refusal(f"Already served by {self.question.new_lse.code} on that day: {listed(served)}.", "accounts")
        # Accounts that nobody has decided on are taken to be those that an earlier plan could only count.
        awaited = self._take_awaited(_Wanted(len(fresh), None), Fraction(0))
        self._note_earlier(known, able, len(set(gone) - rows.keys()), awaited)
        return known, 0, []

    def _by_amount(self) -> tuple[list[Customer], int, list[Step]]:
        """Those of earlier plans come first, then undecided switches, then decided ones. The rest have no names yet."""
        question = self.question
        wanted = _Wanted(question.count, Fraction(question.mw) if question.mw else None)
        undecided = [] if question.replaces else self._note_decisions(self.decisions.filter(stays=None))
        is_open_ended = not (question.count or question.mw)
        # The same count again is a change of mind, unless the provider says that these are additional customers.
        follows_plans = bool(self._plans) and not is_open_ended
        known = [] if follows_plans else list(wanted.take(undecided, self._mw))
        if wanted.is_met or (known and is_open_ended):
            return known, 0, []
        decisions, planned = self._earlier_rows()
        able, gone = ([], []) if question.additional else self._decided_before(decisions, planned)
        in_plans = set(planned.values_list("registration", "location")) if follows_plans else set()
        in_order = [*(one for one in able if one in in_plans), *(undecided if follows_plans else ()), *able]
        pool = [
            step
            for step in [*self.portfolio.steps, *(step.times(-1) for step in self._enrolled(able))]
            if step.lse_id != question.new_lse.pk and self.old_lse_id in (None, step.lse_id)
        ]
        rest = self.worth(pool)
        each_mw = Fraction(rest.registered_mw or 0) / (rest.locations or 1)
        taken = self._take_awaited(wanted, each_mw, rest.locations)
        known += wanted.take(list(dict.fromkeys(in_order)), self._mw)
        again = set(known).intersection(able)
        lost = len(wanted.take(gone, lambda some: each_mw * len(some) or Fraction(checks.MOST_MW)))
        awaited = sum(taken.values())
        if not is_open_ended:
            awaited += len(wanted.take(range(rest.locations - awaited), lambda some: each_mw * len(some)))
            if not wanted.is_met:
                raise self._too_many(known, rest, lost)
        self._note_earlier(known, again, lost, taken)
        return known, awaited, [step.times(Fraction(awaited, rest.locations)) for step in pool] if awaited else []

    def _too_many(self, known: Sequence[Customer], rest: Stretch, lost: int) -> Refusal:
        if not (known or lost):
            self._require_customers()
        if self.question.count:
            most = counted(len(known) + lost + rest.locations, "customer")
            return Refusal(f"Only {most} could switch on that day.", "count")
        most_mw = (self.worth(self._steps(known)).registered_mw or ZERO) + (rest.registered_mw or ZERO)
        return Refusal(f"Only {checks.megawatts(most_mw)} could switch on that day.", "mw")

    def _earlier_rows(self) -> tuple[QuerySet, QuerySet[ChosenCustomer]]:
        planned = ChosenCustomer.objects.filter(choice__in=self._plans)
        if self.old_lse_id:
            on_the_eve = enrolled().filter(location=OuterRef("location"), dates__contains=self.day - DAY)
            planned = planned.filter(Exists(on_the_eve.filter(lse=self.old_lse_id)))
        if self.question.replaces:
            return self.decisions.filter(location__in=planned.values("location")), planned
        return self.decisions, planned

    def _decided_before(
        self, decisions: QuerySet, planned: QuerySet[ChosenCustomer]
    ) -> tuple[list[Customer], list[Customer]]:
        """Those who can be decided on again, and those who have left for good."""
        rows = planned.order_by("-choice", "location").values_list("registration", "location", "choice__scenario")
        stays = {row[:2]: row[2] == KEEP for row in rows}
        for answer in (True, False):
            stays |= dict.fromkeys(self._note_decisions(decisions.filter(stays=answer)), answer)
        self.comebacks = forgone.reversible([one for one in stays if not stays[one]], self.day, self.today)
        able = [one for one in stays if stays[one] or one in self.comebacks]
        return able, [one for one in stays if not (stays[one] or one in self.comebacks)]

    def _note_decisions(self, decisions: QuerySet) -> list[Customer]:
        ids = {row[1:]: row[0] for row in decisions.values_list("pk", "registration", "location")}
        self.decision_ids |= ids
        return list(ids)

    def _take_awaited(self, wanted: _Wanted, each_mw: Fraction, most: int | None = None) -> dict[int, int]:
        """How many of each earlier plan's unnamed customers are wanted, by the plan's ID."""
        taken: dict[int, int] = {}
        for plan in self._plans:
            size = plan.awaited if most is None else min(plan.awaited, most - sum(taken.values()))
            if count := len(wanted.take(range(size), lambda some: each_mw * len(some))):
                taken[plan.pk] = count
        return taken

    def _note_earlier(
        self, known: Sequence[Customer], again: Collection[Customer], gone: int, awaited: dict[int, int]
    ) -> None:
        found = overlaps.overlaps_with(known, self.day, awaited)
        planned = {pk for overlap in found for pk in overlap.location_ids}
        self.earlier = overlaps.Earlier(
            found, {}, gone, self.day <= self.today, sum(pk not in planned for _, pk in again)
        )

    def _mw(self, known: Sequence[Customer]) -> Fraction:
        return Fraction(self.worth(self._steps(known)).registered_mw or 0)

    def _steps(self, known: Sequence[Customer]) -> list[Step]:
        return [*self._enrolled(known), *self._returning(known)]

    def _enrolled(self, known: Sequence[Customer]) -> list[Step]:
        if not known:
            return []
        return measure({row[0] for row in known}, self.book, [row[1] for row in known]).get(self.holder, [])

    def _returning(self, known: Sequence[Customer]) -> list[Step]:
        claims = [claim for one in known if one in self.comebacks for claim in self.comebacks[one].claims]
        return measure_claims(claims, self.book.every_basis(self.question.area, self.portfolio.span))

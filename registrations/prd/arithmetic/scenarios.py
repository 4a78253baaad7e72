"""PJM's three switching scenarios, and doing nothing, as changes to a portfolio."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from prdportal.market.calendars import BusinessCalendar
from prdportal.market.clock import DAY
from registrations.prd.arithmetic.position import ZERO, Portfolio, Step, Stretch, held, over_days, stretches, total

KEEP, REPLACE, TRANSFER, NOTHING = "keep", "replace", "transfer", "nothing"
CHOICES = {KEEP: "Keep them", REPLACE: "Replace them", TRANSFER: "Transfer the commitment"}
LABELS = CHOICES | {NOTHING: "They leave, and you do nothing"}
NEW_REGISTRATION = -1


class Move(NamedTuple):
    """Customers who switch on the first day of the portfolio's span."""

    provider_id: int
    new_lse_id: int
    steps: Sequence[Step]
    """Their part of the portfolio."""
    replacement_lse_id: int
    transfer_mw: Decimal
    registered_date: date
    """The first day on which a new registration is sure to be in force."""
    transferred_mw: Decimal = ZERO
    """What the new LSE has accepted for these customers already."""


@dataclass
class Party:
    """MW are those of the day when every step is done. Dollars are for the whole span."""

    committed_mw: Decimal = ZERO
    registered_mw: Decimal | None = ZERO
    credited_mw: Decimal = ZERO
    credit: Decimal | None = ZERO
    penalty: Decimal | None = ZERO

    @property
    def net(self) -> Decimal | None:
        return None if self.credit is None or self.penalty is None else self.credit - self.penalty


class Result(NamedTuple):
    name: str
    parties: dict[int, Party]
    gap_cost: Decimal | None
    """What waiting for review costs all parties together, in lost credit and in penalty."""
    gaps: list[str]

    @property
    def label(self) -> str:
        return LABELS[self.name]

    @property
    def net(self) -> Decimal | None:
        return total(party.net for party in self.parties.values())


def in_force_by(calendar: BusinessCalendar, submitted: date, business_days: int) -> date:
    """If every reviewer stays silent."""
    return calendar.add(submitted, business_days) + DAY


def submit_by(calendar: BusinessCalendar, wanted: date, business_days: int) -> date:
    day = wanted
    while in_force_by(calendar, day, business_days) > wanted:
        day -= DAY
    return day


def compare(portfolio: Portfolio, move: Move) -> list[Result]:
    results = []
    shown = min(max(move.registered_date, portfolio.span.first), portfolio.span.last)
    for name in LABELS:
        result = _result(name, portfolio, move, shown)
        if name in (REPLACE, TRANSFER) and move.registered_date > portfolio.span.first:
            in_time = _result(name, portfolio, move._replace(registered_date=portfolio.span.first), shown).net
            result = result._replace(gap_cost=None if in_time is None or result.net is None else in_time - result.net)
        results.append(result)
    return results


def _result(name: str, portfolio: Portfolio, move: Move, shown: date) -> Result:
    parties = {move.provider_id: Party(), move.new_lse_id: Party()}
    gaps: list[str] = []
    for holder_id, theirs in _portfolios(name, portfolio, move):
        position = stretches(theirs)
        _add(parties, holder_id, position, shown)
        gaps += [gap for stretch in position for gap in stretch.gaps]
    return Result(name, parties, ZERO, list(dict.fromkeys(gaps)))


def _portfolios(name: str, portfolio: Portfolio, move: Move) -> Iterable[tuple[int, Portfolio]]:
    steps, commitments = [*portfolio.steps, *(step.times(-1) for step in move.steps)], list(portfolio.commitments)
    if name == KEEP:
        steps += [step._replace(lse_id=move.new_lse_id) for step in move.steps]
    elif name == REPLACE:
        steps += _registered_again(move, move.replacement_lse_id)
    elif name == TRANSFER and move.new_lse_id != move.provider_id:
        commitments += held(portfolio.span, -move.transfer_mw)
        # The buyer's other business is its own secret, so it is shown with this transfer alone.
        bought = held(portfolio.span, move.transfer_mw + move.transferred_mw)
        yield move.new_lse_id, portfolio._replace(steps=_registered_again(move, move.new_lse_id), commitments=bought)
    yield move.provider_id, portfolio._replace(steps=steps, commitments=commitments)


def _registered_again(move: Move, lse_id: int) -> list[Step]:
    return [
        step._replace(date=max(step.date, move.registered_date), registration_id=NEW_REGISTRATION, lse_id=lse_id)
        for step in move.steps
    ]


def _add(parties: dict[int, Party], holder_id: int, position: Sequence[Stretch], shown: date) -> None:
    holder = parties[holder_id]
    holder.penalty = total([holder.penalty, over_days((stretch, stretch.penalty) for stretch in position)])
    for stretch in position:
        is_shown = stretch.span.first <= shown <= stretch.span.last
        if is_shown:
            holder.committed_mw, holder.registered_mw = stretch.committed_mw, stretch.registered_mw
        if stretch.registered_mw is None:
            holder.credit = None
        for share in stretch.shares:
            party = parties.setdefault(share.lse_id, Party())
            party.credit = total([party.credit, over_days([(stretch, share.credit)])])
            party.credited_mw += share.credited_mw if is_shown else 0

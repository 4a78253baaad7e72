"""Plans, exclusivity and transfers."""

from datetime import date
from decimal import Decimal

import pytest

from prdportal.errors import NotAllowed, Refusal
from prdportal.market.models import Zone
from registrations.prd.models import Decision, OfferedLocation, Plan
from registrations.prd.services import checks, offer_list, plans, transfers
from registrations.prd.services.switches import decide_switches
from registrations.spans import Span
from tests.prd.builders import JUNE, MAY, commitment, customer, prd_registration, switch
from tests.registrations.builders import MONDAY, submitted_registration
from tests.registrations.steps import status
from tests.registrations.test_races import race

SEPTEMBER = date(2025, 9, 1)


def file(provider, mw, accounts=(), edc=None):
    rows = [plans.AccountRow(edc.organization_id, account) for account in accounts]
    terms = {"provider": provider.organization, "area": Zone.objects.get(pk="PECO"), "delivery_year": 2025}
    return plans.file_plan(provider, **terms, mw=Decimal(mw), accounts=rows, now=MONDAY)


def offer(seller, buyer, mw, first=SEPTEMBER, last=MAY):
    terms = {"area": Zone.objects.get(pk="PECO"), "first_date": first, "last_date": last}
    return transfers.offer_transfer(seller, buyer=buyer.organization, **terms, mw=Decimal(mw), now=MONDAY)


def committed(member, day=SEPTEMBER):
    return checks.least_committed(member.organization_id, "PECO", Span(day, day))[0]


def register(provider, edc, lse, account, **details):
    return submitted_registration(
        provider, edc, lse, accounts=[customer(account, lse)], program="PRD", **{"attested": True} | details
    )


def test_a_plan_commits_only_once_pjm_approves_it(csp, pjm):
    first = file(csp, 10)
    with pytest.raises(NotAllowed):
        plans.approve_plan(csp, first, now=MONDAY)
    with pytest.raises(Refusal, match="still pending"):
        file(csp, 12)
    assert committed(csp) == 0
    plans.approve_plan(pjm, first, now=MONDAY)
    plans.deny_plan(pjm, file(csp, 99), reason="Too many.", now=MONDAY)
    assert committed(csp) == 10
    plans.approve_plan(pjm, file(csp, 12), now=MONDAY)
    assert (committed(csp), status(first)) == (12, Plan.Status.REPLACED)


def test_a_smaller_plan_cannot_undercut_a_transfer_made_meanwhile(csp, rival, pjm):
    commitment(csp, 10)
    smaller = file(csp, 3)
    transfers.accept_transfer(rival, offer(csp, rival, 4), now=MONDAY)
    with pytest.raises(Refusal, match="at least 4 MW on 2025-09-01"):
        plans.approve_plan(pjm, smaller, now=MONDAY)


def test_a_plans_locations_are_kept_from_other_providers_until_let_go(market, csp, rival, edc, lse, other_lse):
    file(csp, 10, ["1", "2"], edc)
    prd_registration(csp, edc, [customer(2, lse)])
    with pytest.raises(Refusal, match="Account 1 is in another provider's PRD plan from 2025-08-05 to 2026-05-31"):
        register(rival, edc, lse, 1)
    with pytest.raises(Refusal, match="another provider's PRD plan"):
        file(rival, 1, ["1"], edc)
    switch(edc, [2], other_lse, SEPTEMBER)
    decide_switches(csp, Decision.objects.all(), stays=False, now=MONDAY)
    assert register(rival, edc, other_lse, 2, start=SEPTEMBER).status == register(csp, edc, lse, 1).status == "PENDING"


def test_the_offer_list_and_prd_exclude_each_other(example, csp, edc, lse, pjm):
    def list_it(account, actor=pjm):
        offer_list.list_offered(actor, [offer_list.OfferRow(edc.organization_id, account, 2025, "EE")], now=MONDAY)

    with pytest.raises(NotAllowed):
        list_it("77", csp)
    with pytest.raises(Refusal, match=f"PRD registration {example.pk}"):
        list_it("1")
    list_it("77")
    for attempt in (lambda: register(csp, edc, lse, 77), lambda: file(csp, 1, ["77"], edc)):
        with pytest.raises(Refusal, match="an energy-efficiency offer in the capacity auction"):
            attempt()
    offer_list.unlist_offered(pjm, OfferedLocation.objects.get(), now=MONDAY)
    with pytest.raises(Refusal, match="Attest"):
        register(csp, edc, lse, 77, attested=False)
    assert register(csp, edc, lse, 77).status == "PENDING"


def test_a_transfer_moves_commitment_on_its_days_once_accepted(csp, rival, lse, pjm):
    commitment(csp, 10)
    declined, cancelled, accepted = (offer(csp, rival, 4, last=date(2025, 9, 30)) for _ in range(3))
    with pytest.raises(NotAllowed):
        transfers.accept_transfer(csp, accepted, now=MONDAY)
    transfers.decline_transfer(rival, declined, now=MONDAY)
    transfers.cancel_transfer(csp, cancelled, now=MONDAY)
    transfers.accept_transfer(rival, accepted, now=MONDAY)
    assert [committed(csp, day) for day in (JUNE, SEPTEMBER, date(2025, 9, 30), date(2025, 10, 1))] == [10, 6, 6, 10]
    with pytest.raises(Refusal, match="already cancelled"):
        transfers.accept_transfer(rival, cancelled, now=MONDAY)
    with pytest.raises(Refusal, match="already accepted"):
        transfers.cancel_transfer(csp, accepted, now=MONDAY)
    with pytest.raises(Refusal, match="only 0 MW committed in PECO on 2025-10-01"):
        offer(rival, lse, 1)
    transfers.accept_transfer(lse, offer(rival, lse, 1, last=SEPTEMBER), now=MONDAY)
    with pytest.raises(Refusal, match="passed these MW on"):
        transfers.cancel_transfer(pjm, accepted, reason="Entered in error.", now=MONDAY)


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize(("locked", "left"), [(False, -2), (True, 4)])
def test_two_acceptances_at_once_cannot_take_the_seller_below_zero(csp, rival, lse, monkeypatch, locked, left):
    """Without the lock, both see the whole commitment."""
    commitment(csp, 10)
    one, other = offer(csp, rival, 6), offer(csp, lse, 6)
    if not locked:
        monkeypatch.setattr(checks, "lock_commitments", lambda areas: None)
    second = race(
        lambda: transfers.accept_transfer(rival, one, now=MONDAY),
        lambda: transfers.accept_transfer(lse, other, now=MONDAY),
    )
    assert (isinstance(second.exception(), Refusal), committed(csp)) == (locked, left)

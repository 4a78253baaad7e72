"""Every party hears of every outcome once, nothing said in a review is hidden, and forms check as files do."""

from datetime import date

import pytest
import time_machine

from prdportal.accounts.models import Notice
from prdportal.errors import Refusal
from registrations.prd.models import Decision, Lda, OfferedLocation, PlannedLocation, Switch
from registrations.prd.services import plans, seasonal
from registrations.prd.services.switches import SwitchRow, cancel_switch, decide_switches, record_switches
from registrations.reviews.selectors import queue
from tests.api.callers import Caller, fields_of
from tests.imports.helpers import commit
from tests.people import member, signed_in, staff
from tests.prd.builders import MAY, SEPTEMBER, commitment, customer, prd_registration, switch, told
from tests.prd.test_commitments import file
from tests.prd.test_uploads import give
from tests.registrations.builders import MONDAY


@pytest.fixture(autouse=True)
def _on_monday():
    with time_machine.travel(MONDAY):
        yield


def test_pjm_hears_that_a_plan_is_withdrawn(csp, pjm):
    plan = file(csp, 10)
    Notice.objects.all().delete()
    plans.withdraw_plan(csp, plan, now=MONDAY)
    assert (len(told(pjm)), "ithdrawn" in told(pjm)[0], told(csp)) == (1, True, [])


def test_a_provider_hears_that_pjm_has_changed_its_plans_locations(csp, pjm, edc):
    plan = file(csp, 10, ["1", "2"], edc)
    plans.remove_plan_locations(pjm, plan, [plans.AccountRow(edc.organization_id, "1")], now=MONDAY)
    assert told(csp) == [f"PJM has changed your {plan}: removed 1 location."]


def test_a_file_of_plans_or_transfers_sends_each_party_one_notice(csp, rival, lse, pjm):
    def years(code):
        return "provider,zone,delivery_year,mw\n" + "".join(f"{code},PECO,{y}/{y + 1},5\n" for y in (2026, 2027, 2028))

    commit(csp, "commitments", years("CSPA"), now=MONDAY)
    commit(pjm, "commitments", years("CSPB"), now=MONDAY)
    sales = "".join(f"CSPB,LSEA,PECO,2026-06-0{day},2026-06-0{day},1\n" for day in (1, 2, 3))
    commit(rival, "transfers", f"seller,buyer,zone,start_date,end_date,mw\n{sales}", now=MONDAY)
    assert (len(told(pjm)), queue(pjm).count()) == (1, 3)
    assert told(rival) == ["PJM has entered 3 commitments of yours. Check your daily position."]
    assert told(lse) == ["CSPB offers you 3 transfers of PRD commitment."]


def test_an_lse_hears_of_its_obligations_and_an_edc_of_those_that_pjm_gives(edc, lse, pjm):
    give(edc, lse, 300)
    give(edc, lse, 300)
    give(pjm, lse, 310, first=date(2025, 8, 1), override_reason="A meter was misread.")
    late = "PJM staff have given 1 obligation peak load of yours, after the deadline."
    assert (told(lse), told(edc)) == (["EDCA has given 1 obligation peak load of yours.", late], [late])


def test_an_edc_hears_of_switches_that_pjm_records_or_cancels(example, edc, other_lse, pjm):
    rows = [SwitchRow(edc.organization_id, account, SEPTEMBER, other_lse.organization_id) for account in "12"]
    record_switches(pjm, rows, now=MONDAY)
    cancel_switch(pjm, Switch.objects.get(location__account="1"), reason="Slammed.", now=MONDAY)
    assert told(edc) == [
        "PJM staff have recorded 2 switches of your customers.",
        "The switch of account 1 on 2025-09-01 is cancelled.",
    ]


def test_a_correction_reaches_the_lse_named_by_mistake_and_the_provider_of_a_leaver(example, edc, lse, other_lse):
    switch(edc, [1, 2, 3], other_lse)
    decide_switches(lse, Decision.objects.filter(location__account="1"), stays=False, now=MONDAY)
    Notice.objects.all().delete()
    switch(edc, [1, 2, 3], staff(member("LSEC", "LSE")))
    assert told(other_lse) == ["Not joining you after all: 2 customers in demand response or PRD."]
    assert "The EDC has corrected the new LSE of 1 customer that you ended. They stay out." in told(lse)


def test_deciding_customers_of_many_registrations_sends_each_party_one_notice(market, csp, edc, lse, other_lse):
    for account in "123":
        prd_registration(csp, edc, [customer(account, lse), customer(f"{account}0", lse)])
    switch(edc, "123", other_lse)
    Notice.objects.all().delete()
    decide_switches(csp, Decision.objects.all(), stays=False, now=MONDAY)
    assert (len(told(other_lse)), len(told(edc))) == (1, 1)
    Notice.objects.all().delete()
    decide_switches(csp, Decision.objects.all(), stays=True, now=MONDAY)
    assert told(other_lse) == told(edc) == ["Staying registered from 2025-08-16 after all: 3 customers of yours."]


def test_a_customer_that_is_kept_after_all_is_held_by_the_plan_again(example, edc, lse, other_lse):
    file(lse, 10, ["1"], edc)
    switch(edc, [1], other_lse)
    for stays, held_until in ((False, date(2025, 8, 15)), (True, MAY)):
        decide_switches(lse, Decision.objects.all(), stays=stays, now=MONDAY)
        assert PlannedLocation.objects.get().last_date == held_until


def test_a_member_hears_once_of_what_pjm_does_with_its_seasonal_offers(csp, pjm):
    terms = {"member": csp.organization, "delivery_year": 2026, "lda": Lda.objects.create(code="RTO"), "ucap_mw": 5}
    prd = seasonal.make_offer(pjm, kind="PRD", season="summer", **terms, now=MONDAY)
    supply = seasonal.make_offer(csp, kind="SUPPLY", season="winter", **terms, now=MONDAY)
    seasonal.unpair_offers(csp, seasonal.pair_offers(pjm, prd, supply, now=MONDAY), now=MONDAY)
    seasonal.withdraw_offer(pjm, supply, now=MONDAY)
    assert told(csp) == [
        f"{prd}: Offered by PJM.",
        "2 seasonal offers of yours: Paired in RTO by PJM.",
        f"{supply}: Withdrawn by PJM.",
    ]


def test_a_plan_that_is_filed_again_shows_the_earlier_denial_and_its_mw(csp, pjm):
    commitment(csp, 1)
    plans.deny_plan(pjm, denied := file(csp, 99), reason="Too <many>.", now=MONDAY)
    assert "PJM denied this plan: Too &lt;many&gt;." in signed_in(csp).get(denied.get_absolute_url()).text
    again = signed_in(pjm).get(file(csp, 12).get_absolute_url()).text
    assert "of 99 MW, which PJM denied: Too &lt;many&gt;." in again


def test_an_account_that_a_spreadsheet_has_rounded_is_refused_by_form_api_and_file(pjm, edc):
    terms = {"account": "1.23E+11", "delivery_year": 2026, "kind": "DR"}
    page = signed_in(pjm).post("/prd/offered/new/", terms | {"edc": edc.organization_id})
    assert "a spreadsheet has rounded" in page.text
    assert fields_of(Caller(pjm).post("prd/offered-locations/", terms | {"edc": "EDCA"})) == ["account"]
    with pytest.raises(Refusal, match="a spreadsheet has rounded"):
        commit(pjm, "offered_locations", "edc,account,delivery_year,kind\nEDCA,1.23E+11,2026/2027,DR\n")
    assert not OfferedLocation.objects.exists()


def test_a_member_that_names_another_member_is_refused(csp, rival):
    terms = {"area": "PECO", "delivery_year": 2026, "mw": "1"}
    assert Caller(csp).post("prd/plans/", terms | {"provider": "CSPB"}).status_code == 403
    assert signed_in(csp).post("/prd/plans/new/", terms | {"provider": rival.organization_id}).status_code == 403
    assert Caller(csp).do("prd/plans/", terms | {"provider": "CSPA"})["provider"] == "CSPA"

"""What a plan or a transfer costs is said before it is done, and a day's page names the right parties."""

from datetime import date
from decimal import Decimal

import pytest
import time_machine

from prdportal.market.clock import at_ept
from prdportal.market.models import Zone
from registrations.prd.models import Plan
from registrations.prd.services import plans, transfers
from registrations.reviews.selectors import queue
from tests.api.callers import Caller
from tests.imports.helpers import commit
from tests.pages import choose_action, form_on
from tests.people import signed_in
from tests.prd.builders import MAY, SEPTEMBER
from tests.prd.test_commitments import offer

NOW = at_ept(date(2025, 12, 24), 9)
# 1 June to 24 December are 207 days, and 158 are left. 12 MW are 2 more than is registered, at $120 a day each.
PAST, REST = "$49,680.00", "$37,920.00"
TWELVE_MW = {"area": "PECO", "delivery_year": 2025, "mw": "12"}


@pytest.fixture(autouse=True)
def _on_christmas_eve():
    with time_machine.travel(NOW):
        yield


def warns(text):
    return "207 days" in text and PAST in text


@pytest.fixture
def plan(example, lse):
    terms = {"provider": lse.organization, "area": Zone.objects.get(pk="PECO"), "delivery_year": 2025}
    return plans.file_plan(lse, **terms, mw=Decimal(12), now=NOW)


@pytest.mark.parametrize("by_pjm", [False, True])
def test_the_filer_is_warned_of_past_days_before_the_plan_is_filed(example, lse, pjm, by_pjm):
    form = form_on(signed_in(pjm if by_pjm else lse).get("/prd/plans/new/"))
    page = form.submit(**TWELVE_MW, provider=lse.organization_id)
    assert (warns(page.text), REST in page.text, Plan.objects.count()) == (True, True, 1)
    assert "$74,520.00" in form_on(page).submit(mw="13").text
    assert (form_on(page).submit().status_code, Plan.objects.latest("pk").mw) == (302, 12)


@pytest.mark.parametrize("terms", [{"mw": "9"}, {"delivery_year": 2026}])
def test_a_plan_that_costs_no_past_day_is_filed_at_once(example, lse, terms):
    assert form_on(signed_in(lse).get("/prd/plans/new/")).submit(**TWELVE_MW | terms).status_code == 302


def test_the_approver_is_warned_wherever_it_can_approve(plan, lse, pjm):
    client = signed_in(pjm)
    assert warns(signed_in(lse).get(plan.get_absolute_url()).text)
    assert warns(client.get(plan.get_absolute_url()).text)
    assert warns(client.get(f"/prd/plans/{plan.pk}/approve/").text)
    assert warns(choose_action(client, "approve", plan).text)
    assert warns(queue(pjm).get().title)


def test_the_api_gives_the_cost_beforehand_and_in_its_answers(example, lse, pjm):
    cost = {"past_days": 207, "past_penalty": "49680.00", "later_days": 158, "later_penalty": "37920.00"}
    filer, approver = Caller(lse), Caller(pjm)
    assert filer.get("prd/plans/preview/", **TWELVE_MW).json().items() >= cost.items()
    assert approver.get("prd/plans/preview/", **TWELVE_MW, provider="LSEA").json().items() >= cost.items()
    filed = filer.post("prd/plans/", TWELVE_MW).json()
    assert approver.get(f"prd/plans/{filed['record']['id']}/cost/").json().items() >= cost.items()
    approved = approver.post(f"prd/plans/{filed['record']['id']}/approve/").json()
    assert (warns(filed["message"]), warns(approved["message"])) == (True, True)


def test_an_upload_of_commitments_warns_too(example, lse):
    outcome = commit(lse, "commitments", "provider,zone,delivery_year,mw\nLSEA,PECO,2025/2026,12\n", now=NOW)
    assert any(map(warns, outcome.notes))


def test_short_days_with_no_price_are_warned_of_without_a_figure(csp):
    page = form_on(signed_in(csp).get("/prd/plans/new/")).submit(**TWELVE_MW)
    assert ("207 days" in page.text, "cannot be worked out" in page.text, "$0.00" in page.text) == (True, True, False)


def test_a_days_page_shows_a_transfer_from_each_side_and_links_to_that_days_customers(example, lse, other_lse):
    transfers.accept_transfer(other_lse, offer(lse, other_lse, "9.99", SEPTEMBER, MAY), now=NOW)
    seller, buyer = (
        signed_in(each).get(f"/prd/positions/{each.organization_id}/PECO/2025-09-01/").text for each in (lse, other_lse)
    )
    assert ("−9.99 MW to LSEB" in seller, "+9.99" in seller, "+9.99 MW from LSEA" in buyer) == (True, False, True)
    assert f"/prd/customers/?provider={lse.organization_id}&amp;area=PECO&amp;on=2025-09-01" in seller

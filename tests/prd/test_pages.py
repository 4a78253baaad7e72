from datetime import date
from decimal import Decimal

import pytest
import time_machine
from django.apps import apps
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from prdportal.accounts.models import Access
from prdportal.errors import NotAllowed, Refusal
from registrations.prd import models, urls
from registrations.prd.planner import Question
from registrations.prd.services import offer_list, seasonal
from registrations.prd.services.choices import choose_scenario
from tests.people import member, signed_in, staff
from tests.prd.builders import customer, obligation, prd_registration, switch
from tests.registrations.builders import MONDAY

SEPTEMBER = date(2025, 9, 1)


@pytest.fixture(autouse=True)
def _in_august():
    with time_machine.travel(MONDAY):
        yield


@pytest.fixture
def tree(pjm):
    ldas = {}
    for code, parent in [("RTO", None), ("MAAC", "RTO"), ("EMAAC", "MAAC"), ("SWMAAC", "MAAC")]:
        ldas[code] = models.Lda(code=code, parent=ldas.get(parent))
        seasonal.save_lda(pjm, ldas[code], now=MONDAY)
    return ldas


def offer(actor, kind, season, lda):
    terms = {"kind": kind, "season": season, "delivery_year": 2025, "lda": lda, "ucap_mw": Decimal(100)}
    return seasonal.make_offer(actor, member=actor.organization, **terms, now=MONDAY)


@pytest.fixture
def addresses(example, tree, edc, lse, other_lse, pjm):
    """Of every page, each about a record of LSE A's."""
    switch(edc, [1, 2], other_lse, SEPTEMBER)
    choice = choose_scenario(lse, Question("PECO", other_lse.organization, SEPTEMBER, count=1), "transfer", now=MONDAY)
    offer_list.list_offered(pjm, [offer_list.OfferRow(edc.organization_id, "77", 2025, "DR")], now=MONDAY)
    pair = seasonal.pair_offers(
        lse, offer(lse, "PRD", "summer", tree["EMAAC"]), offer(lse, "SUPPLY", "winter", tree["RTO"]), now=MONDAY
    )
    records = {
        "plan": models.Plan.objects.get(),
        "offered": models.OfferedLocation.objects.get(),
        "transfer": choice.transfer,
        "switch": models.Switch.objects.first(),
        "choice": choice,
        "obligation": obligation(lse, 40),
        "seasonal": pair.prd_offer,
        "pair": pair,
        "unpair": pair,
        "lda": tree["MAAC"],
        "nominal": example.current,
    }
    values = {"provider": lse.organization_id, "area": "PECO", "day": "2025-09-01"}
    return {
        url.name: reverse(
            f"prd:{url.name}",
            kwargs={name: values.get(name) or records[url.name.split("_")[0]].pk for name in url.pattern.converters},
        )
        for url in urls.urlpatterns
    }


@pytest.mark.slow
def test_every_page_opens_for_a_party_and_no_record_for_an_outsider(addresses, lse, other_lse, pjm):
    clients, outsider = (
        [signed_in(lse), signed_in(pjm), signed_in(other_lse)],
        signed_in(staff(member("ELSE", "CSP", "LSE", "EDC"))),
    )
    for name, address in addresses.items():
        assert any(client.get(address).status_code == 200 for client in clients), name
        if any(map(str.isdigit, address)) and name != "lda":
            assert outsider.get(address).status_code == outsider.post(address).status_code == 404, name
    for name in (
        "positions",
        "customers",
        "plans",
        "transfers",
        "switches",
        "recorded_switches",
        "obligations",
        "ucap",
        "pairs",
    ):
        assert outsider.get(addresses[name]).context["table"].paginator.count == 0, name
    for model in apps.get_app_config("prd").get_models():
        assert clients[1].get(reverse(f"admin:prd_{model._meta.model_name}_changelist"), {"q": "1"}).status_code == 200


def test_a_view_only_user_can_compare_but_not_act(addresses, lse, other_lse):
    client = signed_in(staff(lse.organization, Access.VIEW))
    asked = {"area": "PECO", "new_lse": other_lse.organization_id, "effective_date": SEPTEMBER}
    assert "1 customer, worth 1 MW" in client.post(addresses["planner"], asked).text
    posts = {
        "planner": asked | {"scenario": "keep"},
        "switches": {"decision": "keep-all"},
        "transfer_cancel": {},
        "plan_new": {},
    }
    assert {client.post(addresses[name], data).status_code for name, data in posts.items()} == {403}


def test_ending_a_batch_is_confirmed_first_and_keeps_to_the_filter(example, edc, lse, other_lse):
    switch(edc, [1, 2], other_lse)
    switch(edc, [3], other_lse, SEPTEMBER)
    client, address = signed_in(lse), "/prd/switches/?last=2025-08-31"
    assert "End 2 enrolments" in client.post(address, {"decision": "end-all"}).text
    assert not models.Decision.objects.filter(stays=False).exists()
    client.post(address, {"decision": "end-all", "confirmed": "2"})
    assert list(models.Decision.objects.order_by("pk").values_list("stays", flat=True)) == [False, False, None]


def test_an_lse_sees_its_prd_customers_apart_from_its_other_load(example, edc, other_lse):
    switch(edc, [1, 2], other_lse)
    obligation(other_lse, 50)
    client = signed_in(other_lse)
    before, after = (client.get("/prd/customers/", {"on": day}) for day in ("2025-08-15", "2025-08-16"))
    assert [
        (load.customers, load.plc_mw, load.other_mw) for page in (before, after) for load in page.context["load"]
    ] == [(0, 0, 50), (2, 6, 44)]
    assert ("Home 1" in before.text, "Home 1" in after.text, "Home 3" in after.text) == (False, True, False)
    assert after.context["credits"][0][2].credit == 200
    assert "Home 3" not in client.get("/search/", {"q": "Home"}).text


def test_queries_do_not_grow_with_customers(example, edc, lse, other_lse):
    client = signed_in(lse)
    pages = [
        "/prd/customers/",
        "/prd/switches/",
        "/prd/positions/",
        f"/prd/positions/{lse.organization_id}/PECO/",
        "/today/",
    ]

    def queries():
        with CaptureQueriesContext(connection) as captured:
            assert {client.get(page).status_code for page in pages} == {200}
        return len(captured)

    switch(edc, [1], other_lse)
    queries()
    few = queries()
    for number in range(3):
        prd_registration(lse, edc, [customer(f"{number}-{each}", lse) for each in range(5)])
        switch(edc, [f"{number}-{each}" for each in range(5)], other_lse, date(2025, 9, 1 + number))
    assert queries() == few


def test_a_pair_takes_the_lowest_lda_that_contains_both(tree, csp, rival, pjm):
    summer, winter = offer(csp, "PRD", "summer", tree["EMAAC"]), offer(rival, "SUPPLY", "winter", tree["SWMAAC"])
    with pytest.raises(NotAllowed):
        seasonal.pair_offers(csp, summer, winter, now=MONDAY)
    with pytest.raises(Refusal, match="opposite seasons"):
        seasonal.pair_offers(csp, summer, offer(csp, "SUPPLY", "summer", tree["RTO"]), now=MONDAY)
    page = signed_in(pjm).post(winter.get_absolute_url(), {"other": summer.pk}, follow=True).text
    assert all(text in page for text in ("50.411", "49.589", "<strong>MAAC</strong>", "not adopted"))
    tree["RTO"].parent = tree["EMAAC"]
    with pytest.raises(Refusal, match="within itself"):
        seasonal.save_lda(pjm, tree["RTO"], now=MONDAY)

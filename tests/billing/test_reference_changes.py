"""Changing a zone, a pnode, a load area or a parameter that registrations, settlements and bills rest on."""

from datetime import date
from decimal import Decimal

import pytest
from django.urls import reverse

from prdportal.accounts.models import AuditEntry
from prdportal.errors import Refusal
from prdportal.market import services
from prdportal.market.clock import HOUR, INTERVAL, at_ept, steps
from prdportal.market.models import Holiday, LoadArea, Parameter, Pnode, Zone
from registrations.models import Version
from settlements.compliance.models import Declaration
from settlements.models import Settlement
from settlements.prices.rows import PriceRow
from settlements.prices.services import store_prices
from tests.api.callers import Caller
from tests.billing.builders import AUGUST, HE15, IN_NOVEMBER, IN_OCTOBER, SEPTEMBER, lines
from tests.imports.helpers import commit
from tests.pages import choose_action, form_on
from tests.people import signed_in
from tests.prd import builders as prd
from tests.registrations.builders import confirmed_registration

PECO_PNODE = 51297
HALVED = "This moves 1 billed settlement of August 2025. Credits fall by $60.00 in all."
DERATION = {"name": "loss_deration_factor", "effective_from": "2025-08-01", "value": "0.5"}


@pytest.fixture
def billed(market):
    """A test in PECO earned $120, on August's bill."""
    settlement = market.usual()
    market.issue()
    return settlement


def admin_form(actor, model, pk=None):
    url = reverse(f"admin:market_{model}_{'change' if pk else 'add'}", args=[pk] if pk else [])
    return form_on(signed_in(actor).get(url))


def credit(settlement):
    return Settlement.objects.get(pk=settlement.pk).confirmed.credit


def moves_logged():
    return list(AuditEntry.objects.filter(action="Moved what was billed").values_list("user", "reason"))


def test_a_zone_in_use_cannot_become_a_sub_zone(pjm, csp, edc, lse):
    confirmed_registration(csp, edc, lse)
    page = admin_form(pjm, "zone", "PECO").submit(parent="BGE")
    assert "PECO cannot become a sub-zone of BGE, because these records name it: organizations, regis" in page.text
    refused = Caller(pjm).post("zones/PECO/change/", {"parent": "BGE"})
    assert (refused.status_code, "cannot become a sub-zone" in refused.text) == (400, True)
    assert Zone.objects.get(pk="PECO").parent is None


def test_a_sub_zone_moves_only_until_something_names_it(pjm, csp):
    api = Caller(pjm)
    api.do("zones/", {"code": "NORTH", "parent": "PECO", "pnode": PECO_PNODE})
    api.do("zones/NORTH/change/", {"parent": "DPL"})
    assert "sub-zones" in api.post("zones/DPL/change/", {"parent": "BGE"}).text
    prd.commitment(csp, 1, "NORTH")
    for parent, becomes in (("PECO", "a sub-zone of PECO"), (None, "a whole zone")):
        assert f"NORTH cannot become {becomes}" in api.post("zones/NORTH/change/", {"parent": parent}).text
    assert Zone.objects.get(pk="NORTH").parent_id == "DPL"


def test_a_pnode_in_use_cannot_move_to_another_zone(pjm, csp, edc, lse):
    pnode = Pnode.objects.create(id=7, zone_id="PECO")
    registration = confirmed_registration(csp, edc, lse, pnode_id=7, end=date(2026, 5, 31))
    assert Version.objects.get().pnode_id == 7
    why = f"Pnode 7 prices 1 registration outside BGE: {registration.pk}."
    pnode.zone_id = "BGE"
    with pytest.raises(Refusal, match=why):
        services.save_pnode(pjm, pnode, now=IN_OCTOBER)
    with pytest.raises(Refusal, match=why):
        commit(pjm, "pnodes", "pnode_id,pnode_name,zone\n7,Bus,BGE\n", now=IN_OCTOBER)
    services.save_pnode(pjm, pnode, now=at_ept(date(2026, 6, 1)))
    assert Pnode.objects.get(pk=7).zone_id == "BGE"


def test_a_zones_own_pnode_stays_in_it(pjm):
    why = f"Pnode {PECO_PNODE} is the pricing node of zone PECO, not of BGE."
    assert why in admin_form(pjm, "pnode", PECO_PNODE).submit(zone="BGE").text
    assert why in Caller(pjm).post(f"pnodes/{PECO_PNODE}/change/", {"zone": "BGE"}).text
    assert Pnode.objects.get(pk=PECO_PNODE).zone_id == "PECO"


def test_a_pnodes_first_zone_is_taken_with_a_note_if_a_registration_disagrees(pjm, csp, edc, lse):
    Pnode.objects.create(id=7)
    confirmed_registration(csp, edc, lse, pnode_id=7)
    notes = commit(pjm, "pnodes", "pnode_id,pnode_name,zone\n7,Bus,BGE\n", now=IN_OCTOBER).notes
    assert "Pnode 7 prices 1 registration outside BGE" in " ".join(notes)
    assert Pnode.objects.get(pk=7).zone_id == "BGE"


def test_a_zones_new_pnode_reprices_its_settlements_and_says_so_first(market, billed, pjm):
    rows = [PriceRow(7, "RT", 5, at, Decimal(60)) for at in steps(HE15, HE15 + HOUR, INTERVAL)]
    store_prices(pjm, rows, now=IN_OCTOBER)
    warning = admin_form(pjm, "zone", "PECO").submit(pnode=7)
    assert (HALVED in warning.text, credit(billed), moves_logged()) == (True, 120, [])
    form_on(warning).submit()
    assert credit(billed) == 60
    assert lines(market.draft(IN_OCTOBER))["CSPA 2246 08 A"] == "-60.00"
    [(user, reason)] = moves_logged()
    assert (user, HALVED in reason) == (pjm.user.pk, True)


def test_a_zones_new_pnode_with_no_prices_leaves_the_confirmed_figures_and_says_so(billed, pjm):
    Pnode.objects.create(id=7)
    message = Caller(pjm).post("zones/PECO/change/", {"pnode": 7}).json()["message"]
    assert ("leaves 1 billed settlement of August 2025 without a price" in message, credit(billed)) == (True, 120)


def test_a_zones_new_pnode_has_its_prd_emergencies_assessed_again(pjm):
    Pnode.objects.create(id=7)
    fields = {"start_at": HE15, "end_at": HE15 + HOUR, "declared_at": HE15, "out_of_date": False}
    declaration = Declaration.objects.create(**fields)
    declaration.zones.add("PECO")
    Caller(pjm).do("zones/PECO/change/", {"pnode": 7})
    assert Declaration.objects.get().out_of_date


def test_another_zones_pnode_is_warned_of(pjm):
    assert "is in zone PECO, so BGE takes another" in admin_form(pjm, "zone", "BGE").submit(pnode=PECO_PNODE).text


def test_the_admin_says_what_a_parameter_moves_before_setting_or_retiring_it(billed, pjm):
    warning = admin_form(pjm, "parameter").submit(**DERATION)
    assert (HALVED in warning.text, credit(billed), Parameter.objects.count()) == (True, 120, 0)
    assert HALVED in form_on(warning).submit(follow=True).text
    assert credit(billed) == 60

    preview = choose_action(signed_in(pjm), "retire", Parameter.objects.get())
    assert ("Credits rise by $60.00" in preview.text, credit(billed)) == (True, 60)
    form_on(preview).submit()
    assert credit(billed) == 120
    assert [user for user, _ in moves_logged()] == [pjm.user.pk] * 2
    assert set(AuditEntry.objects.filter(subject_type="market.parameter").values_list("user")) == {(pjm.user.pk,)}


def test_the_api_and_an_upload_say_how_many_billed_settlements_move_in_each_month(market, billed, pjm):
    for day in (9, 10):
        hour = at_ept(date(2025, 9, day), 14)
        market.load(hour, LSEA=1)
        market.tested(hour)
    market.issue(IN_OCTOBER)
    market.tested(at_ept(date(2025, 10, 7), 14))
    moves = "This moves 3 billed settlements (1 of August 2025, 2 of September 2025). Credits"
    api = Caller(pjm)
    assert f"{moves} fall by $180.00" in api.post("parameters/", DERATION).json()["message"]
    assert f"{moves} rise by $180.00" in api.post(f"parameters/{Parameter.objects.get().pk}/retire/").json()["message"]
    file = "name,effective_from,value\nloss_deration_factor,2025-08-01,0.25\n"
    assert f"{moves} fall by $90.00" in commit(pjm, "parameters", file, now=IN_NOVEMBER).notes[0]


def test_too_many_to_recompute_at_once_are_still_counted(billed, pjm, monkeypatch):
    monkeypatch.setattr("settlements.services.changes.MOST_AT_ONCE", 0)
    assert "may move 1 billed settlement of August 2025" in Caller(pjm).post("parameters/", DERATION).json()["message"]


@pytest.mark.parametrize(
    "row",
    [{"effective_from": "2025-08-13"}, {"zone": "BGE"}, {"value": "0"}, {"name": "settlement_days", "value": "90"}],
    ids=["later", "elsewhere", "as it was", "no money"],
)
def test_a_parameter_that_moves_nothing_billed_is_saved_at_once(billed, pjm, row):
    assert admin_form(pjm, "parameter").submit(**DERATION | row).status_code == 302
    assert (credit(billed), moves_logged()) == (120, [])


def test_a_parameter_says_which_billed_prd_days_it_reaches(market, pjm):
    prd.set_parameters(**prd.PARAMETERS)
    prd.commitment(market.csp, 1)
    prd.prd_registration(market.csp, market.edc, [prd.customer(1, market.lse)])
    market.issue()
    prd.set_parameters(date(2025, 6, 21), capacity_price="100.0")
    notes = []
    row = {"name": "capacity_price", "zone": None, "effective_from": date(2025, 6, 11), "value": "90"}
    services.set_parameter(pjm, **row, now=IN_OCTOBER, notes=notes)
    assert "This may change lines 1669, 2625, 2669 for 10 billed days of June 2025." in notes[0]


def test_a_load_area_that_changes_hands_says_which_billed_days_it_reaches(market, pjm):
    LoadArea.objects.create(code="PE", member=market.lse.organization)
    market.area_load("PE", 100)
    market.tested()
    market.issue()
    warning = admin_form(pjm, "loadarea", "PE").submit(member=market.other_lse.organization_id)
    assert "This may change lines 1246, 2246 for 1 billed day of August 2025." in warning.text
    form_on(warning).submit()
    assert lines(market.draft(IN_OCTOBER)) == {"LSEA 1246 08 A": "-120.00", "LSEB 1246 08 A": "120.00"}


def test_a_holiday_moves_no_settlement_and_no_issued_due_date(market, billed, pjm):
    for day in (AUGUST.replace(day=11), SEPTEMBER.replace(day=4)):
        assert admin_form(pjm, "holiday").submit(date=day, name="Storm").status_code == 302
    assert (Holiday.objects.filter(name="Storm").count(), credit(billed), market.draft(IN_OCTOBER)) == (2, 120, None)
    assert Caller(pjm).rows("bills/")[0]["payment_due_date"] == "2025-09-08"

"""A member keeps the roles, zones and membership that its live records rest on."""

from datetime import date, timedelta

import pytest
import time_machine
from django.urls import reverse

from prdportal.accounts.models import Organization
from prdportal.accounts.services import save_organization
from prdportal.errors import NotAllowed, Refusal
from prdportal.market.clock import at_ept
from prdportal.market.models import Zone
from registrations.models import ReleaseRequest
from registrations.prd.curves.models import Bid
from registrations.prd.models import Obligation, Transfer
from registrations.reviews.models import Review
from tests.api.callers import Caller, error_of, fields_of
from tests.imports.helpers import commit
from tests.pages import form_on
from tests.people import signed_in
from tests.prd.builders import commitment, obligation, switch
from tests.registrations.builders import MONDAY, confirmed_registration, submitted_registration
from tests.settlements.builders import NEXT_MORNING, worked_example

pytestmark = pytest.mark.django_db


def refusals(pjm, actor, *, now=MONDAY, zones=(), **fields):
    """By field, what stands in the way of this change. If nothing does, the change is made."""
    member = Organization.objects.get(pk=actor.organization_id)
    vars(member).update(fields)
    try:
        save_organization(pjm, member, zones=Zone.objects.filter(pk__in=zones), now=now)
    except Refusal as refusal:
        return {problem.field: problem.message for problem in refusal.problems}
    return {}


def test_the_admin_refuses_to_take_a_busy_edcs_role_and_zones(pjm, csp, edc, lse):
    submitted_registration(csp, edc, lse, start=date(2025, 9, 1))
    url = reverse("admin:accounts_organization_change", args=[edc.organization_id])
    page = form_on(signed_in(pjm).get(url)).submit(name="Typed name", roles=["LSE"], zones=[])
    assert page.status_code == 200
    assert page.context["adminform"].form.errors == {
        "roles": ["EDCA must keep the EDC role while it has 1 live registration and 1 open review."],
        "zones": ["EDCA must keep zone PECO while it has 1 live registration there."],
    }
    assert form_on(page)["name"] == "Typed name"
    stored = Organization.objects.get(code="EDCA")
    assert (stored.roles, stored.zones.get().pk) == (["EDC"], "PECO")


def test_the_api_and_an_upload_refuse_it_too(pjm, csp, edc, lse):
    confirmed_registration(csp, edc, lse)
    answer = Caller(pjm).post(f"organizations/{edc.organization_id}/change/", {"zones": ["BGE"]})
    assert (error_of(answer), fields_of(answer)) == ((400, "refused"), ["zones"])
    with pytest.raises(Refusal) as refused:
        commit(pjm, "organizations", "customer_id,code,roles,zones\n301,EDCA,LSE,\n")
    assert [(problem.row, problem.field) for problem in refused.value.problems] == [(2, "roles"), (2, "zones")]


def test_a_zone_with_nothing_in_it_can_go(pjm, csp, edc, lse):
    edc.organization.zones.add("BGE")
    confirmed_registration(csp, edc, lse)
    assert refusals(pjm, edc, zones=["PECO"]) == {}
    assert edc.organization.zones.get().pk == "PECO"


@pytest.mark.parametrize("party", ["csp", "edc", "lse"])
def test_a_role_can_go_on_the_day_after_the_last_registration_ends(pjm, csp, edc, lse, party, request):
    last_day, actor = date(2025, 8, 31), request.getfixturevalue(party)
    confirmed_registration(csp, edc, lse, end=last_day)
    assert "1 live registration" in refusals(pjm, actor, roles=[], now=at_ept(last_day, 23))["roles"]
    assert refusals(pjm, actor, roles=[], now=at_ept(last_day + timedelta(days=1), 0)) == {}


def test_a_provider_needs_any_one_role_and_an_lse_that_role(pjm, csp, edc, lse):
    confirmed_registration(csp, edc, lse, accounts=["1", "2"])
    assert refusals(pjm, csp, roles=["LSE"]) == {}
    assert refusals(pjm, csp, roles=[]) == {
        "roles": "CSPA must keep at least one role while it has 1 live registration."
    }
    assert refusals(pjm, lse, roles=["CSP"]) == {
        "roles": "LSEA must keep the LSE role while it has 1 live registration."
    }


def test_a_review_in_two_capacities_holds_both_roles(pjm, csp, edc):
    Organization.objects.filter(code="EDCA").update(roles=["EDC", "LSE"])
    submitted_registration(csp, edc, edc, start=date(2025, 9, 1))
    assert Review.objects.get().role == "EDC+LSE"
    assert "1 open review" in refusals(pjm, edc, roles=["EDC"], zones=["PECO"])["roles"]


def test_only_a_provider_in_emergency_alone_can_become_a_special_member(pjm, csp, rival, edc, lse):
    confirmed_registration(csp, edc, lse, program="ECONOMIC")
    confirmed_registration(rival, edc, lse)
    assert refusals(pjm, csp, standing="SPECIAL") == {
        "standing": "CSPA must stay a full member while it has 1 live registration outside Emergency."
    }
    assert refusals(pjm, rival, standing="SPECIAL") == {}


def test_a_prd_commitment_holds_its_provider_until_its_year_ends(pjm, csp):
    commitment(csp, 5)
    assert set(refusals(pjm, csp, roles=[], standing="SPECIAL", now=at_ept(date(2026, 5, 31), 12))) == {
        "roles",
        "standing",
    }
    assert refusals(pjm, csp, roles=[], now=at_ept(date(2026, 6, 1), 12)) == {}


def test_a_transfer_holds_its_buyer(pjm, csp, rival):
    parties = {"seller": csp.organization, "buyer": rival.organization, "area_id": "PECO"}
    Transfer.objects.create(**parties, first_date="2025-09-01", last_date="2025-09-30", mw=1, offered_at=MONDAY)
    assert "1 live PRD transfer" in refusals(pjm, rival, roles=[])["roles"]


def test_an_obligation_holds_its_lse_and_the_edc_that_gave_it(pjm, edc, lse):
    obligation(lse, 100)
    Obligation.objects.update(edc=edc.organization)
    assert "1 obligation peak load" in refusals(pjm, lse, roles=["CSP"])["roles"]
    assert "1 obligation peak load there" in refusals(pjm, edc, zones=["BGE"])["zones"]
    Obligation.objects.update(peak_load_mw=0)
    assert refusals(pjm, lse, roles=["CSP"]) == {}


def test_a_coming_switch_holds_the_new_lse(pjm, csp, edc, lse, other_lse):
    confirmed_registration(csp, edc, lse, accounts=["1"])
    switch(edc, ["1"], other_lse)
    assert "1 coming switch" in refusals(pjm, other_lse, roles=["CSP"])["roles"]


def test_a_settlement_outlasts_its_registration(pjm, csp, edc, lse):
    worked_example(pjm, csp, edc, lse, end=date(2025, 8, 12))
    with time_machine.travel(NEXT_MORNING):
        assert refusals(pjm, csp, roles=[], now=NEXT_MORNING) == {
            "roles": "CSPA must keep at least one role while it has 1 unfinished settlement."
        }
        assert "1 unfinished settlement" in refusals(pjm, edc, roles=[], now=NEXT_MORNING)["roles"]


def test_zones_without_the_edc_role_are_refused_by_field(pjm, csp):
    assert set(refusals(pjm, csp, zones=["PECO"])) == {"zones"}


def test_a_member_learns_nothing_by_trying_to_change_another(csp, rival, edc, lse):
    confirmed_registration(csp, edc, lse)
    csp.organization.roles = []
    with pytest.raises(NotAllowed):
        save_organization(rival, csp.organization, zones=[], now=MONDAY)


def test_a_demand_bid_holds_its_lse(pjm, lse):
    place = {"pnode_id": 51297, "date": date(2025, 8, 5), "hours": []}
    Bid.objects.create(provider=lse.organization, type="PRICE_SENSITIVE", status="ACCEPTED", **place, filed_at=MONDAY)
    assert "1 price-sensitive demand bid" in refusals(pjm, lse, roles=["CSP"])["roles"]


def test_a_release_request_holds_its_asker(pjm, csp, rival, edc, lse):
    held = confirmed_registration(csp, edc, lse)
    wanted = {"held_by": held, "location": held.enrolments.get().location, "wanted_date": date(2025, 9, 1)}
    ReleaseRequest.objects.create(asker=rival.organization, **wanted, created_at=MONDAY)
    assert "1 open release request" in refusals(pjm, rival, roles=[])["roles"]

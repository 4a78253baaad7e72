from datetime import date
from decimal import Decimal

import pytest

from prdportal.accounts.models import Organization
from prdportal.errors import NotAllowed, Refusal
from prdportal.market.models import LoadArea, Parameter
from prdportal.market.selectors import parameter_book
from tests.imports.helpers import commit, read

MEMBERS = "customer_id,code,name,roles,zones,load_areas\n"
PARAMETERS = "name,zone,effective_from,value\n"


def counts(outcome):
    return outcome.new, outcome.changed, outcome.unchanged


def places(refused):
    return [(problem.row, problem.field) for problem in refused.value.problems]


def test_members_are_added_and_the_same_file_again_changes_nothing(pjm):
    text = MEMBERS + "1,WIRES,Example Wires,lse;edc,pe;AE,pe\n2,TRADE,Example Trader,,,\n"
    assert counts(commit(pjm, "organizations", text)) == (2, 0, 0)
    wires = Organization.objects.get(customer_id=1)
    assert wires.roles == ["EDC", "LSE"]
    assert [zone.code for zone in wires.zones.all()] == ["AECO", "PECO"]
    assert LoadArea.objects.get().member == wires
    assert counts(commit(pjm, "organizations", text)) == (0, 0, 2)


def test_a_column_that_the_file_lacks_is_left_alone(pjm, edc):
    assert counts(commit(pjm, "organizations", "customer_id,code,name\n301,EDCA,Example Renamed\n")) == (0, 1, 0)
    member = Organization.objects.get(customer_id=301)
    assert (member.name, member.roles, member.zones.count()) == ("Example Renamed", ["EDC"], 1)


def test_cell_errors_and_database_errors_come_together_and_nothing_is_kept(pjm, csp):
    rows = (
        "1,GOOD,Example,CSP,,\nx,BAD,Example,CSP,,\n3,cspa,Example,CSP,,\n4,ZONED,Example,LSE,PECO,\n5,A B,Example,,,\n"
    )
    with pytest.raises(Refusal) as refused:
        commit(pjm, "organizations", MEMBERS + rows)
    assert places(refused) == [(3, "customer_id"), (4, "code"), (5, "zones"), (6, "code")]
    assert not Organization.objects.filter(code="GOOD").exists()


def test_a_file_cannot_give_a_member_the_operators_role(pjm):
    with pytest.raises(Refusal, match="should be one of: CSP, EDC, LSE"):
        commit(pjm, "organizations", MEMBERS + "1,GOOD,Example,PJM,,\n")


def test_a_load_area_moves_only_when_both_members_are_listed(pjm):
    commit(pjm, "organizations", MEMBERS + "1,ONE,Example One,LSE,,PE\n")
    with pytest.raises(Refusal, match="PE belongs to ONE"):
        commit(pjm, "organizations", MEMBERS + "2,TWO,Example Two,LSE,,PE\n")
    commit(pjm, "organizations", MEMBERS + "2,TWO,Example Two,LSE,,PE\n1,ONE,Example One,LSE,,\n")
    assert LoadArea.objects.get().member.code == "TWO"


def test_one_load_area_for_two_members_is_refused():
    with pytest.raises(Refusal, match="row 3, column load_areas: PE is also given to another member, on row 2"):
        read("organizations", MEMBERS + "1,ONE,Example,LSE,,PE\n2,TWO,Example,LSE,,pe\n")


def test_a_corrected_parameter_is_a_new_version(pjm):
    assert counts(commit(pjm, "parameters", PARAMETERS + "nbt_price,,8/1/25,$28.50\n")) == (1, 0, 0)
    assert counts(commit(pjm, "parameters", PARAMETERS + "nbt_price,,2025-08-01,28.5\n")) == (0, 0, 1)
    assert counts(commit(pjm, "parameters", PARAMETERS + "nbt_price,,2025-08-01,29\n")) == (0, 1, 0)
    assert parameter_book().value("nbt_price", "PECO", date(2025, 8, 12)) == Decimal(29)
    assert Parameter.objects.count() == 2


@pytest.mark.parametrize(
    ("name", "written", "meant"),
    [
        ("subsidy_cap", '"$17,500,000.00"', "17500000"),
        ("pjm_checks_all", "TRUE", "1"),
        ("bid_close", "1:30 PM", "13:30"),
        ("energy_rules", "Net Benefits", "net-benefits"),
        ("energy_rules", "2003", "2003"),
    ],
)
def test_parameter_values_are_normalized(name, written, meant):
    assert read("parameters", f"{PARAMETERS}{name},,2025-01-01,{written}\n")[1] == [name, "", "2025-01-01", meant]


def test_bad_parameters_are_all_named():
    rows = "nbt_prise,,2025-08-01,1\nfpr,,2025-08-01,-1\nfpr,PECO,2025-08-01,1\nfpr,PE,2025-08-01,2\n"
    with pytest.raises(Refusal) as refused:
        read("parameters", PARAMETERS + rows)
    assert places(refused) == [(2, "name"), (3, "value"), (5, "value")]
    assert "Did you mean nbt_price?" in str(refused.value)
    assert "as row 4" in str(refused.value)


def test_members_cannot_load_reference_data(csp):
    with pytest.raises(NotAllowed):
        commit(csp, "parameters", PARAMETERS + "fpr,,2025-08-01,1\n")
    with pytest.raises(NotAllowed):
        commit(csp, "organizations", MEMBERS + "1,GOOD,Example,CSP,,\n")

import pytest
from django.test import Client

from prdportal.errors import NotAllowed, Refusal
from registrations.directory.services import save_profile, unlist_profile
from tests.people import signed_in, staff
from tests.registrations.builders import MONDAY

ENTRY = {"listed": True, "zones": ["PECO"], "programs": ["ECONOMIC"], "website": "https://cspa.example"}


def names(query=""):
    page = Client().get(f"/directory/{query}").text
    return [code for code in ("CSPA", "CSPB") if f"Example {code}" in page]


def test_the_public_sees_only_those_who_chose_to_be_listed(csp, rival, pjm):
    assert signed_in(csp).post("/directory/ours/", ENTRY | {"description": "<b>Cold</b> stores"}).status_code == 302
    hidden = save_profile(rival, now=MONDAY, **ENTRY | {"listed": False})
    assert names() == names("?zone=PECO&program=ECONOMIC&q=cold") == ["CSPA"]
    assert names("?zone=BGE") == []
    assert "&lt;b&gt;Cold" in Client().get("/directory/").text
    assert b"CSPB" not in b"".join(Client().get("/directory/?export=csv").streaming_content)
    save_profile(rival, listed=True, now=MONDAY)
    assert names() == ["CSPA", "CSPB"]
    unlist_profile(pjm, hidden, now=MONDAY)
    assert names() == ["CSPA"]


def test_only_a_csps_administrator_writes_its_entry(csp, lse):
    for actor, status in ((lse, 404), (staff(csp.organization, "ACT"), 403)):
        assert signed_in(actor).get("/directory/ours/").status_code == status
        with pytest.raises(NotAllowed):
            save_profile(actor, now=MONDAY, **ENTRY)


@pytest.mark.parametrize("website", ["javascript:alert(1)", "ftp://cspa.example", ""])
def test_an_entry_needs_a_sound_way_to_reach_the_csp(csp, website):
    with pytest.raises(Refusal) as refusal:
        save_profile(csp, now=MONDAY, **ENTRY | {"website": website})
    assert [problem.field for problem in refusal.value.problems] == ["website"]

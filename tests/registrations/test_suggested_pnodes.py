from decimal import Decimal

import pytest
import time_machine

from prdportal.accounts import audit
from prdportal.market.models import Pnode
from registrations.models import Version
from registrations.reviews.selectors import queue
from registrations.reviews.timer import accept_all_overdue
from registrations.services import answers
from tests.api.callers import Caller
from tests.imports.helpers import commit
from tests.pages import form_on
from tests.people import signed_in
from tests.registrations.builders import MONDAY, submitted_registration
from tests.registrations.steps import aug
from tests.registrations.test_uploads import sheet

BUS, OTHER_BUS, UNLISTED = 701, 702, 999
NOT_TAKEN = "The EDC did not take the pnode that you suggested, so the zone's own applies."
WARNING = "Pnode 999 is not in PJM"


@pytest.fixture(autouse=True)
def listed_pnodes(db):
    Pnode.objects.bulk_create([Pnode(BUS, "EXAMPLE BUS", zone_id="PECO"), Pnode(OTHER_BUS, "OTHER BUS")])
    with time_machine.travel(aug(5)):
        yield


@pytest.fixture
def suggest(csp, edc, lse):
    return lambda *pnodes: [submitted_registration(csp, edc, lse, pnode_id=pnode) for pnode in pnodes]


def pnodes():
    return list(Version.objects.order_by("pk").values_list("pnode", flat=True))


def ids(actor):
    return [review.pk for review in queue(actor)]


def review_form(edc):
    return form_on(signed_in(edc).get(queue(edc).get().get_absolute_url(), follow=True))


def test_the_queue_shows_the_edc_each_suggestion_and_takes_them_in_one_step(suggest, csp, edc, lse):
    first, *_ = suggest(BUS, None, BUS)
    answers.correct(edc, queue(edc).last(), answers.Corrections(OTHER_BUS, Decimal(1)), now=aug(5))
    form_on(lse_page := signed_in(lse).get("/reviews/")).submit(
        reviews=ids(lse), answer="accept", take_suggestions="on"
    )
    assert ("EXAMPLE BUS" in lse_page.text, pnodes()) == (False, [None, None, OTHER_BUS])
    page = signed_in(edc).get("/reviews/")
    assert [row.record.suggestion for row in page.context["table"].rows] == ["Pnode 701 EXAMPLE BUS", None, None]
    done = form_on(page).submit(reviews=ids(edc), answer="accept", follow=True)
    assert "Took the suggested pnode of 1 registration." in done.text
    assert pnodes() == [BUS, None, OTHER_BUS]
    assert first.enrolments.get(confirmed=True).version.pnode_id == BUS
    assert audit.trail(csp, first).get(action="Took the suggested pnode").user == edc.user
    assert not csp.organization.notices.filter(text__contains="did not take").exists()


def test_accepting_without_the_suggestions_tells_both_sides(suggest, csp, edc):
    suggest(BUS, BUS, None)
    page = signed_in(edc).post("/reviews/", {"reviews": ids(edc), "answer": "accept"}, follow=True)
    assert "The suggested pnode of 2 registrations was not taken" in page.text
    assert pnodes() == [None] * 3
    notice = csp.organization.notices.get(text__contains="did not take")
    assert notice.text == f"Accepted by EDCA: 2 of your registrations. {NOT_TAKEN}"
    assert len(signed_in(csp).get(notice.url).context["table"].rows) == 2


@pytest.mark.parametrize("path", ["reviews/accept-several/", "reviews/{}/accept/", "registration-reviews/{}/accept/"])
@pytest.mark.parametrize("take", [False, True])
def test_the_api_shows_the_suggestion_and_takes_it_or_says_that_it_did_not(suggest, edc, path, take):
    suggest(BUS)
    [row] = (caller := Caller(edc)).rows("reviews/queue/")
    assert row["suggestion"] == "Pnode 701 EXAMPLE BUS"
    body = ({"take_suggestions": True} if take else {}) | ({"ids": [row["id"]]} if "several" in path else {})
    message = caller.post(path.format(row["id"]), body).json()["message"]
    assert (pnodes(), "was not taken" in message) == ([BUS if take else None], not take)


def test_silence_means_the_zones_own_and_the_provider_is_told(suggest, csp):
    suggest(BUS)
    accept_all_overdue(now=aug(19))
    assert pnodes() == [None]
    assert csp.organization.notices.get(text__contains="silence of EDCA").text.endswith(NOT_TAKEN)
    assert not csp.organization.notices.get(text__contains="silence of LSEA").text.endswith(NOT_TAKEN)


def test_a_suggestion_that_has_turned_out_to_be_in_another_zone_is_not_taken(suggest, edc):
    suggest(BUS, OTHER_BUS)
    Pnode.objects.filter(pk=OTHER_BUS).update(zone="BGE")
    reply = Caller(edc).post("reviews/accept-several/", {"ids": ids(edc), "take_suggestions": True})
    assert "Pnode 702 is in zone BGE, not PECO." in reply.text
    assert (pnodes(), len(ids(edc))) == ([None, None], 2)


def test_an_unlisted_suggestion_is_marked_in_the_queue_and_warned_of_when_taken(suggest, edc):
    suggest(UNLISTED)
    assert Caller(edc).rows("reviews/queue/")[0]["suggestion"] == "Pnode 999 (not in PJM's list)"
    assert WARNING in Caller(edc).post("reviews/accept-several/", {"ids": ids(edc), "take_suggestions": True}).text


def test_the_page_warns_of_an_unlisted_pnode_before_it_accepts(suggest, edc):
    suggest(None)
    warned = review_form(edc).submit(answer="accept", pnode_id=UNLISTED, in_alm=False, under_other_contract=False)
    assert (WARNING in warned.text, pnodes(), len(ids(edc))) == (True, [None], 1)
    form_on(warned).submit(answer="accept")
    assert (pnodes(), ids(edc)) == ([UNLISTED], [])


@pytest.mark.parametrize("step", ["accept", "correct"])
@pytest.mark.parametrize("pnode", [UNLISTED, OTHER_BUS])
def test_the_api_warns_of_an_unlisted_pnode(suggest, edc, step, pnode):
    suggest(UNLISTED)
    reply = Caller(edc).post(f"registration-reviews/{ids(edc)[0]}/{step}/", {"pnode_id": pnode})
    assert ("not in PJM" in reply.json()["message"], pnodes()) == (pnode == UNLISTED, [pnode])


def test_the_edcs_file_warns_of_an_unlisted_pnode_and_is_one_notice(suggest, csp, edc):
    rows = [f"{each.pk},{each.current.listed.get().account},{UNLISTED}" for each in suggest(None, None, None)]
    outcome = commit(edc, "verifications", "\n".join(["registration_id,account,pnode_id", *rows]))
    assert sum(WARNING in note for note in outcome.notes) == 1
    assert (
        csp.organization.notices.get().text
        == "The EDC set its own figures on, or denied locations of, 3 of your registrations."
    )


def test_the_providers_file_warns_of_an_unlisted_pnode(csp, edc, lse):
    head, *rows = sheet(*(f",EMERGENCY,EDCA,PECO,2025-09-01,1,{n},Example,LSEA,100" for n in (1, 2))).split("\n")
    text = f"pnode_id,{head}\n{BUS},{rows[0]}\n{UNLISTED},{rows[1]}"
    notes = commit(csp, "registrations", text, now=MONDAY).notes
    assert [note[: len(WARNING)] for note in notes if "Pnode" in note] == [WARNING]

import pytest
from django.urls import reverse

from prdportal.search.sources import search
from tests.api.callers import Caller
from tests.people import signed_in
from tests.registrations.builders import confirmed_registration


@pytest.fixture
def crowd(csp, edc, lse):
    """Registration 64, between older and newer ones whose names and accounts have 64 in them."""
    for pk in range(60, 77):
        name = "Wanted" if pk == 64 else f"Registration 64{pk}, reg 64, store #64"
        confirmed_registration(csp, edc, lse, pk=pk, name=name, accounts=[f"{'9' if pk == 64 else '64'}{pk}"])


@pytest.mark.parametrize("text", ["64", "#64", "registration 64", "Reg. #64", "reg 64"])
def test_a_registration_is_found_first_by_its_id(crowd, csp, lse, rival, text):
    for actor in (csp, lse):
        assert search(actor, text)[0].hits[0].url == reverse("registrations:detail", args=[64])
        page = signed_in(actor).get(reverse("registrations:list"), {"q": text})
        assert page.context["table"].rows[0].record.pk == 64
        assert Caller(actor).rows("registrations/", q=text)[0]["id"] == 64
    assert search(rival, text) == Caller(rival).rows("registrations/", q=text) == []


@pytest.mark.parametrize("order", ["oldest", "newest"])
def test_the_other_matches_follow_once_each(crowd, csp, order):
    caller = Caller(csp)
    pages = [caller.get("registrations/", q="64", limit=5, order=order).json()]
    while pages[-1]["next"]:
        pages.append(caller.get(pages[-1]["next"]).json())
    others = sorted(set(range(60, 77)) - {64}, reverse=order == "newest")
    assert [row["id"] for page in pages for row in page["results"]] == [64, *others]


@pytest.mark.parametrize("text", ["#" + "9" * 30, "²", "registration"])
def test_what_is_no_id_is_searched_for_as_text(crowd, csp, text):
    assert len(Caller(csp).rows("registrations/", q=text)) == (16 if text == "registration" else 0)

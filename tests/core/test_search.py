from decimal import Decimal

import pytest
from django.urls import reverse

from prdportal.accounts.models import Access
from prdportal.errors import Refusal
from prdportal.search.models import SavedFilter
from prdportal.search.numbered import Numbered
from prdportal.search.selectors import saved_filters
from prdportal.search.services import save_filter
from prdportal.search.sources import search
from registrations.filings import Listing
from tests.people import signed_in, staff
from tests.registrations.builders import confirmed_registration


@pytest.fixture
def registration(csp, edc, lse, other_lse):
    accounts = [
        Listing("00123", "Example Cold-Storage No.7", lse.organization_id, Decimal(1)),
        Listing("00456", "O'Example Café & <b>Sons</b>", other_lse.organization_id, Decimal(1)),
    ]
    return confirmed_registration(csp, edc, lse, accounts=accounts, name="Riverside group", pk=777)


def labels(actor, text):
    return [hit.label.split(":")[0] for found in search(actor, text) for hit in found.hits]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("001", ["00123"]),
        ("00", ["00123", "00456"]),
        ("stor COLD", ["00123"]),
        ("Cold-Storage No.7", ["00123"]),
        ("o'example café & sons", ["00456"]),
        ("riverside", ["777"]),
        ("777", ["777"]),
        ("cold café", []),
        ("%", []),
        ("a:* | !(", []),
        ("9" * 40, []),
    ],
)
def test_the_box_finds_accounts_customers_and_registrations(csp, registration, text, expected):
    assert labels(csp, text) == expected


def test_search_finds_only_what_the_asker_is_party_to(registration, rival, lse, pjm):
    assert labels(pjm, "00") == ["00123", "00456"]
    assert labels(lse, "00") == ["00123"]
    assert labels(lse, "riverside") == labels(lse, "café") == []
    assert labels(rival, "00") == labels(rival, "777") == labels(rival, "example") == []


def test_results_show_names_as_text(csp, registration):
    page = signed_in(csp).get(reverse("search:results"), {"q": "sons"}).text
    assert "&lt;b&gt;Sons&lt;/b&gt;" in page
    assert signed_in(csp).get(reverse("search:results"), {"q": "a\0"}).status_code == 200


def test_many_matches_lead_to_the_whole_list(csp, edc, lse):
    confirmed_registration(csp, edc, lse, accounts=[f"77{number:02}" for number in range(12)])
    found = search(csp, "77")[-1]
    assert len(found.hits) == 10
    assert "12 rows" in signed_in(csp).get(found.more_url).text


def test_a_viewer_saves_a_filter_that_nobody_else_sees(csp, registration):
    viewer, listing = staff(csp.organization, Access.VIEW), reverse("registrations:list")
    client = signed_in(viewer)
    reply = client.post(reverse("search:save"), {"name": "In PECO", "url": f"{listing}?q=&zone=PECO&page=3"})
    assert reply.url == f"{listing}?zone=PECO"
    assert "In PECO" in client.get(listing).text
    assert "In PECO" in client.get(reverse("today")).text
    assert "In PECO" not in signed_in(csp).get(listing).text

    remove = reverse("search:remove", args=[SavedFilter.objects.get().pk])
    assert signed_in(csp).post(remove).status_code == 404
    client.post(remove)
    assert not SavedFilter.objects.exists()


def test_saving_under_the_same_name_replaces(csp):
    for zone in ("PECO", "BGE"):
        save_filter(csp, name="Mine", url=f"/registrations/?zone={zone}")
    assert SavedFilter.objects.get().query == "zone=BGE"


def test_the_page_replaces_a_filter_of_the_same_name_only_when_asked_to(csp):
    save_filter(csp, name="Mine", url="/registrations/?zone=PECO")
    client, typed = signed_in(csp), {"name": "Mine", "url": "/registrations/?zone=BGE"}
    assert "You have another filter of this name" in client.post(reverse("search:save"), typed).text
    assert SavedFilter.objects.get().query == "zone=PECO"
    client.post(reverse("search:save"), typed | {"replace": "on"})
    assert SavedFilter.objects.get().query == "zone=BGE"


@pytest.mark.parametrize(
    "url", ["https://example.com/?q=1", "//example.com/registrations/?q=1", "/today/?q=1", "/registrations/?page=2"]
)
def test_only_a_filtered_list_can_be_saved(csp, url):
    with pytest.raises(Refusal):
        save_filter(csp, name="Mine", url=url)


@pytest.mark.parametrize("text", ["{}", "#{}", "saved filter {}", "Filter #{}", "fil{}"])
def test_a_record_is_found_by_its_bare_or_named_id_and_only_by_those_who_may_open_it(csp, rival, monkeypatch, text):
    monkeypatch.setattr("prdportal.search.numbered.NUMBERED", [Numbered("Saved filter", saved_filters)])
    saved = save_filter(csp, name="Mine", url="/registrations/?zone=PECO")
    [found] = search(csp, text.format(saved.pk))
    assert found.hits == [(f"Saved filter {saved.pk}", "Mine", "/registrations/?zone=PECO")]
    assert search(rival, text.format(saved.pk)) == search(csp, f"bill {saved.pk}") == search(csp, f"0{saved.pk}") == []

import re

import pytest
from django.urls import reverse

from prdportal.web.registry import MENU
from tests.people import signed_in


@pytest.mark.django_db
@pytest.mark.parametrize("role", ["pjm", "csp", "edc", "lse"])
def test_every_menu_item_opens_on_an_empty_portal(role, request):
    actor = request.getfixturevalue(role)
    client = signed_in(actor)
    for item in filter(lambda item: item.shown_to(actor), MENU):
        assert client.get(reverse(item.url_name), follow=True).status_code == 200, item.label


@pytest.mark.django_db
def test_a_folded_menu_section_opens_for_its_own_pages(csp):
    def open_sections(url_name):
        page = signed_in(csp).get(reverse(url_name)).content.decode()
        return set(re.findall(r"<details open>\s*<summary[^>]*>(\w+)", page))

    assert open_sections("parameters") - open_sections("today") == {"Data"}


def test_a_statements_inner_pages_belong_to_bills_for_pjm_staff(pjm, csp):
    def marked(actor, path):
        page = signed_in(actor).get(path).content.decode()
        return set(re.findall(r'aria-current="page"[^>]*>(\w+)', page))

    pool, statements = reverse("billing:pool", args=[1]), reverse("billing:statements")
    assert [marked(pjm, pool), marked(pjm, statements), marked(csp, pool)] == [
        {"Bills"},
        {"Statements"},
        {"Statements"},
    ]

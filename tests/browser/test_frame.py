import pytest
from playwright.sync_api import expect

from tests.people import PASSWORD

pytestmark = pytest.mark.browser


def test_a_stranger_signs_in_and_reaches_the_page_they_asked_for(visit, csp):
    page = visit()
    page.goto("/today/")
    page.get_by_label("Email").fill(csp.user.email)
    page.get_by_label("Password").fill(PASSWORD)
    page.keyboard.press("Enter")
    expect(page.locator("header")).to_contain_text("CSPA")
    assert page.url.endswith("/today/")


def test_two_members_are_signed_in_side_by_side(visit, csp, edc):
    for page, code in ((visit(csp), "CSPA"), (visit(edc), "EDCA")):
        page.goto("/today/")
        expect(page.locator("header")).to_contain_text(code)

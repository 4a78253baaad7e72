"""A double click, Back, a reload and a second tab, with JavaScript and without."""

import threading
import time

import pytest
from playwright.sync_api import expect

from prdportal.accounts.models import Access, Membership
from prdportal.api.models import Token
from prdportal.market.models import Holiday
from prdportal.web.submissions import receipts
from registrations.models import Registration
from registrations.prd.models import Choice, Transfer
from settlements.compliance.models import Declaration
from tests.browser.test_story import follow, press
from tests.core.test_submissions import clock, prd_client, someone_waits_for_a_lock  # noqa: F401

pytestmark = pytest.mark.browser
ALREADY = "It was not done a second time."


@pytest.fixture(params=[True, False], ids=["script", "no-script"])
def has_script(request):
    return request.param


@pytest.fixture
def open_form(visit, has_script):
    def open_at(actor, path):
        page = visit(actor, java_script_enabled=has_script)
        page.goto(path)
        return page

    return open_at


@pytest.fixture
def double_click(has_script, monkeypatch):
    """The portal is held on the first click until the second has landed, as on a slow day."""
    has_arrived, may_go_on, open_receipt = threading.Event(), threading.Event(), receipts.open_receipt

    def open_slowly(*args, **kwargs):
        has_arrived.set()
        may_go_on.wait(20)
        return open_receipt(*args, **kwargs)

    def click_twice(page, name):
        # The portal's own script drops the second click. The admin does not load it.
        is_dropped = has_script and "/admin/" not in page.url
        page.get_by_role("button", name=name, exact=True).hover()
        monkeypatch.setattr(receipts, "open_receipt", open_slowly)
        with page.expect_event("load"):
            for count in (1, 2):
                page.mouse.down(click_count=count)
                page.mouse.up(click_count=count)
                assert has_arrived.wait(20)
            patience = time.monotonic() + 10
            while not (is_dropped or someone_waits_for_a_lock()):
                assert time.monotonic() < patience, "The second click never reached the portal."
                time.sleep(0.01)
            may_go_on.set()
        expect(page.get_by_text(ALREADY)).to_have_count(0 if is_dropped else 1)

    return click_twice


def fill_draft(page, effective_date="2025-10-17"):
    page.locator("[name=program]").select_option("EMERGENCY")
    page.locator("[name=edc]").select_option(label="Example EDCA (EDCA)")
    page.get_by_label("Effective date").fill(effective_date)


def test_a_draft_is_made_once_by_a_double_click_and_after_back(open_form, double_click, csp, edc):
    page = open_form(csp, "/registrations/")
    follow(page, "New registration")
    fill_draft(page)
    double_click(page, "Save and continue")
    first = page.url
    page.go_back()
    fill_draft(page)
    press(page, "Save and continue")
    expect(page.get_by_text(ALREADY)).to_be_visible()
    assert (page.url, Registration.objects.count()) == (first, 1)

    page.go_back()
    fill_draft(page, "2025-11-03")
    press(page, "Save and continue")
    expect(page.get_by_role("alert")).to_contain_text("with other values")
    assert Registration.objects.count() == 1
    press(page, "Send these values too")
    expect(page.locator("h1")).to_contain_text("Draft of registration")
    assert Registration.objects.count() == 2


def test_back_to_a_form_whose_address_was_typed_makes_no_second_draft(open_form, csp, edc):
    page = open_form(csp, "/registrations/new/")
    fill_draft(page)
    key = page.locator("main [name=_form_key]")
    first_key = key.input_value()
    press(page, "Save and continue")
    expect(page.locator("h1")).to_contain_text("Draft of registration")
    first = page.url
    page.go_back()
    assert key.input_value() != first_key
    fill_draft(page)
    press(page, "Save and continue")
    expect(page.get_by_text(ALREADY)).to_be_visible()
    assert (page.url, Registration.objects.count()) == (first, 1)


def test_a_switching_plan_and_a_transfer_are_made_once(open_form, double_click, prd_client, lse, other_lse):  # noqa: F811
    asked = f"area=PECO&new_lse={other_lse.organization_id}&effective_date=2025-10-01&count=2"
    page = open_form(lse, f"/prd/planner/?{asked}")
    double_click(page, "Transfer the commitment")
    page.go_back()
    press(page, "Transfer the commitment")
    expect(page.get_by_text(ALREADY)).to_be_visible()
    assert (Choice.objects.count(), Transfer.objects.count()) == (1, 1)


def test_a_transfer_is_offered_once(open_form, double_click, prd_client, lse, other_lse):  # noqa: F811
    page = open_form(lse, "/prd/transfers/new/")
    page.locator("[name=buyer]").select_option(str(other_lse.organization_id))
    page.locator("[name=area]").select_option("PECO")
    for name, value in (("first_date", "2025-10-01"), ("last_date", "2026-05-31"), ("mw", "2")):
        page.locator(f"[name={name}]").fill(value)
    double_click(page, page.locator("main form button").inner_text())
    assert Transfer.objects.count() == 1


def test_an_emergency_is_declared_once(open_form, double_click, pjm):
    page = open_form(pjm, "/emergencies/new/")
    page.locator("[name=condition]").first.check()
    page.locator("[name=zones][value=PECO]").check()
    double_click(page, "Declare and notify")
    assert Declaration.objects.count() == 1


def test_a_token_is_made_once_by_a_double_click_and_a_reload(open_form, double_click, has_script, csp):
    page = open_form(csp, "/api/tokens/new/")
    page.get_by_label("Name").fill("Meter feed")
    double_click(page, "Make the token")
    if has_script:
        assert page.locator("#secret").input_value().startswith("prd_")
        page.reload()
    expect(page.get_by_text("If you have not copied it, revoke it and make another.")).to_be_visible()
    assert Token.objects.count() == 1


def test_an_admin_action_is_shown_and_then_done_once(open_form, double_click, pjm):
    Holiday.objects.create(date="2031-08-05", name="Picnic")
    page = open_form(pjm, "/admin/market/holiday/?q=Picnic")
    page.locator("[name=_selected_action]").check()
    page.locator("[name=action]").select_option("remove")
    page.locator("[name=index]").click()
    expect(page.get_by_role("cell", name="Picnic")).to_be_visible()
    double_click(page, "Confirm")
    expect(page.get_by_text("Removed: 1 record.")).to_be_visible()


def test_a_draft_begun_for_one_member_is_not_saved_for_another_tabs(open_form, csp, rival, edc):
    Membership.objects.create(user=csp.user, organization=rival.organization, access=Access.ADMIN)
    page = open_form(csp, "/registrations/new/")
    fill_draft(page)
    other_tab = page.context.new_page()
    other_tab.goto("/today/")
    other_tab.locator(".user-menu summary").click()
    other_tab.get_by_role("button", name="Switch to").click()
    expect(other_tab.locator(".user-menu summary")).to_contain_text("CSPB")

    press(page, "Save and continue")
    expect(page.locator("h1")).to_contain_text("This form was for CSPA")
    expect(page.get_by_text("2025-10-17")).to_be_visible()
    assert not Registration.objects.exists()
    press(page, "Switch back to CSPA and send it")
    expect(page.locator("h1")).to_contain_text("Draft of registration")
    assert Registration.objects.get().provider == csp.organization

import pytest
from playwright.sync_api import expect

from prdportal.accounts.models import Organization
from prdportal.imports import services, tasks

pytestmark = pytest.mark.browser
MEMBERS = b"Member list\n\nNr;Short;Roles;Zones\n7;SEVEN;edc;pe\n8;EIGHT;CSP;\n"


@pytest.mark.parametrize("javascript", [True, False])
def test_a_file_is_refused_then_matched_by_hand_and_committed(visit, pjm, monkeypatch, javascript):
    page = visit(pjm, java_script_enabled=javascript)
    page.goto("/uploads/")
    page.get_by_role("link", name="Upload a file").click()
    page.get_by_role("main").get_by_role("link", name="Organizations", exact=True).click()
    monkeypatch.setattr(services, "SMALL_BYTES", 0 if javascript else len(MEMBERS))
    page.get_by_label("File").set_input_files({"name": "members.csv", "mimeType": "text/csv", "buffer": MEMBERS})

    def press(button, then):
        page.get_by_role("button", name=button).click()
        if javascript:
            expect(page.get_by_role("progressbar")).to_be_visible()
            tasks.work_on_uploads()
        page.get_by_role("heading", name=then).wait_for()

    press("Upload and preview", then="2 problems to mend")
    page.get_by_role("link", name="Change how it is read", exact=True).click()
    page.get_by_label("Customer ID").select_option("Nr")
    page.get_by_label("Code").select_option("Short")
    press("Check again", then="What it would change")
    assert not Organization.objects.filter(code="SEVEN").exists()
    press("Commit", then="What it changed")
    assert Organization.objects.get(code="SEVEN").zones.get().code == "PECO"

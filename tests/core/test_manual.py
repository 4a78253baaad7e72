import re

import pytest
from django.conf import settings
from django.urls import reverse

from tests.people import signed_in

PAGES = sorted((settings.ASSETS / "docs").glob("*.md"))


def test_the_readme_links_to_every_page_and_no_other():
    readme = (settings.ASSETS / "README.md").read_text(encoding="utf-8")
    assert set(re.findall(r"\(docs/([\w-]+\.md)", readme)) == {page.name for page in PAGES}


@pytest.mark.django_db
def test_every_link_in_the_manual_reaches_its_page_and_heading(csp):
    client = signed_in(csp)
    shown = {page.name: client.get(reverse("help", args=[page.stem])).content.decode() for page in PAGES}
    links = {link for html in shown.values() for link in re.findall(r'href="([\w-]+\.md)#?([^"]*)"', html)}
    assert any(heading for _, heading in links)
    for name, heading in links:
        assert name in shown
        assert not heading or re.search(f'<h[23] id="{heading}">', shown[name]), f"{name}#{heading}"

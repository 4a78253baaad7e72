"""Every kind of page that the demo's people can reach: axe finds nothing serious, and it fits a phone."""

import pytest
from axe_playwright_python.sync_playwright import Axe

from benchmarks.crawling import crawl, kind_of
from tests.people import signed_in

pytestmark = pytest.mark.browser
PHONE = {"width": 375, "height": 700}
NOT_LINKED = ("/search/?q=Example", "/account/2fa/", "/account/2fa/totp/activate/", "/account/password/change/")
PUBLIC = ("/account/login/", "/account/password/reset/", "/join/unknown/")
ADMIN = ("/admin/", "/admin/market/holiday/", "/admin/market/holiday/add/")
OVERFLOW = "document.documentElement.scrollWidth - document.documentElement.clientWidth"
# Handing back all that axe reports would take as long as finding it.
VIOLATIONS = "axe.run({resultTypes: ['violations']}).then(results => results.violations)"


def pages_of(actor):
    client, pages = signed_in(actor), []

    def fetch(url):
        if kind_of(url).endswith("?sorted"):
            return ""
        response = client.get(url)
        if response.status_code != 200 or "html" not in response["Content-Type"]:
            return ""
        pages.append(url)
        return response.content.decode()

    list(crawl(fetch, of_each_kind=1))
    return pages


def test_every_page_is_accessible_and_fits_a_phone(demo, visit):
    axe, seen, faults = Axe(), set(), []
    tours = [(None, PUBLIC), (demo.analyst, (*NOT_LINKED, *ADMIN))]
    tours += [(actor, pages_of(actor)) for actor in (*map(demo.staff.get, ("CSPA", "LSEA", "EDCA")), demo.analyst)]
    for actor, urls in tours:
        # Axe adds styles of its own, which the content policy would refuse.
        page = visit(actor, viewport=PHONE, bypass_csp=True)
        for url in urls:
            if (kind := kind_of(url).partition("?")[0]) in seen:
                continue
            seen.add(kind)
            page.goto(url)
            if kind == "api:reference":
                page.wait_for_selector(".opblock-tag", state="attached", timeout=120_000)
            if (overflow := page.evaluate(OVERFLOW)) > 0:
                faults.append(f"{url}: {overflow} px wider than a phone")
            page.evaluate(axe.axe_script)
            faults += [
                f"{url}: {each['id']} at {each['nodes'][0]['html'][:120]}"
                for each in page.evaluate(VIOLATIONS)
                if each["impact"] in ("serious", "critical")
            ]
    assert len(seen) > 80
    assert not faults, "\n".join(faults)

"""Chromium on a live server. A page that logs an error, or gets a 5xx, fails its test."""

import os
import shutil

import pytest
from django.conf import settings
from django.db import connection
from playwright.sync_api import sync_playwright

from tests.people import signed_in

# The shell draws no window around a page, and so takes far less work.
CHROMIUM_NAMES = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
PATIENCE_MS = 20_000


@pytest.fixture(scope="session")
def browser(django_db_setup):
    names = [os.environ["PRDPORTAL_CHROMIUM"]] if os.environ.get("PRDPORTAL_CHROMIUM") else CHROMIUM_NAMES
    if not (chromium := next(filter(None, map(shutil.which, names)), None)):
        give_up = pytest.fail if os.environ.get("PRDPORTAL_REQUIRE_BROWSER") else pytest.skip
        give_up("There is no Chromium. Install it, or set PRDPORTAL_CHROMIUM to its path.")
    with pytest.MonkeyPatch.context() as patch:
        # Playwright keeps an event loop in this thread, which Django would take for async code.
        patch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "1")
        with sync_playwright() as playwright:
            yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def visit(browser, live_server, transactional_db, monkeypatch):
    """`visit(actor)` is a signed-in page, and `visit()` a stranger's. Options go to Playwright's `new_context`."""
    contexts, faults = [], []
    # A new connection for each request would have to read the catalogue again.
    monkeypatch.setitem(connection.settings_dict, "CONN_MAX_AGE", None)

    def open_page(actor=None, **options):
        context = browser.new_context(base_url=live_server.url, reduced_motion="reduce", **options)
        contexts.append(context)
        context.set_default_timeout(PATIENCE_MS)
        if actor:
            name = settings.SESSION_COOKIE_NAME
            context.add_cookies([{"name": name, "value": signed_in(actor).cookies[name].value, "url": live_server.url}])
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(f"{page.url}: {error}"))
        page.on("console", lambda message: _is_fault(message, page) and faults.append(f"{page.url}: {message.text}"))
        page.on("response", lambda reply: reply.status >= 500 and faults.append(f"{reply.url}: {reply.status}"))
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not faults


def _is_fault(message, page):
    """Chromium also logs a page's own 403 or 404, which a test may be looking for."""
    refused_page = "status of 40" in message.text and message.location["url"] == page.url
    return message.type == "error" and not refused_page

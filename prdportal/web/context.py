"""What the frame around every page needs."""

from typing import Any

from django.conf import settings
from django.http import HttpRequest
from django.urls import reverse

from prdportal.accounts import selectors
from prdportal.accounts.actors import Actor
from prdportal.accounts.middleware import actor_of, memberships_of
from prdportal.web.registry import MENU, OPEN_SECTIONS, SECTIONS

MOST_UNREAD_COUNTED = 100


def shell(request: HttpRequest) -> dict[str, Any]:
    if not (memberships := memberships_of(request)):
        return {}
    actor = actor_of(request)
    unread = selectors.notices(actor).filter(pk__gt=memberships[0].last_read_notice_id)
    return {
        "actor": actor,
        "other_memberships": memberships[1:],
        # Callables, so that a page fragment without the frame does not pay for them.
        "menu": lambda: _menu(actor, request.path),
        "unread_notices": unread[:MOST_UNREAD_COUNTED].count,
    }


def demo(request: HttpRequest) -> dict[str, bool]:
    return {"is_demo": settings.IS_DEMO}


def _menu(actor: Actor, path: str) -> list[tuple[str, bool, list[dict[str, Any]]]]:
    shown = [(item, reverse(item.url_name)) for item in sorted(MENU, key=lambda i: i.order) if item.shown_to(actor)]
    current = max((url for _, url in shown if path.startswith(url)), key=len, default=None)
    if current != path:
        current = next((url for item, url in shown if item.adopts and reverse(item.adopts) == current), current)
    sections = {
        section: [
            {"label": item.label, "url": url, "current": url == current}
            for item, url in shown
            if item.section == section
        ]
        for section in SECTIONS
    }
    return [
        (section, section in OPEN_SECTIONS or any(link["current"] for link in links), links)
        for section, links in sections.items()
        if links
    ]

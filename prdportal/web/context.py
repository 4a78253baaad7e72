"""What the frame around every page needs."""

from functools import cache, lru_cache
from typing import Any

from django.conf import settings
from django.http import HttpRequest
from django.template.loader import render_to_string
from django.urls import reverse

from prdportal.accounts import selectors
from prdportal.accounts.actors import Actor
from prdportal.accounts.middleware import actor_of, memberships_of
from prdportal.web.registry import MENU, OPEN_SECTIONS, SECTIONS, MenuItem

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


def _menu(actor: Actor, path: str) -> str:
    shown = tuple(item for item in MENU if item.shown_to(actor))
    urls = [_url(item.url_name) for item in shown]
    current = max((url for url in urls if path.startswith(url)), key=len, default=None)
    if current != path:
        current = next((_url(item.url_name) for item in shown if item.adopts and _url(item.adopts) == current), current)
    return _rendered(shown, current)


@cache
def _url(url_name: str) -> str:
    return reverse(url_name)


@lru_cache(maxsize=1000)
def _rendered(shown: tuple[MenuItem, ...], current: str | None) -> str:
    links: dict[str, list[dict[str, Any]]] = {section: [] for section in SECTIONS}
    for item in sorted(shown, key=lambda item: item.order):
        url = _url(item.url_name)
        links[item.section].append({"label": item.label, "url": url, "current": url == current})
    sections = [
        (section, section in OPEN_SECTIONS or any(link["current"] for link in theirs), theirs)
        for section, theirs in links.items()
        if theirs
    ]
    return render_to_string("web/menu.html", {"sections": sections})

"""Serves the manual in docs/ inside the portal, so that the rules are a click away from the figures."""

import re
from functools import cache
from typing import Any

from django.conf import settings
from django.http import Http404
from django.utils.safestring import mark_safe
from django.utils.text import slugify
from markdown_it import MarkdownIt

from prdportal.accounts.models import Role
from prdportal.web.pages import Page


def _with_anchor(heading: re.Match[str]) -> str:
    return f'<{heading[1]} id="{slugify(heading[2])}">{heading[2]}</{heading[1]}>'


@cache
def _manual() -> dict[str, tuple[str, str]]:
    """Each page's title and HTML, by file name."""
    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    pages = {}
    for path in (settings.ASSETS / "docs").glob("*.md"):
        heading, _, body = path.read_text(encoding="utf-8").partition("\n")
        pages[path.stem] = (heading.lstrip("# "), re.sub(r"<(h[23])>(.*?)</\1>", _with_anchor, markdown.render(body)))
    return pages


class Help(Page):
    """With no page named, the guide for the actor's role."""

    template_name = "web/help.html"

    def _page(self) -> tuple[str, str]:
        reviewer = self.actor.has_role(Role.EDC, Role.LSE)
        guide = "guide-pjm" if self.actor.is_pjm else "guide-edc-lse" if reviewer else "guide-csp"
        try:
            return _manual()[self.kwargs.get("name", guide)]
        except KeyError:
            raise Http404 from None

    def get_title(self) -> str:
        return self._page()[0]

    def content(self) -> dict[str, Any]:
        return {"html": mark_safe(self._page()[1])}

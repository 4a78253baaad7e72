"""Finding a portal's pages by following its links."""

import html
import re
from collections import Counter, deque
from collections.abc import Callable, Iterator
from urllib.parse import parse_qs, urljoin, urlsplit

from django.urls import resolve

LINK = re.compile(r'<a\s[^>]*?href="([^"#]+)')
NOT_FOLLOWED = ("/admin/", "/account/", "/static/", "/api/schema/")


def kind_of(url: str) -> str:
    """A route as it opens, filtered or sorted. Pages of one kind differ only in their record."""
    parts = urlsplit(url)
    names = parse_qs(parts.query).keys() - {"page"}
    return resolve(parts.path).view_name + ("?sorted" if "sort" in names else "?filtered" if names else "")


def crawl(fetch: Callable[[str], str], *, of_each_kind: int) -> Iterator[str]:
    """Breadth first from the Today page. `fetch` gives a page's HTML, or nothing for a file."""
    waiting, known, counts = deque(["/today/"]), {"/today/"}, Counter[str]()
    while waiting:
        yield (url := waiting.popleft())
        for link in LINK.findall(fetch(url)):
            found = urljoin(url, html.unescape(link))
            if found in known or not found.startswith("/") or found.startswith(NOT_FOLLOWED) or "export=" in found:
                continue
            known.add(found)
            counts[kind := kind_of(found)] += 1
            if counts[kind] <= of_each_kind:
                waiting.append(found)

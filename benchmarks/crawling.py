"""Finding a portal's pages by following its links."""

import html
import re
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from urllib.parse import parse_qs, urljoin, urlsplit

from django.urls import resolve

LINK = re.compile(r'<a\s[^>]*?href="([^"#]+)')
SORT_LINK, PAGER = re.compile(r'<a href="\?sort=-?(\w+)"'), 'class="pagination'
NOT_FOLLOWED = ("/admin/", "/account/", "/static/", "/api/schema/")


def kind_of(url: str) -> str:
    """A route as it opens, filtered or sorted. Pages of one kind differ only in their record."""
    parts = urlsplit(url)
    names = parse_qs(parts.query).keys() - {"page"}
    return resolve(parts.path).view_name + ("?sorted" if "sort" in names else "?filtered" if names else "")


def sorts_of(url: str, page: str) -> list[str]:
    """A list of several pages, by each of its columns and in both directions."""
    columns = SORT_LINK.findall(page) if PAGER in page and not urlsplit(url).query else ()
    return [f"{url}?sort={direction}{column}" for column in columns for direction in ("", "-")]


def crawl(fetch: Callable[[str], str], *, of_each_kind: int, starts: Sequence[str] = ("/today/",)) -> Iterator[str]:
    """Breadth first. `fetch` gives a page's HTML, or nothing for a file."""
    waiting, known, counts = deque(starts), set(starts), Counter[str]()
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

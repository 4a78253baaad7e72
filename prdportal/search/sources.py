"""What the search box looks through. Each app registers its sources from its `portal` module."""

from collections.abc import Callable, Iterable
from itertools import islice
from typing import NamedTuple
from urllib.parse import urlencode

from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.search.numbered import find_by_number

HITS_SHOWN = 10


class Hit(NamedTuple):
    label: str
    detail: str
    url: str


class Source(NamedTuple):
    label: str
    find: Callable[[Actor, str, int], Iterable[Hit]]
    """Given who is asking, the text, and the most hits that are wanted."""
    list_url_name: str
    """The list that shows every match, given the text as `q`."""


class Found(NamedTuple):
    label: str
    hits: list[Hit]
    more_url: str
    """Blank when `hits` are all that there is."""


SOURCES: list[Source] = []


def search(actor: Actor, text: str) -> list[Found]:
    found = []
    for source in SOURCES:
        if hits := list(islice(source.find(actor, text, HITS_SHOWN + 1), HITS_SHOWN + 1)):
            more_url = f"{reverse(source.list_url_name)}?{urlencode({'q': text})}" if len(hits) > HITS_SHOWN else ""
            found.append(Found(source.label, hits[:HITS_SHOWN], more_url))
    if numbered := [Hit(name, str(one), one.get_absolute_url()) for name, one in find_by_number(actor, text)]:
        found.append(Found("Other records by ID", numbered, ""))
    return found

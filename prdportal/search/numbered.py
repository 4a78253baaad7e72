"""Finding a record by its ID, bare or named: "12" or "settlement 12". Apps list their kinds from `portal` modules."""

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from django.db.models import QuerySet

from prdportal.accounts.actors import Actor

# A number with a leading zero is an account, not an ID.
NAME_AND_ID = re.compile(r"([a-z][a-z ]*?)?[ #]*([1-9][0-9]{0,17})")


class Numbered(NamedTuple):
    name: str
    select: Callable[[Actor], QuerySet[Any]]
    """The records that the actor may open."""


NUMBERED: list[Numbered] = []


def find_by_number(actor: Actor, text: str) -> Iterator[tuple[str, Any]]:
    """Give a heading and a record for each kind whose name has words that begin as those typed do."""
    if not (asked := NAME_AND_ID.fullmatch(text.strip().lower())):
        return
    typed, number = (asked[1] or "").split(), int(asked[2])
    for name, select in NUMBERED:
        is_meant = all(any(word.startswith(start) for word in name.lower().split()) for start in typed)
        if is_meant and (record := select(actor).filter(pk=number).first()):
            yield f"{name} {number}", record

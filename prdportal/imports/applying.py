"""The one path from a file to the database, for pages, tasks and market folders alike."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.db import transaction

from prdportal.accounts.actors import Actor
from prdportal.errors import NotAllowed, Problem, Refusal
from prdportal.imports import limits
from prdportal.imports.kinds import AFTER_APPLY, Kind, Outcome
from prdportal.imports.models import Upload
from prdportal.market.clock import utc_stamp
from prdportal.market.selectors import zones_by_spelling


def zone_spellings() -> dict[str, str]:
    return {spelling: zone.code for spelling, zone in zones_by_spelling().items()}


@transaction.atomic
def apply_content(kind: Kind, actor: Actor, content: Any, upload: Upload, now: datetime) -> Outcome:
    """Write all of it, or refuse with the faults of its cells and those that the database shows, together."""
    try:
        outcome = kind.apply(actor, content, upload, now)
    except NotAllowed:
        raise
    except Refusal as refusal:
        raise Refusal(in_order([*kind.problems_in(content), *refusal.problems], upload.file_name)) from None
    if problems := kind.problems_in(content):
        raise Refusal(in_order(problems, upload.file_name))
    for react in AFTER_APPLY:
        outcome.notes += react(actor, upload, now)
    return outcome


def in_order(problems: Iterable[Problem], file_name: str) -> list[Problem]:
    """Each problem once, by file and row, and no more than anyone could work through."""
    placed = (Problem(each.message, each.field, each.row, each.file or file_name) for each in problems)
    ordered = sorted(dict.fromkeys(placed), key=lambda problem: (problem.file, problem.row or 0))
    if len(ordered) > limits.MOST_PROBLEMS:
        message = f"There are more than {limits.MOST_PROBLEMS:,} problems. Mend these to see the rest."
        ordered[limits.MOST_PROBLEMS :] = [Problem(message, file=file_name)]
    return ordered


def normalized_text(kind: Kind, content: Any) -> Iterator[Sequence[str]]:
    return ([plain_text(value) for value in row] for row in kind.normalized(content))


def plain_text(value: Any) -> str:
    match value:
        case str():
            return value
        case None:
            return ""
        case bool():
            return "yes" if value else "no"
        case Decimal():
            return f"{value:f}"
        case datetime():
            return utc_stamp(value)
        case date():
            return value.isoformat()
        case list() | tuple():
            return ";".join(map(plain_text, value))
    return str(value)

"""What a check or a commit found, kept with the upload for its page."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from datetime import datetime
from itertools import islice
from typing import Any

from prdportal.bulk import copy_rows
from prdportal.errors import Problem
from prdportal.imports.kinds import Outcome
from prdportal.imports.models import Upload, UploadProblem
from prdportal.imports.sources import MOST_NOTES, Reading
from prdportal.market.clock import describe_moment

FIRST_ROWS = 15
LONGEST_NAME = 255
UNSTORABLE = re.compile("[\0\ud800-\udfff]")


@dataclass
class Findings:
    reading: Reading = field(default_factory=Reading)
    first_rows: list[list[str]] = field(default_factory=list)
    outcome: Outcome | None = None
    problems: list[Problem] = field(default_factory=list)


def first_of(rows: Iterable[Sequence[str]]) -> list[list[str]]:
    """The headings and a few rows."""
    return [[_in_ept(cell[:200]) for cell in row] for row in islice(rows, FIRST_ROWS + 1)]


def _in_ept(cell: str) -> str:
    """People check a preview against their own clock."""
    with suppress(ValueError, OverflowError):
        if re.fullmatch(r"[-\d]{10}T[:\d]{8}Z", cell):
            return f"{cell} ({describe_moment(datetime.fromisoformat(cell))})"
    return cell


def shown_name(file_name: str) -> str:
    name = re.split(r"[/\\]", file_name)[-1]
    return "".join(filter(str.isprintable, name)).strip()[-LONGEST_NAME:] or "upload"


def keep_findings(upload: Upload, findings: Findings) -> None:
    """Saves the upload."""
    outcome = findings.outcome
    upload.new, upload.changed, upload.unchanged = (
        (outcome.new, outcome.changed, outcome.unchanged) if outcome else (None, None, None)
    )
    notes = outcome.notes if outcome else []
    left_out = [f"And {len(notes) - MOST_NOTES:,} more notes."] if len(notes) > MOST_NOTES else []
    upload.notes = storable(notes[:MOST_NOTES] + left_out)
    rows = sum(findings.reading.rows.values())
    upload.reading = storable(asdict(findings.reading) | {"rows": rows, "first_rows": findings.first_rows})
    upload.save()
    upload.problems.all().delete()
    problems = (storable([upload.pk, each.file, each.row, each.field, each.message]) for each in findings.problems)
    copy_rows(UploadProblem, ["upload_id", "file", "row", "column", "message"], problems)


def storable(value: Any) -> Any:
    """PostgreSQL's text holds neither NULs nor halves of characters, and a file's may."""
    match value:
        case str():
            return UNSTORABLE.sub("\ufffd", value)
        case list():
            return [storable(item) for item in value]
        case dict():
            return {storable(key): storable(item) for key, item in value.items()}
    return value

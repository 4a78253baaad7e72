from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

from prdportal.accounts.actors import Actor
from prdportal.errors import NotAllowed, Problem, Refusal, refuse_any
from prdportal.imports.kinds import Outcome
from prdportal.imports.models import Upload
from prdportal.imports.tables import Table, TableKind
from prdportal.wording import counted
from registrations import selectors
from registrations.filings import Filing
from registrations.lookups import among
from registrations.models import Registration, Version
from registrations.services.history import load_history
from registrations.services.resubmission import resubmit
from registrations.services.submission import submit_new
from registrations.unknown_pnodes import pnode_warnings
from registrations.uploads import columns, matching, reading
from registrations.uploads.writing import stored_filings

MOST_IDS_NAMED = 10


class Registrations(TableKind):
    name = "registrations"
    label = "Registrations"
    description = (
        "A row for each location. Committing submits each registration for review, with the same checks as the form."
        " One that you have sent before is left alone. Corrected rows of a denied or withdrawn registration become its"
        " next version."
    )
    folder_order = 30
    columns = columns.ALL

    def may_upload(self, actor: Actor) -> bool:
        return actor.can_provide or actor.is_system

    def check(self, table: Table) -> Iterator[Problem]:
        return reading.disagreements(table)

    def normalized(self, content: Table) -> Iterator[Sequence[Any]]:
        names = [each.name for each in columns.ALL if each in columns.MARKET_FOLDER or each.name in content.present]
        yield names
        for row in content:
            yield [row[name] for name in names]

    def apply(self, actor: Actor, content: Table, upload: Upload, now: datetime) -> Outcome:
        reader = reading.Reader()
        filings = [filing for rows in reading.groups_of(content) if (filing := reader.filing(actor, rows))]
        for filing in filings:
            filing.version.fingerprint = reading.fingerprint(filing)
        unseen, repeated = _sort_out(actor, content, filings)
        earlier = {} if actor.is_system else _earlier(actor, content, unseen)
        corrected = [filing for filing in unseen if _corrects(filing, earlier.get(filing))]
        for filing in corrected:
            filing.registration = earlier[filing]
        new = [filing for filing in unseen if filing.registration is not earlier.get(filing)]
        if actor.is_system:
            warnings = []
            reader.problems += _problems_of(lambda: load_history(new, now=now), content)
        else:
            warnings = pnode_warnings(filing.version.pnode_id for filing in unseen)
            # Corrections go first, since registrations must be locked before accounts.
            reader.problems += _problems_of(lambda: resubmit(actor, corrected, now=now), content)
            reader.problems += _problems_of(lambda: submit_new(actor, new, now=now), content)
        refuse_any(reader.problems)
        notes = [*_notes(new, repeated), *warnings, *_notes_on_earlier(unseen, earlier, len(corrected))]
        return Outcome(new=len(new), changed=len(corrected), unchanged=len(repeated), notes=notes)


def _sort_out(actor: Actor, table: Table, filings: Sequence[Filing]) -> tuple[list[Filing], list[int]]:
    """The new filings, and the IDs of the registrations that the others repeat: as uploaded, or as exported."""
    own = selectors.registrations(actor).filter(actor.party_to("provider"))
    uploaded = Version.objects.filter(
        among("fingerprint", [filing.version.fingerprint for filing in filings]), registration__in=own.values("pk")
    )
    known = dict(uploaded.values_list("fingerprint", "registration"))
    if not actor.is_system:
        named = own.filter(pk__in={reading.number_in(row["registration_id"]) for row in table})
        known |= {reading.fingerprint(filing): filing.registration.pk for filing in stored_filings(actor, named)}
    new, repeated = [], []
    for filing in filings:
        same = known.get(filing.version.fingerprint)
        if same and filing.registration.pk in (None, same):
            repeated.append(same)
        else:
            new.append(filing)
    return new, repeated


def _earlier(actor: Actor, table: Table, filings: Sequence[Filing]) -> dict[Filing, Registration]:
    by_row: dict[int | None, int | None] = {row.number: reading.number_in(row["registration_id"]) for row in table}
    given_ids = {filing: by_row[filing.listings[0].row] for filing in filings}
    return matching.earlier_registrations(actor, filings, given_ids)


def _corrects(filing: Filing, earlier: Registration | None) -> bool:
    return earlier is not None and matching.same_identity(filing.registration, earlier)


def _problems_of(step: Callable[[], object], table: Table) -> list[Problem]:
    """Take the step. If it is refused, return its problems by row and column."""
    try:
        step()
    except NotAllowed:
        raise
    except Refusal as refusal:
        return list(_placed(refusal.problems, table))
    return []


def _placed(problems: Sequence[Problem], table: Table) -> Iterator[Problem]:
    rows = {row.number: row for row in table}
    for problem in problems:
        column = columns.COLUMN_OF.get(problem.field, problem.field)
        yield rows[problem.row].problem(problem.message, column) if problem.row else problem


def _notes_on_earlier(filings: Sequence[Filing], earlier: Mapping[Filing, Registration], count: int) -> Iterator[str]:
    if count > 1:
        yield f"{count:,} denied or withdrawn registrations are resubmitted, and keep their IDs."
    for filing in filings:
        if not (registration := earlier.get(filing)):
            continue
        state, row = registration.get_status_display().lower(), filing.listings[0].row
        if _corrects(filing, registration):
            number = filing.version.number
            yield f"{registration}, which was {state}, is resubmitted from row {row} as version {number}."
        else:
            yield f"{registration} was {state} with another program, EDC or zone, so row {row} starts a new one."


def _notes(new: Sequence[Filing], repeated: Sequence[int]) -> Iterator[str]:
    if new:
        locations = sum(len(filing.listings) for filing in new)
        yield f"{counted(len(new), 'new registration')}, with {counted(locations, 'location')}."
    live = (Registration.Status.PENDING, Registration.Status.CONFIRMED)
    idle = Registration.objects.filter(pk__in=repeated).exclude(status__in=live).order_by("pk")[:MOST_IDS_NAMED]
    for registration in idle:
        state = registration.get_status_display().lower()
        yield f"{registration} ({state}) has these details already, so it is left alone. Carry on from its page."

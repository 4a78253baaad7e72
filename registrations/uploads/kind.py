from collections.abc import Iterator, Sequence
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
from registrations.services.submission import submit_new
from registrations.uploads import columns, reading
from registrations.uploads.writing import stored_filings

MOST_IDS_NAMED = 10


class Registrations(TableKind):
    name = "registrations"
    label = "Registrations"
    description = (
        "A row for each location. Committing submits each registration for review, with the same checks as the form."
        " One that you have sent before is left alone."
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
        new, repeated = _sort_out(actor, content, filings)
        try:
            if actor.is_system:
                load_history(new, now=now)
            else:
                submit_new(actor, new, now=now)
        except NotAllowed:
            raise
        except Refusal as refusal:
            reader.problems += _placed(refusal.problems, content)
        refuse_any(reader.problems)
        return Outcome(new=len(new), unchanged=len(repeated), notes=list(_notes(new, repeated)))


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


def _placed(problems: Sequence[Problem], table: Table) -> Iterator[Problem]:
    rows = {row.number: row for row in table}
    for problem in problems:
        column = columns.COLUMN_OF.get(problem.field, problem.field)
        yield rows[problem.row].problem(problem.message, column) if problem.row else problem


def _notes(new: Sequence[Filing], repeated: Sequence[int]) -> Iterator[str]:
    if new:
        locations = sum(len(filing.listings) for filing in new)
        yield f"{counted(len(new), 'new registration')}, with {counted(locations, 'location')}."
    live = (Registration.Status.PENDING, Registration.Status.CONFIRMED)
    idle = Registration.objects.filter(pk__in=repeated).exclude(status__in=live).order_by("pk")[:MOST_IDS_NAMED]
    for registration in idle:
        state = registration.get_status_display().lower()
        yield f"{registration} ({state}) has these details already, so it is left alone. Carry on from its page."

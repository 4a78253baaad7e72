from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Role
from prdportal.errors import Problem, refuse_any
from prdportal.imports import cells
from prdportal.imports.kinds import Outcome
from prdportal.imports.models import Upload
from prdportal.imports.tables import Column, Table
from prdportal.wording import counted
from registrations.lookups import among
from registrations.prd.models import Decision
from registrations.prd.services.decisions import decide_switches, earlier_than
from registrations.prd.services.switches import SwitchRow, record_switches
from registrations.prd.uploads.columns import ACCOUNT, Names, PrdTable, member_column, placed


class Switches(PrdTable):
    name = "switches"
    label = "Switches of supplier"
    description = (
        "An EDC records who changes supplier, in the past or the future."
        " A provider sends the same table back, with stays filled in, to decide who stays."
    )
    # Before the registrations, since a customer that leaves one may join another on the same day.
    folder_order = 25
    key = ("edc", "account", "effective_date")
    columns = (
        member_column("edc", "EDC", "EXEDC"),
        ACCOUNT,
        Column("effective_date", cells.Date(), "Effective date", required=True, example="2027-08-16"),
        member_column("new_lse", "New LSE", "EXLSE"),
        Column("stays", cells.YesNo(), "Stays", help="The provider's decision. An EDC leaves it blank."),
    )

    def may_upload(self, actor: Actor) -> bool:
        return actor.is_pjm or actor.can_provide

    def apply(self, actor: Actor, content: Table, upload: Upload, now: datetime) -> Outcome:
        names, rows, outcome = Names(), [], Outcome()
        for row in content:
            edc_id, lse_id = names.member(row, "edc"), names.member(row, "new_lse")
            if edc_id and lse_id:
                rows.append(SwitchRow(edc_id, row["account"], row["effective_date"], lse_id, row["stays"], row.number))
        own_edc = actor.organization_id if actor.has_role(Role.EDC) else None
        recorded = [row for row in rows if actor.is_pjm or row.edc_id == own_edc]
        with placed(content, names.problems):
            if recorded:
                outcome = record_switches(actor, recorded, now=now, upload=upload)
            if not actor.is_system:
                _decide(actor, rows, set(recorded), outcome, now)
        return outcome


def _decide(actor: Actor, rows: Sequence[SwitchRow], recorded: set[SwitchRow], outcome: Outcome, now: datetime) -> None:
    own = Decision.objects.filter(
        among("location__account", {row.account for row in rows if row.stays is not None or row not in recorded}),
        provider=actor.organization_id,
        superseded=False,
    )
    ids = defaultdict(list)
    for pk, *key in own.values_list("pk", "edc", "location__account", "effective_date", "new_lse"):
        ids[tuple(key)].append(pk)
    refuse_any(_strangers([row for row in rows if row not in recorded and row[:4] not in ids]))
    if ignored := sum(row.stays is not None and row[:4] not in ids for row in rows):
        outcome.notes.append(
            f"The provider decides who stays, so that column was not used on {counted(ignored, 'row')}."
        )
    decided = 0
    for stays in (True, False):
        if chosen := [pk for row in rows if row.stays is stays for pk in ids.get(row[:4], ())]:
            these = Decision.objects.filter(among("pk", chosen))
            earlier = earlier_than(these, stays=stays, now=now)
            count = decide_switches(actor, these, stays=stays, now=now)
            outcome.notes += [*earlier.cannot_undo, *earlier.will_undo]
            outcome.notes.append(f"{'Kept' if stays else 'Ended'}: {counted(count, 'customer')}.")
            decided += count
    if not recorded:
        outcome.changed, outcome.unchanged = decided, max(0, len(rows) - decided)


def _strangers(rows: Sequence[SwitchRow]) -> Iterator[Problem]:
    for row in rows:
        message = f"Your registrations have no switch of account {row.account} to this LSE on {row.effective_date}."
        yield Problem(f"{message} Only its EDC can record one.", "account", row.row)

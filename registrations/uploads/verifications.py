"""An EDC's figures for the registrations that it is reviewing, as a table."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Notice, Role
from prdportal.errors import NotAllowed, Problem, Refusal, refuse_any
from prdportal.imports import cells
from prdportal.imports.kinds import Outcome
from prdportal.imports.matching import account_hint, without_zeros
from prdportal.imports.models import Upload
from prdportal.imports.tables import Column, Row, Table, TableKind
from registrations.models import Version
from registrations.reviews.models import Review
from registrations.reviews.selectors import queue
from registrations.services import answers
from registrations.services.locking import KIND
from registrations.services.verification import LONGEST_REASON, LocationCorrection
from registrations.unknown_pnodes import pnode_warnings
from registrations.uploads.columns import FINE_KW


class Verifications(TableKind):
    name = "verifications"
    label = "PLCs and pnodes under review"
    description = (
        "Your figures for registrations that await your review. A blank leaves a figure as it is, and a reason denies"
        " that location alone. The reviews stay open for your answer."
    )
    key = ("registration_id", "account")
    columns = (
        Column("registration_id", cells.Integer(most=10**18), "Registration ID", ("registration",), True, "1"),
        Column("account", cells.Account(), "EDC account number", ("account number",), True, "0012345"),
        Column("plc_kw", FINE_KW, "PLC, kW", example="3.2"),
        Column("pnode_id", cells.Integer(least=1), "Pnode ID", ("pnode",), help="One for each registration."),
        Column("denial_reason", cells.Text(LONGEST_REASON), "Reason to deny", help="Only to deny this location."),
    )

    def may_upload(self, actor: Actor) -> bool:
        return actor.has_role(Role.EDC)

    def check(self, table: Table) -> Iterator[Problem]:
        firsts: dict[int, Row] = {}
        for row in (row for row in table if row["pnode_id"]):
            if (first := firsts.setdefault(row["registration_id"], row))["pnode_id"] != row["pnode_id"]:
                yield row.problem(
                    f"A registration has one pnode, and {first.named_from(row)} gives another.", "pnode_id"
                )

    def apply(self, actor: Actor, content: Table, upload: Upload, now: datetime) -> Outcome:
        by_registration = defaultdict(list)
        for row in content:
            by_registration[row["registration_id"]].append(row)
        asked = queue(actor).filter(kind=KIND, subject_id__in=list(by_registration))
        reviews = {review.subject_id: review for review in asked if answers.is_edc_review(review)}
        outcome, problems, unsent = Outcome(notes=pnode_warnings(row["pnode_id"] for row in content)), [], []
        for pk, rows in sorted(by_registration.items()):
            if pk not in reviews:
                problems.append(
                    rows[0].problem(f"Registration {pk} is not waiting for your review.", "registration_id")
                )
                continue
            try:
                changed, notices = _verify(actor, reviews[pk], rows, outcome.notes, now)
                outcome.changed += changed
                unsent += notices
            except NotAllowed:
                raise
            except Refusal as refusal:
                numbered = {row.number: row for row in rows}
                problems += [
                    numbered.get(each.row or 0, rows[0]).problem(each.message, each.field) for each in refusal.problems
                ]
        refuse_any(problems)
        answers.tell_of_corrections(unsent)
        outcome.unchanged = len(content) - outcome.changed
        return outcome


def _verify(
    actor: Actor, review: Review, rows: Sequence[Row], notes: list[str], now: datetime
) -> tuple[int, list[Notice]]:
    version = answers.version_reviewed(review)
    listed = {row[0]: row[1:] for row in version.listed.values_list("account", "plc_kw", "denial_reason")}
    refuse_any(_unlisted([row for row in rows if row["account"] not in listed], listed))
    locations = {}
    for row in rows:
        account, (plc_kw, reason) = row["account"], listed[row["account"]]
        plc_kw = plc_kw if row["plc_kw"] is None else row["plc_kw"]
        locations[account] = LocationCorrection(account, plc_kw, row["denial_reason"] or reason, row.number)
    pnode_id = next((row["pnode_id"] for row in rows if row["pnode_id"]), version.pnode_id)
    if pnode_id != version.pnode_id:
        notes.append(f"Registration {review.subject_id} takes pnode {pnode_id}.")
    corrections = answers.Corrections(pnode_id, version.loss_factor, locations)
    return answers.save_corrections(actor, review, corrections, now=now)


def _unlisted(rows: Sequence[Row], listed: Iterable[str]) -> Iterator[Problem]:
    alike = {without_zeros(account): [account] for account in listed} if rows else {}
    for row in rows:
        hint = account_hint(row["account"], alike.get(without_zeros(row["account"]), ()))
        yield Problem(f"This registration does not list account {row['account']}.{hint}", "account", row.number)


def worksheet(version: Version) -> Iterator[Sequence[Any]]:
    """A version's locations in this layout, to be filled in and sent back."""
    yield [column.name for column in Verifications.columns]
    for account, plc_kw, reason in version.listed.order_by("account").values_list("account", "plc_kw", "denial_reason"):
        yield [version.registration_id, account, plc_kw and plc_kw.normalize(), version.pnode_id, reason]

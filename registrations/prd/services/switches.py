"""The EDC records and cancels switches."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime
from typing import NamedTuple

from django.db import transaction
from django.db.models import F, Func, Value
from django.urls import reverse

from prdportal.accounts import audit, notices
from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Role
from prdportal.accounts.selectors import members
from prdportal.bulk import copy_rows, reserve_ids
from prdportal.errors import NotAllowed, Problem, Refusal, refuse_any
from prdportal.imports.kinds import Outcome
from prdportal.imports.matching import account_hint, without_zeros
from prdportal.imports.models import Upload
from prdportal.market.clock import operating_day
from prdportal.wording import counted, listed
from registrations.lookups import among
from registrations.models import Enrolment, Location
from registrations.prd.models import Choice, Decision, Switch
from registrations.prd.services import apply_choices, checks, following, restoring, undo_switches
from registrations.prd.services.decisions import decide_switches
from registrations.prd.services.undo_switches import Reverted
from registrations.reviews.services import accept_overdue
from registrations.services import exclusivity
from registrations.services.checks import DATE_RANGE
from registrations.services.locking import KIND

__all__ = [
    "SwitchRow",
    "cancel_switch",
    "decide_switches",
    "record_switch",
    "record_switches",
    "require_edc",
    "unregistered",
]
COLUMNS = ("id", "location_id", "edc_id", "effective_date", "new_lse_id", "stayed", "row", "upload_id", "received_at")


class SwitchRow(NamedTuple):
    edc_id: int
    account: str
    effective_date: date
    new_lse_id: int
    stays: bool | None = None
    row: int | None = None

    @property
    def key(self) -> exclusivity.Account:
        return self.edc_id, self.account


def record_switch(
    actor: Actor, *, edc_id: int, account: str, effective_date: date, new_lse_id: int, now: datetime
) -> Switch:
    row = SwitchRow(edc_id, account.strip(), effective_date, new_lse_id)
    outcome = record_switches(actor, [row], now=now, skip_unknown=False)
    if outcome.unchanged:
        raise Refusal("This switch is on record already.")
    return Switch.objects.current().get(
        location__edc=edc_id, location__account=row.account, effective_date=effective_date
    )


@transaction.atomic
def record_switches(
    actor: Actor, rows: Sequence[SwitchRow], *, now: datetime, upload: Upload | None = None, skip_unknown: bool = True
) -> Outcome:
    """One for an account and date that is on record already corrects it.

    An EDC's file lists all its switching customers, so those in no registration are passed over. A market folder's
    are loaded before its registrations, and checked afterwards by `unregistered`.
    """
    edc_ids = {row.edc_id for row in rows}
    require_edc(actor, edc_ids)
    refuse_any(_bad_rows(rows))
    outcome = Outcome()
    if actor.is_system:
        exclusivity.lock_accounts(edc_ids)
        locations = exclusivity.ensure_locations(row.key for row in rows)
    else:
        locations = exclusivity.known_locations(row.key for row in rows)
        enrolled = set(
            Enrolment.objects.filter(among("location", list(locations.values()))).values_list("location", flat=True)
        )
        unknown = [row for row in rows if locations.get(row.key) not in enrolled]
        refuse_any(_mistyped(unknown, every=not skip_unknown))
        if unknown:
            accounts = listed([row.account for row in unknown])
            outcome.notes.append(
                f"Passed over, as in no registration: {counted(len(unknown), 'account')} ({accounts})."
            )
        rows = [row for row in rows if locations.get(row.key) in enrolled]
    registration_ids = _lock({locations[row.key] for row in rows}, edc_ids, now)
    new, replaced = _sort_out(rows, locations, outcome)
    _supersede(replaced, now)
    _store(actor, new, locations, upload, now)
    audit.record_all(audit.entry(actor, Switch(pk=pk), "Corrected by a later record", now) for pk in replaced)
    location_ids = {locations[row.key] for row in new}
    if replaced:
        undo_switches.revert_lses(location_ids, registration_ids)
        _tell_of_corrections(replaced, now)
    effects, changed = following.follow(location_ids, registration_ids, now, replaced)
    following.mark_changed(changed, now)
    effects = apply_choices.apply_choices(effects, location_ids, {row.effective_date for row in new}, now)
    following.tell(actor, effects, now)
    if actor.is_pjm and not actor.is_system:
        _tell_edcs(new, now)
    if new and min(row.effective_date for row in new) < operating_day(now) and not actor.is_system:
        outcome.notes.append("Some are back-dated. Days that were billed already are adjusted on the next bill.")
    return outcome


@transaction.atomic
def cancel_switch(actor: Actor, switch: Switch, *, reason: str, now: datetime) -> list[str]:
    """The old LSE has its days back, and so has an enrolment that was ended. Returns what became of the customer."""
    require_edc(actor, [switch.location.edc_id])
    if not reason.strip():
        raise Refusal("Say why the switch is cancelled.", "reason")
    registration_ids = _lock([switch.location_id], [switch.location.edc_id], now, switch)
    if not _supersede([switch.pk], now):
        raise Refusal("This switch has been cancelled or corrected already.")
    ended = {decision: restoring.restore(actor, decision, now) for decision in restoring.ended_by(switch)}
    reverted = undo_switches.revert_lses([switch.location_id], registration_ids)
    undo_switches.record(actor, reverted, now)
    effects, changed = following.follow([switch.location_id], registration_ids, now, [switch.pk])
    following.tell(actor, effects, now)
    following.mark_changed(
        changed | {one.registration_id for one in ended} | {one.registration_id for one in reverted}, now
    )
    audit.record(actor, switch, "Cancelled", now, reason=reason.strip())
    _tell_of_cancellation(actor, switch, ended, reverted, now)
    return [*ended.values(), *map(str, reverted)]


def unregistered() -> Iterator[Problem]:
    """A market folder's switches of accounts that none of its registrations has."""
    strays = Switch.objects.current().filter(location__enrolments=None).select_related("location", "upload")
    for switch in strays.order_by("row")[:1000]:
        message = f"Account {switch.location} is in no registration of this EDC. Check its leading zeros."
        yield Problem(message, "account", switch.row, switch.upload.file_name if switch.upload else "")


def require_edc(actor: Actor, edc_ids: Iterable[int]) -> None:
    actor.require_acting()
    if not actor.is_pjm and not (actor.has_role(Role.EDC) and set(edc_ids) <= {actor.organization_id}):
        raise NotAllowed("Only the customer's EDC, or PJM staff, can record or cancel a switch.")


def _bad_rows(rows: Sequence[SwitchRow]) -> Iterator[Problem]:
    edcs, lses = (set(members(role).values_list("pk", flat=True)) for role in (Role.EDC, Role.LSE))
    for row in rows:
        if row.edc_id not in edcs:
            yield Problem("This member is not an EDC.", "edc", row.row)
        if row.new_lse_id not in lses:
            yield Problem("The new supplier must be a member with the LSE role.", "new_lse", row.row)
        if not DATE_RANGE[0] <= row.effective_date <= DATE_RANGE[1]:
            yield Problem("Give a date from {} to {}.".format(*DATE_RANGE), "effective_date", row.row)


def _mistyped(unknown: Sequence[SwitchRow], *, every: bool) -> Iterator[Problem]:
    """An account that lacks only its leading zeros is a slip, and passing over it would bill the wrong LSE."""
    alike = defaultdict(list)
    if unknown:
        known = Location.objects.filter(edc__in={row.edc_id for row in unknown}, enrolments__isnull=False)
        bare = known.annotate(bare=Func(F("account"), Value("0"), function="ltrim"))
        found = bare.filter(among("bare", {without_zeros(row.account) for row in unknown}))
        for edc_id, digits, account in found.values_list("edc", "bare", "account").distinct():
            alike[edc_id, digits].append(account)
    for row in unknown:
        hint = account_hint(row.account, alike.get((row.edc_id, without_zeros(row.account)), ()))
        if hint or every:
            yield Problem(f"Account {row.account} is in no registration.{hint}", "account", row.row)


def _lock(
    location_ids: Collection[int], edc_ids: Collection[int], now: datetime, cancelled: Switch | None = None
) -> set[int]:
    """The registrations that have or hold these locations, or lost one to `cancelled`, and then the EDCs' accounts."""
    holding = (
        Enrolment.objects.filter(among("location", location_ids)).values_list("registration", flat=True).distinct()
    )
    if cancelled:
        decided = Decision.objects.filter(location=cancelled.location_id, effective_date=cancelled.effective_date)
        holding = holding.union(decided.values_list("registration", flat=True))
    locked = set(holding)
    accept_overdue(KIND, locked, now=now)
    if cancelled:
        plans = Choice.objects.filter(covered__location=cancelled.location_id)
        checks.lock_commitments(plans.values_list("area", flat=True))
    exclusivity.lock_accounts(edc_ids)
    if newcomers := set(holding.all()) - locked:
        accept_overdue(KIND, newcomers, now=now)
    return locked | newcomers


def _sort_out(
    rows: Sequence[SwitchRow], locations: Mapping[exclusivity.Account, int], outcome: Outcome
) -> tuple[list[SwitchRow], list[int]]:
    """The rows to store, and the IDs of the switches that they correct."""
    current = Switch.objects.current().filter(among("location", {locations[row.key] for row in rows}))
    known = {row[:2]: row[2:] for row in current.values_list("location", "effective_date", "pk", "new_lse")}
    new, replaced = [], []
    for row in rows:
        pk, lse_id = known.get((locations[row.key], row.effective_date), (0, 0))
        if lse_id != row.new_lse_id:
            new.append(row)
            replaced += [pk] if pk else []
    outcome.new, outcome.changed, outcome.unchanged = len(new) - len(replaced), len(replaced), len(rows) - len(new)
    return new, replaced


def _store(
    actor: Actor,
    rows: Sequence[SwitchRow],
    locations: Mapping[exclusivity.Account, int],
    upload: Upload | None,
    now: datetime,
) -> None:
    ids, upload_id = reserve_ids(Switch, len(rows)), upload.pk if upload else None
    values = (
        (
            pk,
            locations[row.key],
            row.edc_id,
            row.effective_date,
            row.new_lse_id,
            row.stays if actor.is_system else None,
            row.row,
            upload_id,
            now,
        )
        for pk, row in zip(ids, rows, strict=True)
    )
    copy_rows(Switch, COLUMNS, values)
    if upload is None:
        audit.record_all(audit.entry(actor, Switch(pk=pk), "Recorded", now) for pk in ids)


def _supersede(ids: Collection[int], now: datetime) -> int:
    Decision.objects.filter(among("switch", ids)).update(superseded=True)
    return Switch.objects.current().filter(among("pk", ids)).update(superseded_at=now)


def _tell_edcs(rows: Sequence[SwitchRow], now: datetime) -> None:
    text, url = "PJM staff have recorded {} of your customers.", reverse("prd:recorded_switches")
    counts = Counter(row.edc_id for row in rows)
    notices.send_all(
        notices.notice(pk, text.format(counted(count, "switch", "switches")), url, now) for pk, count in counts.items()
    )


def _tell_of_corrections(switch_ids: Collection[int], now: datetime) -> None:
    """Tell those who hear of no new decision: the LSE that was named by mistake, and the provider of a leaver."""
    counts = Counter[tuple[int, str]]()
    for provider_id, lse_id, stays in Decision.objects.filter(among("switch", switch_ids)).values_list(
        "provider", "new_lse", "stays"
    ):
        if stays is False:
            counts[provider_id, "The EDC has corrected the new LSE of {} that you ended. They stay out."] += 1
        elif lse_id != provider_id:
            counts[lse_id, "Not joining you after all: {} in demand response or PRD."] += 1
    notices.send_all(
        notices.notice(pk, text.format(counted(count, "customer")), reverse("prd:switches"), now)
        for (pk, text), count in counts.items()
    )


def _tell_of_cancellation(
    actor: Actor, switch: Switch, ended: Mapping[Decision, str], reverted: Sequence[Reverted], now: datetime
) -> None:
    """One notice for each member, with all that follows for it. The switch's history keeps the same words."""
    decisions, edc_id = {*switch.decisions.all(), *ended}, switch.location.edc_id
    may_open = {edc_id, *(decision.provider_id for decision in decisions)}
    said: list[tuple[tuple[int, ...], str]] = [
        ((decision.provider_id, edc_id), text) for decision, text in ended.items()
    ]
    said += [((one.provider_id, edc_id, one.old_lse_id, one.new_lse_id), str(one)) for one in reverted]
    said += [((pk,), text) for pk, text in apply_choices.lose_switch(actor, switch, now)]
    audit.record_all(
        audit.entry(actor, switch, "Followed the cancellation", now, reason=text, audience=audience)
        for audience, text in said
        if may_open.intersection(audience)
    )
    lses = {pk for decision in decisions for pk in (decision.old_lse_id, switch.new_lse_id)}
    members_told = {*may_open, *lses, *(pk for audience, _ in said for pk in audience)} - {actor.organization_id}
    headline = f"The switch of account {switch.location} on {switch.effective_date} is cancelled."
    notices.send_all(
        notices.notice(
            pk,
            " ".join([headline, *(text for audience, text in said if pk in audience)]),
            switch.get_absolute_url() if pk in may_open else reverse("prd:switches"),
            now,
        )
        for pk in members_told
        if pk
    )

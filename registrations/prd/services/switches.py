"""The EDC records and cancels switches. The provider decides who stays."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from datetime import date, datetime
from typing import NamedTuple

from django.db import transaction
from django.db.models import F, Func, QuerySet, Value
from django.urls import reverse

from prdportal.accounts import audit, notices
from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.accounts.models import Role
from prdportal.accounts.selectors import members
from prdportal.bulk import copy_rows, reserve_ids
from prdportal.errors import NotAllowed, Problem, Refusal, refuse_any
from prdportal.imports.kinds import Outcome
from prdportal.imports.matching import account_hint, without_zeros
from prdportal.imports.models import Upload
from prdportal.market.clock import operating_day
from prdportal.wording import counted, listed
from registrations import hooks
from registrations.lookups import among
from registrations.models import Enrolment, Location, Registration
from registrations.prd.arithmetic.scenarios import KEEP
from registrations.prd.models import Choice, Decision, Switch
from registrations.prd.selectors import decisions_about
from registrations.prd.services import following, restoring
from registrations.reviews.services import accept_overdue
from registrations.services import enrolments, exclusivity
from registrations.services.changes import end_locations
from registrations.services.checks import DATE_RANGE
from registrations.services.locking import KIND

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
    effects, changed = following.follow({locations[row.key] for row in new}, registration_ids, now, replaced)
    following.tell(actor, effects, now)
    _changed(changed, now)
    _follow_choices(effects, now)
    if new and min(row.effective_date for row in new) < operating_day(now) and not actor.is_system:
        outcome.notes.append("Some are back-dated. Days that were billed already are adjusted on the next bill.")
    return outcome


@transaction.atomic
def cancel_switch(actor: Actor, switch: Switch, *, reason: str, now: datetime) -> list[str]:
    """The old LSE has its days back, and so has an enrolment that was ended. Returns what became of each of those."""
    require_edc(actor, [switch.location.edc_id])
    if not reason.strip():
        raise Refusal("Say why the switch is cancelled.", "reason")
    registration_ids = _lock([switch.location_id], [switch.location.edc_id], now, switch)
    if not _supersede([switch.pk], now):
        raise Refusal("This switch has been cancelled or corrected already.")
    ended = {decision: restoring.restore(actor, decision, now) for decision in restoring.ended_by(switch)}
    effects, changed = following.follow([switch.location_id], registration_ids, now, [switch.pk])
    following.tell(actor, effects, now)
    _changed(changed | {decision.registration_id for decision in ended}, now)
    audit.record(actor, switch, "Cancelled", now, reason=reason.strip())
    text = f"The switch of account {switch.location} on {switch.effective_date} is cancelled."
    for decision in {*switch.decisions.all(), *ended}:
        provider_id = decision.provider_id
        notices.send(provider_id, f"{text} {ended.get(decision, '')}".strip(), switch.get_absolute_url(), now)
        for lse_id in {decision.old_lse_id, switch.new_lse_id} - {provider_id}:
            notices.send(lse_id, text, reverse("prd:switches"), now)
    return list(ended.values())


@transaction.atomic
def decide_switches(actor: Actor, decisions: QuerySet[Decision], *, stays: bool, now: datetime) -> int:
    """Returns how many changed. A leaver is enrolled until the day before it switches, and cannot be kept later."""
    actor.require_acting()
    ids = list(decisions.order_by().values_list("pk", flat=True))
    chosen = Decision.objects.filter(among("pk", ids))
    providers = dict(chosen.values_list("registration", "provider").distinct())
    for provider_id in set(providers.values()):
        actor.require_acting_for(provider_id)
    accept_overdue(KIND, list(providers), now=now)
    if chosen.filter(superseded=True).exists():
        raise Refusal("The EDC has cancelled or corrected some of these switches. Look at the list again.")
    if stays and (ended := chosen.filter(stays=False).count()):
        raise Refusal(
            f"{counted(ended, 'customer has', 'customers have')} left already. Register them again to have them back."
        )
    changing = chosen.exclude(stays=stays)
    leaving: dict[int, dict[date, list[int]]] = defaultdict(lambda: defaultdict(list))
    for registration_id, day, location_id in changing.values_list("registration", "effective_date", "location"):
        leaving[registration_id][day].append(location_id)
    count = changing.update(stays=stays, decided_at=now)
    for registration in Registration.objects.filter(pk__in=list(leaving)).order_by("pk"):
        by_date = leaving[registration.pk]
        if stays:
            action = f"Kept {counted(sum(map(len, by_date.values())), 'switching customer')}"
            audit.record(actor, registration, action, now, audience=(registration.provider_id, registration.edc_id))
        else:
            with ExitStack() as stack:
                for day, location_ids in by_date.items():
                    stack.enter_context(restoring.noting_forgone_days(registration, location_ids, day))
                end_locations(actor, registration, by_date, now=now)
    return count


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


def _changed(registration_ids: Collection[int], now: datetime) -> None:
    Registration.objects.filter(pk__in=registration_ids).update(revision=F("revision") + 1)
    enrolments.refresh_dates(registration_ids)
    hooks.enrolments_changed(registration_ids, now)


def _follow_choices(effects: Sequence[following.Effect], now: datetime) -> None:
    """A provider may have decided in the planner before the EDC said who the customers are."""
    days = {effect.switch.effective_date for effect in effects}
    for choice in Choice.objects.filter(awaited__gt=0, effective_date__in=days).select_for_update().order_by("pk"):
        about = decisions_about(
            choice.provider_id, choice.area_id, choice.effective_date, choice.new_lse_id, choice.old_lse_id
        )
        chosen = Decision.objects.filter(pk__in=about.filter(stays=None)[: choice.awaited].values("pk"))
        if count := decide_switches(SYSTEM, chosen, stays=choice.scenario == KEEP, now=now):
            choice.awaited -= count
            choice.save(update_fields=["awaited"])
            text = (
                f"{'Kept' if choice.scenario == KEEP else 'Ended'} {counted(count, 'switching customer')}, as planned"
            )
            audit.record(SYSTEM, choice, text, now)
            notices.send(choice.provider_id, f"{choice}: {text}.", choice.get_absolute_url(), now)

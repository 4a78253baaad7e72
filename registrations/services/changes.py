"""Extending and terminating a confirmed registration, and ending some of its locations."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from datetime import date, datetime

from django.db import transaction
from django.db.models import Count, Q
from django.urls import reverse

from prdportal.accounts import audit, notices
from prdportal.accounts.actors import Actor
from prdportal.errors import Problem, Refusal
from prdportal.market.clock import DAY, operating_day
from prdportal.wording import counted
from registrations import hooks
from registrations.lookups import among
from registrations.models import ListedLocation, Location, PriorLocation, Registration, Version
from registrations.services import drafts, enrolments, submission
from registrations.services.checks import DATE_RANGE
from registrations.services.locking import UNDER_REVIEW, latest_version, lock_for_provider, save_revised
from registrations.timeline.effects import effect_of

Status = Registration.Status


@transaction.atomic
def extend(
    actor: Actor, registration: Registration, *, terminate_date: date | None, now: datetime, revision: int | None = None
) -> None:
    """Ask for a later end, or none. It is reviewed like any amendment."""
    registration = lock_for_provider(actor, registration, now, revision)
    if registration.status != Status.CONFIRMED or not registration.current:
        raise Refusal("Only a confirmed registration can be extended.")
    end = registration.current.terminate_date
    if end is None:
        raise Refusal("This registration has no end, so there is nothing to extend.")
    if terminate_date and terminate_date <= end:
        raise Refusal(f"Give a date after {end}, or none for no end.", "terminate_date")
    if terminate_date and terminate_date <= operating_day(now):
        raise Refusal(f"Past days never change. Give a date after {operating_day(now)}.", "terminate_date")
    drafts.revise(actor, registration, now=now, afresh=True)
    drafts.save_terms(actor, registration, {"terminate_date": terminate_date}, now=now)
    submission.submit(actor, registration, now=now)


@transaction.atomic
def terminate(
    actor: Actor,
    registration: Registration,
    *,
    last_date: date,
    now: datetime,
    reason: str = "",
    revision: int | None = None,
) -> None:
    """It stays in force through `last_date`. A change that is in progress goes with it."""
    registration = lock_for_provider(actor, registration, now, revision)
    if registration.status not in (Status.CONFIRMED, Status.TERMINATED):
        raise Refusal("Only a confirmed registration can be terminated. Withdraw a pending one.")
    if problem := _bad_last_date(registration, last_date, operating_day(now)):
        raise Refusal([Problem(problem, "last_date")])
    latest = latest_version(registration)
    if latest.status == Version.Status.DRAFT:
        drafts.drop_draft(actor, latest, now)
    elif latest.status in UNDER_REVIEW:
        submission.take_back(actor, latest, now)
    ending = registration.enrolments.filter(dates__overlap=(last_date + DAY, None))
    told = {registration.edc_id, *ending.values_list("lse", flat=True).distinct()} - {registration.provider_id}
    enrolments.end_before(registration.enrolments.all(), last_date + DAY)
    for react in hooks.AFTER_TERMINATING:
        react(registration, last_date + DAY)
    enrolments.refresh_dates([registration.pk])
    registration.refresh_from_db()
    registration.status = Status.TERMINATED
    save_revised(registration, "status")
    audit.record(actor, registration, f"Terminated after {last_date}", now)
    if reason.strip():
        audience = (registration.provider_id, registration.edc_id)
        audit.record(actor, registration, "Gave the reason", now, reason=reason.strip(), audience=audience)
    text = f"{registration} is terminated: it is not in force after {last_date}."
    notices.send_all(notices.notice(pk, text, registration.get_absolute_url(), now) for pk in told)
    hooks.enrolments_changed([registration.pk], now)


def end_locations(
    actor: Actor, registration: Registration, leaving: Mapping[date, Collection[int]], *, now: datetime
) -> None:
    """`leaving` holds location IDs by their first day out. The caller has locked the registration."""
    end_many_locations(actor, {registration: leaving}, now=now)


def end_many_locations(
    actor: Actor, leavers: Mapping[Registration, Mapping[date, Collection[int]]], *, now: datetime
) -> None:
    """As `end_locations`, for many locked registrations, with one notice for each EDC and LSE."""
    losses = defaultdict[int, Counter[int]](Counter)
    for registration, leaving in leavers.items():
        for day, location_ids in leaving.items():
            theirs = registration.enrolments.filter(among("location", location_ids), dates__overlap=(day, None))
            lost = dict(theirs.values_list("lse").annotate(Count("location", distinct=True)))
            for pk, count in (lost | {registration.edc_id: sum(lost.values())}).items():
                if count and pk != registration.provider_id:
                    losses[pk][registration.pk] += count
            take_out(actor, registration, location_ids, day, now)
        ended = counted(sum(map(len, leaving.values())), "location")
        first, last = min(leaving) - DAY, max(leaving) - DAY
        action = f"Ended {ended} after {first}" if first == last else f"Ended {ended} from {first} to {last}"
        audit.record(actor, registration, action, now, audience=(registration.provider_id, registration.edc_id))
        after_taking_out(registration, now)
    url = reverse("registrations:locations")
    notices.send_all(notices.notice(pk, _no_longer_in(lost), url, now) for pk, lost in losses.items())


def _no_longer_in(lost: Counter[int]) -> str:
    where = f"registration {min(lost)}" if len(lost) == 1 else f"{len(lost):,} registrations"
    return f"No longer in {where}: {counted(lost.total(), 'customer')} of yours."


def take_out(actor: Actor, registration: Registration, location_ids: Collection[int], day: date, now: datetime) -> None:
    """From `day` on, from its enrolments and from any change in progress. Finish with `after_taking_out`."""
    enrolments.end_before(registration.enrolments.filter(among("location", location_ids)), day)
    theirs = Q(account__in=Location.objects.filter(among("pk", location_ids)).values("account"))
    unconfirmed = list(registration.versions.exclude(status=Version.Status.CONFIRMED))
    drafted = [version for version in unconfirmed if version.status == Version.Status.DRAFT]
    for model, versions in ((ListedLocation, unconfirmed), (PriorLocation, drafted)):
        model.objects.filter(theirs, version__in=versions).exclude(last_date__lt=day).update(last_date=day - DAY)
    save_revised(registration)
    latest = latest_version(registration)
    if latest.status in UNDER_REVIEW and _asks_for_nothing(latest, operating_day(now) + DAY):
        submission.take_back(actor, latest, now)
    for react in hooks.AFTER_LETTING_GO:
        react(registration, location_ids, day)


def _asks_for_nothing(version: Version, tomorrow: date) -> bool:
    if version.amends_id:
        return effect_of(version, tomorrow).changes_no_day
    lines = version.listed.all() if version.status == Version.Status.DISPUTED else version.listed.filter(denied=False)
    return not lines.exclude(last_date__lt=max(version.effective_date, tomorrow)).exists()


def after_taking_out(registration: Registration, now: datetime) -> None:
    if registration.status in (Status.CONFIRMED, Status.TERMINATED):
        enrolments.refresh_dates([registration.pk])
        hooks.enrolments_changed([registration.pk], now)


def _bad_last_date(registration: Registration, last_date: date, today: date) -> str:
    if last_date < today:
        return f"A termination cannot be back-dated. Give {today} or later."
    if registration.first_date is None:
        return "This registration is in force on no day, so there is nothing to end."
    if last_date >= (end := registration.last_date or DATE_RANGE[1]):
        return f"Give a date before {end}: it is not in force after that anyway."
    return ""

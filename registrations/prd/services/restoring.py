"""Noting the days that an ending takes from a customer, and giving them back.

The caller holds the registrations' locks, and to restore, that of the EDC's accounts.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from datetime import date, datetime

from django.db.models import QuerySet

from prdportal.accounts import audit
from prdportal.accounts.actors import Actor
from prdportal.market.clock import DAY
from prdportal.wording import counted
from registrations.lookups import among
from registrations.models import ListedLocation, Registration, Version
from registrations.prd import forgone
from registrations.prd.forgone import Comeback, Customer
from registrations.prd.models import ChosenCustomer, Decision, Switch
from registrations.prd.services.exclusivity import hold_again
from registrations.services import enrolments
from registrations.spans import NO_END, Span


@contextmanager
def noting_forgone_days(registration: Registration, location_ids: Collection[int], day: date) -> Iterator[None]:
    """Around the ending of these locations, which switch on `day`."""
    here = among("location", location_ids)
    enrolled = registration.enrolments.filter(here, dates__overlap=(day, None)).values_list("location", "dates")
    spans = [(pk, Span.before(dates.lower, dates.upper).last) for pk, dates in enrolled]
    for earlier in forgone.endings(here, registration=registration, forgone_last_date__gte=day):
        spans += earlier.values_list("location", "forgone_last_date")
    by_last_date = defaultdict(list)
    for location_id, last_date in dict(sorted(spans)).items():
        by_last_date[last_date].append(location_id)
    yield
    decisions = Decision.objects.filter(registration=registration, effective_date=day, stays=False, superseded=False)
    named = ChosenCustomer.objects.filter(registration=registration, effective_date=day)
    for last_date, ids in by_last_date.items():
        recorded = decisions.filter(among("location", ids))
        if recorded.update(forgone_last_date=last_date) < len(ids):
            unrecorded = set(ids) - set(recorded.values_list("location", flat=True))
            named.filter(among("location", unrecorded)).update(forgone_last_date=last_date)


def after_letting_go(registration: Registration, location_ids: Collection[int], day: date) -> None:
    for rows in forgone.endings(among("location", location_ids), registration=registration, forgone_last_date__gte=day):
        rows.update(forgone_last_date=day - DAY)


def after_terminating(registration: Registration, day: date) -> None:
    for rows in forgone.endings(registration=registration, forgone_last_date__gte=day):
        rows.update(forgone_last_date=day - DAY)


def ended_by(switch: Switch) -> QuerySet[Decision]:
    """With those of the records that it corrected, since an ending outlasts a correction."""
    same_day = Decision.objects.filter(location=switch.location_id, effective_date=switch.effective_date, stays=False)
    return same_day.filter(switch=switch) | same_day.exclude(forgone_last_date=None)


def restore(actor: Actor, decision: Decision, now: datetime) -> str:
    """Restore the customer of a cancelled switch. Returns what happened, for the provider and the EDC."""
    customer = decision.registration_id, decision.location_id
    found = forgone.comebacks([customer], decision.effective_date)
    restore_all(actor, found, now)
    return _describe(decision.registration_id, found.get(customer), "is")


def foresee(decision: Decision) -> str:
    """What `restore` would do. It writes nothing."""
    customer = decision.registration_id, decision.location_id
    found = forgone.comebacks([customer], decision.effective_date)
    return _describe(decision.registration_id, found.get(customer), "will be")


def _describe(registration_id: int, comeback: Comeback | None, verb: str) -> str:
    if comeback is None:
        return f"The customer stays out of registration {registration_id}: the days that it lost are not on record."
    why = "another registration, plan or offer has those days, or the confirmed form does not give them."
    if not comeback.claims:
        why = "its enrolment has been ended sooner in another way." if comeback.wanted.is_empty else why
        return f"The customer stays out of registration {registration_id}: {why}"
    rest = f" It stays out after that: {why}" if comeback.span.last < comeback.wanted.last else ""
    return f"The customer {verb} back in registration {registration_id} {comeback.span}.{rest}"


def restore_all(actor: Actor, comebacks: Mapping[Customer, Comeback], now: datetime) -> None:
    """Enroll what each can have back, and forget the rest. Switches are not applied to the new enrolments yet."""
    alike = defaultdict(list)
    for (registration_id, location_id), comeback in comebacks.items():
        back = comeback.span if comeback.claims else None
        alike[registration_id, comeback.lost, comeback.leaves_again_date, back].append(location_id)
    claims = {claim: location_id for (_, location_id), comeback in comebacks.items() for claim in comeback.claims}
    enrolments.enrol(claims, {claim.account: location_id for claim, location_id in claims.items()}, confirmed=True)
    registrations = Registration.objects.in_bulk({registration_id for registration_id, _ in comebacks})
    for (registration_id, lost, leaves_again_date, back), location_ids in alike.items():
        registration, here = registrations[registration_id], among("location", location_ids)
        for rows in forgone.endings(here, registration=registration):
            rows.filter(effective_date=lost.first).update(forgone_last_date=None)
            if leaves_again_date:
                rows.filter(effective_date=leaves_again_date).update(forgone_last_date=lost.last)
        if back:
            accounts = [comebacks[registration_id, pk].claims[0].listing.account for pk in location_ids]
            _lengthen_changes(registration, accounts, lost.first - DAY, back.last)
            hold_again(registration, location_ids, lost.first - DAY, back.last)
            who = f"account {accounts[0]}" if len(accounts) == 1 else counted(len(accounts), "location")
            audience = registration.provider_id, registration.edc_id
            audit.record(actor, registration, f"Restored {who} {back}"[:80], now, audience=audience)


def _lengthen_changes(registration: Registration, accounts: Collection[str], eve: date, last_date: date) -> None:
    """Or a change in progress would end them again, once confirmed."""
    cut = ListedLocation.objects.filter(among("account", accounts), last_date=eve)
    for version in registration.versions.exclude(status=Version.Status.CONFIRMED):
        runs_out = last_date < (version.terminate_date or NO_END)
        cut.filter(version=version).update(last_date=last_date if runs_out else None)

"""A version as one party may see it, for every page that shows one."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from django.db.models import OuterRef, Q, QuerySet, Subquery

from prdportal.accounts.actors import Actor
from prdportal.market.clock import DAY, operating_day
from registrations import selectors, terms
from registrations.models import Location, Program, Version
from registrations.prd.previews import Preview
from registrations.reviews.models import Review
from registrations.reviews.selectors import reviews
from registrations.services.locking import IN_PROGRESS, KIND
from registrations.timeline.descriptions import MAX_LOCATIONS_DESCRIBED, Describer
from registrations.timeline.effects import effect_of, prior_listings
from registrations.timeline.stretches import stretches_from
from registrations.views import timelines

MOST_CHANGES_SHOWN = MAX_LOCATIONS_DESCRIBED
MAX_REASONS_SHOWN = 20


def visible_terms(actor: Actor, version: Version) -> list[str]:
    whole = selectors.sees_whole(actor, version.registration)
    return [name for name in terms.TERMS if whole or name not in terms.WHOLE_TERMS]


def of_version(actor: Actor, version: Version, *, with_dates: bool = True) -> dict[str, Any]:
    """For templates/registrations/terms.html. A page that shows the timeline does without the form's own dates."""
    registration = version.registration
    is_prd = registration.program == Program.PRD
    applies = {"alm_excludes_energy": version.in_alm, "attested": is_prd, "dispatchable": not is_prd}
    applies |= dict.fromkeys(terms.DATES, with_dates)
    answers = [
        (terms.label(name), text)
        for name in visible_terms(actor, version)
        if applies.get(name, True) and (text := terms.shown(version, name))
    ]
    return {
        "version": version,
        "registration": registration,
        "is_prd": is_prd,
        "answers": answers,
        "permits": selectors.permits(actor).filter(versions=version),
        "statements": selectors.statements(actor).filter(version=version).select_related("reviewer"),
    }


def prd_preview(
    actor: Actor, version: Version, now: datetime, typed: Mapping[str, Any] | None = None
) -> Preview | None:
    registration = version.registration
    shown = registration.program == Program.PRD and selectors.sees_whole(actor, registration)
    return Preview(version, now, typed) if shown else None


def locations(actor: Actor, version: Version, *, as_listed: bool = False) -> QuerySet[Any]:
    """A confirmed version's enrolments, which know of releases; else the lines of its form."""
    enrolled = selectors.enrolments_of(actor, version.registration).filter(version=version, confirmed=True)
    listed = selectors.listed_locations(actor).filter(version=version)
    if enrolled.exists() and not (as_listed and listed.exists()):
        # Not a join, which would stay in the queries that only count or sort.
        account = Subquery(Location.objects.filter(pk=OuterRef("location")).values("account"))
        named = enrolled.annotate(account=account).select_related("lse", "location__edc")
        return named.order_by("lse_id", "pk")
    return listed.select_related("lse").order_by("account")


def changes(actor: Actor, version: Version, now: datetime) -> dict[str, Any]:
    """For templates/registrations/changes.html: what an amendment changes, and what a resubmission put right."""
    found: dict[str, Any] = {"resubmission": resubmission} if (resubmission := _resubmission(actor, version)) else {}
    if version.amends is None:
        return found
    describer, today = Describer(actor, version), operating_day(now)
    if version.status in IN_PROGRESS:
        effect = effect_of(version, today + DAY)
        comparison, listed = describer.effect(effect), effect.amendment
        lse_id = None if describer.sees_whole else actor.organization_id
        denied = version.listed.filter(denied=True).values_list("account", flat=True)
        found |= {
            "in_progress": True,
            "changes_prices": effect.changes_prices,
            "changed_accounts": [*listed.added, *listed.changed, *listed.last_dates, *denied],
            "later_dates": [period.span.first for period in effect.later_periods],
            "timeline_after": timelines.drawn(stretches_from(today + DAY, effect.after, lse_id), today),
        }
    elif version.filled_date:
        earlier = version.registration.versions.filter(status=Version.Status.CONFIRMED, number__lt=version.number)
        comparison = describer.forms(version.amends, prior_listings(version), earlier.latest("number").terminate_date)
    else:
        comparison = describer.forms(
            version.amends, terms.listings_of(version, with_denied=True), version.amends.terminate_date
        )
    return found | {"amends": version.amends, "comparison": comparison, **comparison._asdict()}


def _resubmission(actor: Actor, version: Version) -> dict[str, Any] | None:
    """The denial of the version before, with the reasons that the actor may read."""
    if version.number == 1 or version.carries_id:
        return None
    registration = version.registration
    denied = selectors.versions(actor).filter(registration=registration, number=version.number - 1).first()
    if denied is None or denied.status == Version.Status.CONFIRMED:
        return None
    was_denied = Q(kind=KIND, subject_id=registration.pk, round__in=denied.rounds, status=Review.Status.DENIED)
    if not Review.objects.filter(was_denied).exists():
        return None
    lines = selectors.listed_locations(actor).filter(version=denied).exclude(denial_reason="").order_by("pk")
    found: dict[str, Any] = {
        "denied": denied,
        "denials": reviews(actor).filter(was_denied).order_by("pk"),
        "lines": lines[:MAX_REASONS_SHOWN],
    }
    if denied.amends_id == version.amends_id:
        old_lines = terms.listings_of(denied, with_denied=True)
        found["comparison"] = Describer(actor, version).forms(denied, old_lines, denied.terminate_date)
    return found

"""What each party is told when a version is confirmed, or loses some of its locations."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

from django.db.models import Count

from prdportal.accounts import notices
from prdportal.market.clock import DAY, operating_day
from prdportal.wording import counted
from registrations.models import Enrolment, ListedLocation, Version
from registrations.reviews.models import Review
from registrations.services import parties
from registrations.services.locking import KIND
from registrations.services.parties import News, Party
from registrations.timeline.effects import Effect, effect_of

TOO_LATE = "is confirmed, but too late to change any day"


def describe_confirmed(versions: Sequence[Version], effects: Mapping[Version, Effect]) -> dict[Version, str]:
    """Say what confirming each has done, as the end of a sentence about it."""
    new = [version for version in versions if version not in effects]
    enrolled = set(Enrolment.objects.filter(version__in=new).values_list("version", flat=True).distinct())
    return {version: _in_force(version, version.pk in enrolled, effects.get(version)) for version in versions}


def tell_confirmed(outcomes: Mapping[Version, str], effects: Mapping[Version, Effect], now: datetime) -> None:
    on_time = [version for version, outcome in outcomes.items() if outcome != TOO_LATE]
    details = dict(_left_out(on_time)) | dict(_dropped(effects))
    told = parties.parties_of(on_time)
    for version in effects.keys() & on_time:
        # One that loses every customer is told just that.
        told[version.pk] |= effects[version].concerned_lses() & set(version.listed.values_list("lse", flat=True))
        if leaving := _leaving_by_denial(effects[version]):
            details[version.pk, version.registration.provider_id] = leaving
    parties.tell(on_time, News(outcomes.__getitem__, "are confirmed"), now, told=told, details=details)
    late = [version for version, outcome in outcomes.items() if outcome == TOO_LATE]
    parties.tell(late, News.that(TOO_LATE, "are confirmed, but too late to change any day"), now)


def tell_partly_denied(struck: Mapping[Version, int], now: datetime) -> None:
    """Tell the EDCs, and warn a provider that will lose confirmed days. Other LSEs may not know of these locations."""
    news = News(
        lambda version: f"is denied by an LSE for {counted(struck[version], 'location')}, and goes on for the rest",
        "are each denied by an LSE for some locations, and go on for the rest",
    )
    edcs = {one.pk: {one.registration.edc_id} - {one.registration.provider_id} for one in struck}
    parties.tell(list(struck), news, now, told=edcs)
    waiting = Review.objects.filter(kind=KIND, status=Review.Status.OPEN)
    for version in (one for one in struck if one.amends_id and waiting.filter(subject_id=one.registration_id).exists()):
        if leaving := _leaving_by_denial(effect_of(version, operating_day(now) + DAY)):
            registration = version.registration
            text = f"{parties.subject(version)} goes on. {leaving} To prevent that, withdraw the change."
            notices.send(registration.provider_id, text, registration.get_absolute_url(), now)


def _leaving_by_denial(effect: Effect) -> str:
    denying = effect.limits.denying_lses if effect.changes_prices else ()
    lost = [one for one in effect.locations if one.old and not one.new and one.old.lse_id in denying]
    if not lost:
        return ""
    leavers, first = counted(len({one.account for one in lost}), "location"), min(one.span.first for one in lost)
    return f"From {first} it loses {leavers}, whose LSE denied the new terms."


def _in_force(version: Version, has_days: bool, effect: Effect | None) -> str:
    if effect is None:
        return f"is confirmed, in force from {version.in_force_date}" if has_days else TOO_LATE
    if effect.changes_no_day:
        return TOO_LATE
    if effect.amendment.moves_start and effect.before.span.first >= effect.limits.earliest_date:
        outcome = f"is confirmed: it starts on {version.in_force_date}"
    else:
        outcome = f"is confirmed, in force from {version.in_force_date}"
    if effect.after.span.last == effect.before.span.last:
        return outcome
    return f"{outcome}, and ends on {version.terminate_date}" if version.terminate_date else f"{outcome}, with no end"


def _left_out(versions: Sequence[Version]) -> Iterator[tuple[Party, str]]:
    """Without this, an LSE whose customers were denied would read "confirmed" as being about them."""
    denied = ListedLocation.objects.filter(version__in=[version.pk for version in versions], denied=True)
    for version_id, lse_id, count in denied.values_list("version", "lse").annotate(Count("pk")):
        yield (version_id, lse_id), f"It was denied for {counted(count, 'customer')} of yours."


def _dropped(effects: Mapping[Version, Effect]) -> Iterator[tuple[Party, str]]:
    """An LSE whose customers a change removes is not asked to review it, so it would not otherwise know."""
    for version, effect in effects.items():
        lost = defaultdict(list)
        for one in effect.locations:
            if one.old and one.old.lse_id and one.old.lse_id != (one.new and one.new.lse_id):
                lost[one.old.lse_id].append(one)
        for lse_id, theirs in lost.items():
            first, count = min(one.span.first for one in theirs), len({one.account for one in theirs})
            text = f"registration {version.registration_id} no longer has {counted(count, 'customer')} of yours"
            is_put_off = all(one.span.last < effect.amendment.first_date for one in theirs)
            when = f"Before {effect.first_date}" if is_put_off else f"From {first}"
            yield (version.pk, lse_id), f"{when}, {text}."

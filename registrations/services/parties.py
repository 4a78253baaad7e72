"""Telling the provider, the EDC, each LSE and any other reviewer what became of a version."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

from django.urls import reverse

from prdportal.accounts import notices
from prdportal.accounts.models import Notice
from registrations.lookups import among
from registrations.models import ListedLocation, Version
from registrations.reviews.models import Review
from registrations.services.locking import KIND

Party = tuple[int, int]
"""A version's ID and an organization's."""


class News(NamedTuple):
    """How a sentence about one version ends, and how one about several does."""

    of_one: Callable[[Version], str]
    of_many: str

    @classmethod
    def that(cls, of_one: str, of_many: str) -> "News":
        return cls(lambda version: of_one, of_many)


def parties_of(versions: Sequence[Version]) -> dict[int, set[int]]:
    """By version ID, its provider, its EDC, its reviewers, and the LSEs of a new registration."""
    found = {one.pk: {one.registration.provider_id, one.registration.edc_id} for one in versions}
    # An amendment's form also names LSEs that it does not concern.
    named = ListedLocation.objects.filter(among("version", [one.pk for one in versions if not one.amends_id]))
    for pk, lse_id in named.values_list("version", "lse").distinct():
        found[pk].add(lse_id)
    rounds = {(one.registration_id, number): one.pk for one in versions for number in one.rounds}
    reviews = Review.objects.filter(among("subject_id", {one.registration_id for one in versions}), kind=KIND)
    for registration_id, number, reviewer_id in reviews.values_list("subject_id", "round", "reviewer"):
        if version_id := rounds.get((registration_id, number)):
            found[version_id].add(reviewer_id)
    return found


def tell(
    versions: Sequence[Version],
    news: News,
    now: datetime,
    *,
    told: Mapping[int, Collection[int]] | None = None,
    but: Collection[Party] = (),
    details: Mapping[Party, str] | None = None,
) -> None:
    """Send each party one notice for all of these. `told` names the parties by version ID, if not all.

    `details` are sentences for one party alone. One that has a detail and is no party gets just that.
    """
    if not versions:
        return
    told = parties_of(versions) if told is None else told
    by_version: dict[int, dict[int, str]] = defaultdict(dict)
    for (version_id, organization_id), detail in (details or {}).items():
        by_version[version_id][organization_id] = detail
    new: list[Notice] = []
    changes: list[Notice] = []
    for version in versions:
        headline, theirs = f"{subject(version)} {news.of_one(version)}.", by_version[version.pk]
        for pk in (pk for pk in {*told[version.pk], *theirs} if (version.pk, pk) not in but):
            text, url = f"{headline} {theirs.get(pk, '')}".strip(), version.registration.get_absolute_url()
            if pk not in told[version.pk]:
                # It may have nothing left in the registration, and then cannot open it.
                text, url = theirs[pk], reverse("registrations:locations")
            (changes if version.amends_id else new).append(notices.notice(pk, text, url, now))
    url = reverse("registrations:list")
    notices.send_grouped(new, lambda count: f"{count:,} registrations {news.of_many}.", url)
    notices.send_grouped(changes, lambda count: f"{count:,} changes to registrations {news.of_many}.", url)


def subject(version: Version) -> str:
    return f"The change to registration {version.registration_id}" if version.amends_id else str(version.registration)

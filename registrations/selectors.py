"""Who sees what. Only its provider sees a draft, and an LSE sees only its own locations."""

from datetime import date
from typing import Any

from django.contrib.postgres.fields import ArrayField
from django.db.models import Case, DateField, Exists, F, Func, OuterRef, Q, QuerySet, Subquery, When
from django.db.models.functions import Coalesce
from django.db.models.lookups import GreaterThan, LessThanOrEqual

from prdportal.accounts import audit
from prdportal.accounts.actors import Actor
from prdportal.accounts.models import AuditEntry
from prdportal.market.clock import day_end, day_start
from prdportal.search.words import has_words
from registrations.lookups import among, any_of, by_index
from registrations.models import (
    Enrolment,
    ListedLocation,
    Permit,
    PriorLocation,
    Registration,
    ReleaseRequest,
    Statement,
    Version,
)
from registrations.models.locations import END, START
from registrations.spans import NO_END, Span

LONGEST_ID = 18
DRAFT = Version.Status.DRAFT
UNSETTLED = (DRAFT, Version.Status.PENDING, Version.Status.DISPUTED, Version.Status.DENIED)
FIRST_AND_LAST = (
    "ARRAY[MIN(lower(%(expressions)s)),"
    " CASE WHEN NOT bool_or(upper_inf(%(expressions)s)) THEN MAX(upper(%(expressions)s)) - 1 END]"
)


def sees_whole(actor: Actor, registration: Registration) -> bool:
    """False for a mere LSE, which must not be shown the registration's name, its totals or its other locations."""
    return actor.is_pjm or actor.organization_id in (registration.provider_id, registration.edc_id)


def registrations(actor: Actor) -> QuerySet[Registration]:
    """Show `shown_name`, never `name`: for an LSE it is the name of one of its own customers."""
    found = Registration.objects.filter(_unless_anothers_draft(actor, "status", "provider"))
    if actor.is_pjm:
        return found.annotate(shown_name=F("name"))
    whole = actor.party_to("provider", "edc")
    enrolled = Enrolment.objects.filter(registration=OuterRef("pk"), lse=actor.organization_id)
    listed = _named_to(actor).filter(version__registration=OuterRef("pk"))
    # Not the bare column, whose index the planner would walk through every other registration.
    first_name = Func("customer_name", template="MIN(%(expressions)s || '')")
    own_name = Coalesce(*(Subquery(rows.values(first_name=first_name)) for rows in (enrolled, listed)))
    return found.filter(whole | Exists(enrolled) | Exists(listed)).annotate(
        shown_name=Case(When(whole, then=F("name")), default=own_name)
    )


def with_change_status(actor: Actor) -> QuerySet[Any]:
    """`change_status` is that of an amendment that is newer than the confirmed versions, if there is one."""
    newer = versions(actor).filter(registration=OuterRef("pk"), amends__isnull=False).order_by("-number")
    status = newer.annotate(unsettled=Case(When(status__in=UNSETTLED, then=F("status")))).values("unsettled")
    return registrations(actor).annotate(
        change_status=Case(When(status=Registration.Status.CONFIRMED, then=Subquery(status[:1])))
    )


def with_shown_dates(actor: Actor, found: QuerySet[Any]) -> QuerySet[Any]:
    """`shown_dates` is the first and last of `days_seen`. As a pair, they take one pass over an LSE's enrolments."""
    pair = ArrayField(DateField())
    dates: Any = Func("first_date", "last_date", template="(ARRAY[%(expressions)s])", output_field=pair)
    if not actor.is_pjm:
        served = Enrolment.objects.filter(registration=OuterRef("pk"), lse=actor.organization_id, confirmed=True)
        ends = Func("dates", template=FIRST_AND_LAST, output_field=pair)
        dates = Case(When(actor.party_to("provider", "edc"), then=dates), default=Subquery(served.values(ends=ends)))
    return found.annotate(shown_dates=dates)


def enrolments(actor: Actor) -> QuerySet[Enrolment]:
    """Confirmed rows, and the days that pending versions hold."""
    return Enrolment.objects.filter(actor.party_to("registration__provider", "registration__edc", "lse"))


def enrolments_reach(actor: Actor) -> Q:
    """The rows of `enrolments` again, as indexes can find them. It is quick only where they are few."""
    if actor.is_pjm:
        return Q()
    own, served = Registration.objects.filter(actor.party_to("provider", "edc")), Q(lse=actor.organization_id)
    # The planner cannot see that a mere LSE owns none, and would read every row.
    return by_index("registration", own.values("pk")) | served if own.exists() else served


def enrolments_of(actor: Actor, registration: Registration) -> QuerySet[Enrolment]:
    """As `enrolments`, without the join that asks for each row whose registration it is."""
    theirs = Enrolment.objects.filter(registration=registration)
    return theirs if sees_whole(actor, registration) else theirs.filter(lse=actor.organization_id)


def days_seen(actor: Actor, registration: Registration) -> Span | None:
    """Its days in force. For a mere LSE, from its first customer's first day to its last one's last."""
    if sees_whole(actor, registration):
        return Span.of(registration.first_date, registration.last_date) if registration.first_date else None
    runs = enrolments_of(actor, registration).filter(confirmed=True).values_list("dates", flat=True).distinct()
    spans = [Span.before(dates.lower, dates.upper) for dates in runs]
    return Span(min(span.first for span in spans), max(span.last for span in spans)) if spans else None


def history(actor: Actor, registration: Registration, seen: Span | None) -> QuerySet[AuditEntry]:
    """An LSE that joins or leaves midway learns nothing from outside `seen`, unless it was a party to it."""
    entries = audit.trail(actor, registration)
    if sees_whole(actor, registration) or seen is None:
        return entries
    named = listed_locations(actor).filter(version__registration=registration)
    since = Q() if named.exists() or seen.first == registration.first_date else Q(at__gte=day_start(seen.first))
    stays = seen.last == (registration.last_date or NO_END) or named.filter(version__status__in=UNSETTLED).exists()
    during = since & (Q() if stays else Q(at__lt=day_end(seen.last)))
    return entries.filter(during | Q(audience__isnull=False)) if during else entries


def on_day(day: date) -> Q:
    """Said twice, so that a list that is sorted by either date starts at the right place in its index."""
    return Q(LessThanOrEqual(START, day), GreaterThan(END, day), dates__contains=day)


def enrolled_on(actor: Actor, day: date) -> QuerySet[Enrolment]:
    return enrolments(actor).filter(confirmed=True, dates__contains=day)


def matching(actor: Actor, found: QuerySet[Any], text: str, *, by_enrolment: bool = True) -> QuerySet[Any]:
    """By ID, name or location. Only locations that the actor may see count, or a match would give the others away."""
    # A confirmed version's locations are found as enrolments.
    listed = listed_locations(actor).filter(version__status__in=UNSETTLED)
    listed = listed.filter(has_words("customer_name", text) | Q(account__startswith=text))
    with_location: QuerySet[Any, Any] = listed.values("version__registration")
    if by_enrolment:
        enrolled = (enrolments(actor).filter(match).values("registration") for match in _by_account_or_name(text))
        with_location = with_location.union(*enrolled)
    # Read now: a page asks for its rows' keys and then for the rows.
    matches = among("pk", {pk for row in with_location for pk in row.values()}) | Q(
        actor.party_to("provider", "edc"), name__icontains=text
    )
    return found.filter(matches | Q(pk=int(text)) if text.isdecimal() and len(text) <= LONGEST_ID else matches)


def enrolments_matching(found: QuerySet[Enrolment], text: str, most: int | None = None) -> QuerySet[Enrolment]:
    """By the start of the account, or of words in the name; `most` of each. Asked apart, each uses its own index."""
    if most is None:
        return found.filter(any_of(Enrolment, *_by_account_or_name(text)))
    by_account, by_name = (found.filter(match).order_by().values("pk")[:most] for match in _by_account_or_name(text))
    return found.filter(pk__in=by_account.union(by_name, all=True))


def _by_account_or_name(text: str) -> tuple[Q, Q]:
    return Q(location__account__startswith=text), has_words("customer_name", text)


def versions(actor: Actor) -> QuerySet[Version]:
    found = Version.objects.filter(_unless_anothers_draft(actor, "status", "registration__provider"))
    if actor.is_pjm:
        return found
    return found.filter(
        actor.party_to("registration__provider", "registration__edc")
        | Exists(Enrolment.objects.filter(version=OuterRef("pk"), lse=actor.organization_id))
        | Exists(_named_to(actor).filter(version=OuterRef("pk")))
    )


def listed_locations(actor: Actor) -> QuerySet[ListedLocation]:
    return ListedLocation.objects.filter(_lines_seen_by(actor))


def prior_locations(actor: Actor) -> QuerySet[PriorLocation]:
    return PriorLocation.objects.filter(_lines_seen_by(actor))


def _lines_seen_by(actor: Actor) -> Q:
    provider = "version__registration__provider"
    parties = actor.party_to(provider, "version__registration__edc", "lse")
    return _unless_anothers_draft(actor, "version__status", provider) & parties


def permits(actor: Actor) -> QuerySet[Permit]:
    """For the provider, and for PJM, which verifies them."""
    attached = Exists(versions(actor).filter(permits=OuterRef("pk")))
    return Permit.objects.filter(actor.party_to("registration__provider"), attached).defer("content")


def statements(actor: Actor) -> QuerySet[Statement]:
    return Statement.objects.filter(actor.party_to("version__registration__provider", "reviewer"))


def release_requests(actor: Actor) -> QuerySet[ReleaseRequest]:
    found = ReleaseRequest.objects.filter(actor.party_to("asker", "held_by__provider"))
    return found.select_related("asker", "location__edc", "held_by__provider")


def _named_to(actor: Actor) -> QuerySet[ListedLocation]:
    return ListedLocation.objects.filter(lse=actor.organization_id).exclude(version__status=DRAFT)


def _unless_anothers_draft(actor: Actor, status: str, provider: str) -> Q:
    return Q() if actor.is_system else ~Q((status, DRAFT)) | Q((provider, actor.organization_id))

"""What an amendment would do. The check step, the review and the confirmation all ask here, so they agree."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

from prdportal.accounts.models import Role
from prdportal.market.clock import DAY, operating_day
from registrations import terms
from registrations.filings import LISTED_COLUMNS, Filing, Listing
from registrations.models import Version
from registrations.reviews.models import Review
from registrations.spans import NO_END, Span
from registrations.timeline import arithmetic, reading
from registrations.timeline.arithmetic import Amendment, Details, Limits, SupplierChange, Timeline

REVIEW_KIND = "registration"


@dataclass(frozen=True)
class Effect:
    amendment: Amendment
    limits: Limits
    before: Timeline
    switches: Mapping[str, Sequence[SupplierChange]]

    @property
    def first_date(self) -> date:
        return max(self.amendment.first_date, self.limits.earliest_date)

    @cached_property
    def written(self) -> Timeline:
        """What confirming it writes. The switches on record then do their own work, and tell whom they must."""
        return arithmetic.amended(self.before, self.amendment, self.limits)

    @cached_property
    def after(self) -> Timeline:
        touched = (one for one in self.switches if self.written.stays.get(one) is not self.before.stays.get(one))
        return arithmetic.with_switches(self.written, {account: self.switches[account] for account in touched})

    @cached_property
    def terms(self) -> list[arithmetic.TermDifference]:
        return arithmetic.term_differences(self.before, self.after, self.first_date)

    @cached_property
    def locations(self) -> list[arithmetic.LocationDifference]:
        return arithmetic.location_differences(self.before, self.after)

    @property
    def changes_no_day(self) -> bool:
        return not (self.terms or self.locations)

    @property
    def leaves_no_location(self) -> bool:
        return all(span.last < self.first_date for span in self.after.enrolled_days())

    @property
    def later_periods(self) -> list[arithmetic.Period]:
        """Those of the confirmed changes that start after the amendment does, and that will still apply."""
        return [one for one in self.after.periods if self.amendment.first_date < one.span.first <= self.after.span.last]

    @property
    def changes_prices(self) -> bool:
        """Whether it changes a shared term that moves money. If so, the customers of an LSE that denies it leave."""
        return any(one.name in self.limits.money_terms for one in self.terms)

    def concerned_lses(self) -> set[int]:
        """Those that have, gain or lose a customer on some day that it changes."""
        sides = (side for one in self.locations for side in (one.old, one.new))
        return {side.lse_id for side in sides if side and side.lse_id} | self.customers_by_lse().keys()

    def added_days(self) -> list[tuple[Listing, Span]]:
        return [(Listing(one.account, *one.new), one.span) for one in self.locations if one.new and not one.old]

    def customers_by_lse(self) -> dict[int, list[str]]:
        """The names of each LSE's customers on the days that the amendment adds or changes."""
        changed = {(one.account, one.new.lse_id) for one in self.locations if one.new}
        names: dict[int, dict[str, str]] = {}
        for account, stays in self.written.stays.items():
            for span, (name, lse_id, *_) in stays:
                if lse_id and span.last >= self.first_date and (self.terms or (account, lse_id) in changed):
                    names.setdefault(lse_id, {}).setdefault(account, name)
        return {lse_id: list(theirs.values()) for lse_id, theirs in names.items()}


def effect_of(version: Version, earliest_date: date) -> Effect:
    """Work out what the amendment would do if it were confirmed on the day before `earliest_date`.

    One that is under review is limited to the days that it holds, and by the denials that it has had so far.
    """
    effect = _as_asked(version, earliest_date)
    if version.status not in (Version.Status.PENDING, Version.Status.DISPUTED):
        return effect
    holds = reading.stays_of(version.enrolments.filter(confirmed=False))
    held = {account: [stay.span for stay in stays] for account, stays in holds.items()}
    return replace(effect, limits=replace(effect.limits, held=held))


def is_concerned(lse_id: int, version: Version, earliest_date: date) -> bool:
    """Whether the amendment, as it was asked for, changes any day of that LSE's customers."""
    effect = _as_asked(version, earliest_date)
    return lse_id in replace(effect, limits=replace(effect.limits, denying_lses=())).concerned_lses()


def effect_of_filing(filing: Filing, earliest_date: date) -> Effect:
    """As `effect_of`, before it holds any day. It is worked out once, for all the checks of one submission."""
    if filing.effect is None or filing.effect.limits.earliest_date != earliest_date:
        filing.effect = _as_asked(filing.version, earliest_date)
    return filing.effect


def _as_asked(version: Version, earliest_date: date) -> Effect:
    first = max(version.effective_date, earliest_date) if version.submitted_at is None else version.effective_date
    timeline = reading.timeline_of(version.registration, min(first, earliest_date))
    amendment = replace(listed_changes(version, timeline), first_date=first)
    if version.submitted_at is None:
        amendment = replace(amendment, moves_start=_moves_start(amendment, timeline, earliest_date))
    limits = Limits(earliest_date, reading.released_dates(version.registration), money_terms=terms.MONEY_TERMS)
    if version.status == Version.Status.PENDING:
        by_edc = version.listed.exclude(denial_reason="").values_list("account", flat=True)
        limits = replace(limits, denied_accounts=set(by_edc), denying_lses=_denying_lses(version))
    made_date = operating_day(version.submitted_at) if version.submitted_at else earliest_date - DAY
    return Effect(amendment, limits, timeline, reading.switches_over(version.registration, made_date))


def listed_changes(version: Version, timeline: Timeline | None = None) -> Amendment:
    """Compare the amendment's form with what it was filled in from."""
    assert version.amends
    if version.filled_date:
        old_terms, old_lines = reading.terms_of(version.amends), prior_listings(version)
    else:
        # An amendment from an earlier release kept no such record, so its whole form is what it asks for.
        timeline = timeline or reading.timeline_of(version.registration, version.effective_date)
        day = timeline.nearest_day(version.effective_date)
        old_terms, old_lines = dict(timeline.period_on(day).terms), reading.listings_on(timeline, day)
    new_terms = reading.terms_of(version)
    # An EDC does not review itself, so the pnode that it names is the pnode.
    if version.registration.provider_id == version.registration.edc_id:
        new_terms["pnode"] = version.suggested_pnode_id
    span = Span.of(version.effective_date, version.terminate_date)
    amendment = Amendment(*span, version.moves_start, _differing(old_terms, new_terms))
    return _with_locations(amendment, old_lines, terms.listings_of(version, with_denied=True))


def prior_listings(version: Version) -> list[Listing]:
    return [Listing(*row) for row in version.prior.order_by("pk").values_list(*LISTED_COLUMNS)]


def details_of(listing: Listing) -> Details:
    return Details(*(getattr(listing, name) for name in Details._fields))


def _with_locations(amendment: Amendment, old_lines: Iterable[Listing], new_lines: Sequence[Listing]) -> Amendment:
    old = {listing.account: listing for listing in old_lines}
    added, changed, last_dates = {}, {}, {}
    for listing in new_lines:
        if (was := old.pop(listing.account, None)) == listing:
            continue
        if listing.last_date != (was and was.last_date):
            last_dates[listing.account] = listing.last_date or NO_END
        if was is None:
            added[listing.account] = details_of(listing)
        elif figures := _differing(details_of(was)._asdict(), details_of(listing)._asdict()):
            changed[listing.account] = figures
    return replace(amendment, added=added, changed=changed, removed=old.keys(), last_dates=last_dates)


def _differing(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in new.items() if old[name] != value}


def _moves_start(amendment: Amendment, timeline: Timeline, earliest_date: date) -> bool:
    """Besides being asked for, a new start is all that an earlier date can mean, or a later one with no change."""
    start = timeline.span.first
    is_blank = amendment.lists_only_dates and amendment.last_date == timeline.span.last
    if start < earliest_date or amendment.first_date == start:
        return False
    return amendment.moves_start or amendment.first_date < start or is_blank


def _denying_lses(version: Version) -> set[int]:
    """Only the latest round counts, since PJM's overturning of a denial starts a new one."""
    this_round = Review.objects.filter(kind=REVIEW_KIND, subject_id=version.registration_id, round=version.rounds[-1])
    return set(this_round.filter(status=Review.Status.DENIED, role=Role.LSE).values_list("reviewer", flat=True))

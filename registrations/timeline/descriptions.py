"""What a version changes, in words that one party may see."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

from prdportal.accounts.actors import Actor
from prdportal.accounts.selectors import members
from prdportal.wording import counted
from registrations import selectors, terms
from registrations.filings import Listing
from registrations.models import Version
from registrations.spans import NO_END, Span
from registrations.timeline import reading
from registrations.timeline.arithmetic import Details, LocationDifference
from registrations.timeline.effects import Effect, details_of
from registrations.timeline.stretches import Stretch, added_up

MAX_LOCATIONS_DESCRIBED = 200
FIGURE_LABELS = {
    "reduction_kw": "reduction",
    "plc_kw": "PLC",
    "mesl_kw": "MESL",
    "winter_peak_kw": "winter peak",
    "winter_mesl_kw": "winter MESL",
}


class ShownChange(NamedTuple):
    """The dates are those of the days that it changes. With no first date, it compares two forms."""

    label: str
    old: str
    new: str
    first_date: date | None = None
    last_date: date | None = None


class Comparison(NamedTuple):
    term_changes: list[ShownChange]
    location_changes: list[ShownChange]
    """The first few."""
    location_change_count: int


class Describer:
    """Leaves out what the actor may not see: for a mere LSE, other LSEs' customers and the registration's totals."""

    def __init__(self, actor: Actor, version: Version) -> None:
        self.actor, self.version = actor, version
        self.sees_whole = selectors.sees_whole(actor, version.registration)

    def effect(self, effect: Effect) -> Comparison:
        """Say which days an amendment changes, and how."""
        seen = [
            one
            for each in effect.locations
            if (one := each._replace(old=self._seen(each.old), new=self._seen(each.new))).old != one.new
        ]
        listed = [one for one in seen if effect.amendment.lists(one.account)]
        term_changes = [
            *self._dates(effect.before.span, effect.after.span),
            *_in_bulk([one for one in seen if not effect.amendment.lists(one.account)]),
            *(self._term(one.name, one.old, one.new, one.span) for one in effect.terms if self._may_see_term(one.name)),
        ]
        described = [
            self._location(one.account, one.old, one.new, one.span) for one in listed[:MAX_LOCATIONS_DESCRIBED]
        ]
        return Comparison(term_changes, described, len(listed))

    def forms(self, old: Version, old_lines: Sequence[Listing], old_end: date | None) -> Comparison:
        """Say how the version's form differs from an earlier one."""
        sides = old_lines, terms.listings_of(self.version, with_denied=True)
        changed = terms.listing_changes(*([line for line in side if self._seen(details_of(line))] for side in sides))
        old_start = self.version.effective_date if self.version.amends_id else old.effective_date
        dates = self._dates(
            Span.of(old_start, old_end), Span.of(self.version.effective_date, self.version.terminate_date)
        )
        described = [self._line(*change) for change in changed[:MAX_LOCATIONS_DESCRIBED]]
        return Comparison([*dates, *self.terms(old)], described, len(changed))

    def terms(self, old: Version) -> list[ShownChange]:
        """Say how the version's terms and permits differ from another's."""
        was, now = reading.terms_of(old), reading.terms_of(self.version)
        return [
            self._term(name, was[name], now[name])
            for name in was
            if was[name] != now[name] and self._may_see_term(name)
        ]

    def _may_see_term(self, name: str) -> bool:
        return self.sees_whole or name not in terms.WHOLE_TERMS

    def _seen(self, details: Details | None) -> Details | None:
        return details if details and (self.sees_whole or details.lse_id == self.actor.organization_id) else None

    def _dates(self, old: Span, new: Span) -> Iterator[ShownChange]:
        if old.first != new.first:
            yield ShownChange("Start date", str(old.first), str(new.first))
        if old.last != new.last:
            was, now = ("No end" if end == NO_END else str(end) for end in (old.last, new.last))
            yield ShownChange("Terminate date", was, now)

    def _term(self, name: str, old: Any, new: Any, span: Span | None = None) -> ShownChange:
        if name == reading.PERMITS:
            return ShownChange("Permits", self._permits(old, old), self._permits(new, old), *_ends(span))
        was, now = (terms.shown(reading.set_terms(Version(), {name: value}), name) for value in (old, new))
        return ShownChange(terms.label(name), was, now, *_ends(span))

    def _permits(self, permit_ids: frozenset[int], earlier_ids: frozenset[int]) -> str:
        """Only the provider and PJM may read a permit's name."""
        names = (
            selectors.permits(self.actor).filter(pk__in=permit_ids).order_by("pk").values_list("file_name", flat=True)
        )
        added = f", {len(permit_ids - earlier_ids)} of them new" if permit_ids - earlier_ids else ""
        return ", ".join(names) or (counted(len(permit_ids), "permit") + added if permit_ids else "None")

    def _line(self, account: str, old: Listing | None, new: Listing | None) -> ShownChange:
        change = self._location(account, details_of(old) if old else None, details_of(new) if new else None)
        if old and new and old.last_date == new.last_date:
            return change
        return change._replace(old=_until(change.old, old), new=_until(change.new, new))

    def _location(
        self, account: str, old: Details | None, new: Details | None, span: Span | None = None
    ) -> ShownChange:
        names: Sequence[str] = Details._fields[1:]
        if old and new:
            names = tuple(name for name in Details._fields if getattr(old, name) != getattr(new, name))
        was, now = (self._figures(side, names, with_blanks=bool(old and new)) for side in (old, new))
        customer = (new or old or Details("", None)).customer_name
        return ShownChange(
            f"Account {account}, {customer}", was if old else "Not listed", now if new else "Removed", *_ends(span)
        )

    def _figures(self, details: Details | None, names: Iterable[str], *, with_blanks: bool) -> str:
        values = {name: getattr(details, name) for name in names} if details else {}
        return ", ".join(
            self._figure(name, value) for name, value in values.items() if with_blanks or value is not None
        )

    def _figure(self, name: str, value: Any) -> str:
        if name in FIGURE_LABELS:
            label = FIGURE_LABELS[name]
            return f"{label} {Decimal(value).normalize():,f} kW" if value is not None else f"no {label}"
        return self._codes.get(value, "no LSE") if name == "lse_id" else value

    @cached_property
    def _codes(self) -> dict[int, str]:
        return dict(members().values_list("pk", "code"))


def _in_bulk(differences: Sequence[LocationDifference]) -> Iterator[ShownChange]:
    """A new start or end moves every location alike, so those are counted rather than named."""
    for is_added, was, now in ((True, "Not enrolled", "Enrolled"), (False, "Enrolled", "Not enrolled")):
        spans = [one.span for one in differences if bool(one.new) == is_added]
        for first, last, count, _, _ in added_up(Stretch(span.first, _ends(span)[1], 1, None, None) for span in spans):
            if count:
                yield ShownChange(counted(count, "location"), was, now, first, last)


def _until(text: str, line: Listing | None) -> str:
    if line and line.last_date:
        return f"{text}, until {line.last_date}".removeprefix(", ")
    return text or "to the end"


def _ends(span: Span | None) -> tuple[date | None, date | None]:
    return (span.first, None if span.last == NO_END else span.last) if span else (None, None)

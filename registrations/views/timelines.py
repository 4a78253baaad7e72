"""A registration's timeline as a page draws it: a bar and a table row for each stretch."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from prdportal.accounts.actors import Actor
from prdportal.market.clock import DAY
from registrations import selectors, terms
from registrations.models import Registration, Version
from registrations.timeline.reading import DAILY_TERMS
from registrations.timeline.stretches import Stretch, stretches_of

MAX_PAST, MAX_COMING = 6, 18
TALLEST_BAR, SHORTEST_BAR, BASE_LINE = 40, 6, 58
OPEN_END_DAYS = 60


class Bar(NamedTuple):
    """A stretch with its place in the picture. `x` and `width` are percentages."""

    stretch: Stretch
    x: str
    width: str
    y: int
    height: int
    is_past: bool
    version: Version | None
    new_terms: list[terms.TermChange]
    """Those that differ from the stretch before."""


def confirmed_timeline(actor: Actor, registration: Registration, today: date) -> dict[str, Any]:
    versions = list(selectors.versions(actor).filter(registration=registration))
    return drawn(stretches_of(actor, registration), today, versions, selectors.sees_whole(actor, registration))


def drawn(
    stretches: Sequence[Stretch], today: date, versions: Sequence[Version] = (), sees_whole: bool = False
) -> dict[str, Any]:
    """For templates/registrations/timeline.html. Of a long timeline, it takes the stretches around today."""
    past = sum(bool(one.last_date and one.last_date < today) for one in stretches)
    if not (shown := stretches[max(0, past - MAX_PAST) : past + MAX_COMING]):
        return {}
    first = shown[0].first_date
    last = shown[-1].last_date or _far_enough(first, max(today, shown[-1].first_date))
    tallest, by_id = max(map(_size, shown)) or 1, {version.pk: version for version in versions}
    names = [name for name in DAILY_TERMS if sees_whole or name not in terms.WHOLE_TERMS]

    def percent(days: int) -> str:
        return f"{Decimal(100 * days) / ((last - first).days + 1):.2f}%"

    bars: list[Bar] = []
    earlier: Version | None = None
    for one in shown:
        height = max(SHORTEST_BAR, round(TALLEST_BAR * _size(one) / tallest))
        version = _version_of(one, by_id)
        place = percent((one.first_date - first).days), percent(((one.last_date or last) - one.first_date).days + 1)
        new_terms = terms.term_changes(earlier, version, names) if earlier and version else []
        bars.append(Bar(one, *place, BASE_LINE - height, height, (one.last_date or today) < today, version, new_terms))
        earlier = version or earlier
    return {
        "bars": bars,
        "today_x": percent((today - first).days) if first <= today <= last else "",
        "today_is_late": today - first > (last - first) / 2,
        "has_kw": any(one.reduction_kw is not None for one in shown),
        "has_versions": bool(versions),
        "left_out": len(stretches) - len(shown),
    }


def _far_enough(first: date, day: date) -> date:
    """Where the picture stops when the registration does not."""
    return day + max(OPEN_END_DAYS * DAY, (day - first) // 4)


def _size(stretch: Stretch) -> Decimal:
    return Decimal(stretch.locations) if stretch.reduction_kw is None else stretch.reduction_kw


def _version_of(stretch: Stretch, by_id: Mapping[int, Version]) -> Version | None:
    return by_id.get(stretch.version_id) if stretch.version_id else None

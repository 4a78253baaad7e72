"""Reference data. It is public, so these reads take no actor."""

from datetime import date
from operator import itemgetter
from typing import Any

from django.db.models import QuerySet

from prdportal.market.calendars import BusinessCalendar
from prdportal.market.models import Holiday, Parameter, Zone
from prdportal.market.parameters import DEFINITIONS, InForce, MissingParameter, ParameterBook, ParameterRow


def business_calendar() -> BusinessCalendar:
    return BusinessCalendar(Holiday.objects.values_list("date", flat=True))


def parameter_book() -> ParameterBook:
    rows = Parameter.objects.current().values_list(*ParameterRow._fields)
    parents = Zone.objects.exclude(parent=None).values_list("code", "parent")
    return ParameterBook(map(ParameterRow._make, rows), dict(parents))


def whole_zones() -> QuerySet[Zone]:
    return Zone.objects.filter(parent=None)


def zones_by_spelling() -> dict[str, Zone]:
    """Zones and sub-zones, keyed by code and by each alias, in upper case."""
    return {spelling: zone for zone in Zone.objects.all() for spelling in (zone.code, *zone.aliases)}


def parameter_listing(today: date) -> list[dict[str, Any]]:
    """Every current row, and the default of each parameter that no row sets for all zones today."""
    book, rows = parameter_book(), Parameter.objects.current().values(*ParameterRow._fields)

    def in_force(name: str, zone: str | None) -> InForce:
        try:
            return book.in_force(name, zone, today)
        except MissingParameter:
            return InForce(None, None)

    listing = [row | {"in_force": in_force(row["name"], row["zone"]).row == ParameterRow(**row)} for row in rows]
    listing += [
        {"name": name, "value": definition.default_on(today), "in_force": definition.default is not None}
        for name, definition in DEFINITIONS.items()
        if in_force(name, None).row is None
    ]
    return sorted((row | {"meaning": DEFINITIONS[row["name"]].meaning} for row in listing), key=itemgetter("name"))

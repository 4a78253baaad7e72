"""Reference data. It is public, so these reads take no actor."""

from django.db.models import QuerySet

from prdportal.market.calendars import BusinessCalendar
from prdportal.market.models import Holiday, Parameter, Zone
from prdportal.market.parameters import ParameterBook, ParameterRow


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

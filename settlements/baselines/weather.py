"""Approved factors and temperatures, read for many registrations at once."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date, datetime
from decimal import Decimal

from prdportal.market.clock import day_end, day_start
from settlements.baselines.arithmetic.terms import Weather
from settlements.baselines.models import Temperature, WeatherFactor


def station_key(name: str) -> str:
    return " ".join(name.upper().split())


def read_temperatures(stations: Collection[str], first: date, last: date) -> dict[str, dict[datetime, Decimal]]:
    degrees: dict[str, dict[datetime, Decimal]] = {station: {} for station in stations}
    rows = Temperature.objects.current().filter(
        station__in=stations, hour_beginning_at__gte=day_start(first), hour_beginning_at__lt=day_end(last)
    )
    for station, hour, value in rows.values_list("station", "hour_beginning_at", "degrees_f"):
        degrees[station][hour] = value
    return degrees


class WeatherBook:
    def __init__(self, registration_ids: Collection[int], first: date, last: date) -> None:
        approved = WeatherFactor.objects.filter(registration__in=registration_ids, status=WeatherFactor.Status.APPROVED)
        self._factors: dict[int, list[WeatherFactor]] = defaultdict(list)
        for factor in approved.defer("fit").order_by("-effective_date"):
            self._factors[factor.registration_id].append(factor)
        stations = {factor.station for factors in self._factors.values() for factor in factors}
        self._degrees = read_temperatures(stations, first, last)

    def on(self, registration_id: int, day: date) -> Weather | None:
        for factor in self._factors.get(registration_id, ()):
            if factor.effective_date <= day:
                return Weather(factor.station, factor.kw_per_degree, self._degrees[factor.station], factor.pk)
        return None

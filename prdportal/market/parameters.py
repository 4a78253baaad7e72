"""Dated parameters: what each one means, and which row is in force."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import date, time
from decimal import Decimal, InvalidOperation
from typing import Any, NamedTuple

from prdportal.errors import Refusal
from prdportal.market.clock import month_of

NET_BENEFITS_FROM = date(2012, 4, 1)
LARGEST_VALUE = 10**12
MOST_DECIMALS = 12


def _decimal(wanted: str, accepts: Callable[[Decimal], bool]) -> Callable[[str], Decimal]:
    def parse(text: str) -> Decimal:
        try:
            value = Decimal(text)
            if abs(value) < LARGEST_VALUE and value == round(value, MOST_DECIMALS) and accepts(value):
                return value
        except InvalidOperation:
            pass
        raise ValueError(f"'{text}' should be {wanted}.")

    return parse


def _whole(least: int, most: int) -> Callable[[str], int]:
    parse = _decimal(f"a whole number from {least} to {most}", lambda value: least <= value <= most and not value % 1)
    return lambda text: int(parse(text))


def _one_of(*words: str) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if (word := text.strip().lower()) not in words:
            raise ValueError(f"'{text}' should be {' or '.join(words)}.")
        return word

    return parse


def _switch(text: str) -> bool:
    return _one_of("0", "1")(text) == "1"


def _clock_time(text: str) -> time:
    try:
        hour, minute, *_ = map(int, text.split(":"))
        return time(hour, minute)
    except ValueError:
        raise ValueError(f"'{text}' should be a time such as 12:00.") from None


_number = _decimal("a number", lambda value: True)
_positive = _decimal("a number above 0", lambda value: value > 0)
_not_negative = _decimal("a number, 0 or more", lambda value: value >= 0)
_share = _decimal("a number from 0 up to, but not including, 1", lambda value: 0 <= value < 1)


@dataclass(frozen=True)
class Definition:
    meaning: str
    parse: Callable[[str], Any]
    default: str | Callable[[date], str] | None = None
    monthly: bool = False
    """A row counts only in the month that it is dated in."""

    @property
    def is_switch(self) -> bool:
        return self.parse is _switch

    def default_on(self, day: date) -> str | None:
        return self.default(day) if callable(self.default) else self.default


DEFINITIONS = {
    "energy_rules": Definition(
        "Which energy settlement rules apply",
        _one_of("2003", "net-benefits"),
        lambda day: "2003" if day < NET_BENEFITS_FROM else "net-benefits",
    ),
    "nbt_price": Definition("Net Benefits Test price, $/MWh", _number, monthly=True),
    "allow_hourly_prices": Definition("At 1, an hourly RT price stands in for a missing five-minute one", _switch, "0"),
    "loss_deration_factor": Definition("The EDC's loss de-ration factor", _share, "0"),
    "subsidy_threshold_price": Definition("Price from which the 2003 subsidy is paid, $/MWh", _number, "75"),
    "emergency_floor_price": Definition("Lowest emergency price under the 2003 rules, $/MWh", _number, "500"),
    "subsidy_cap": Definition("Subsidy cap, $ a calendar year", _not_negative, "17500000"),
    "subsidy_opening": Definition("Subsidy spent outside the portal in the year of this row, $", _number, "0"),
    "emergency_min_minutes": Definition("Shortest emergency request, minutes", _whole(0, 1440), "120"),
    "offer_cap": Definition("Energy market offer cap, $/MWh", _positive, "1000"),
    "bid_close": Definition("Day-ahead close, EPT on the day before", _clock_time, "12:00"),
    "review_business_days": Definition("Business days to review", _whole(1, 250), "10"),
    "settlement_days": Definition("Calendar days to submit a settlement", _whole(1, 3650), "60"),
    "pjm_checks_all": Definition("At 1, PJM staff check every registration", _switch, "0"),
    "allow_economic_with_emergency": Definition("At 1, a location may be in both programs", _switch, "0"),
    "prd_rules": Definition(
        "annual, or seasonal: a proposal that PJM has not adopted", _one_of("annual", "seasonal"), "annual"
    ),
    "prd_credit_basis": Definition("The MW that earn PRD credit", _one_of("registered", "committed"), "registered"),
    "peak_forecast_mw": Definition("Final zonal peak forecast, MW", _positive),
    "normalized_peak_mw": Definition("Prior summer's weather-normalized zonal peak, MW", _positive),
    "winter_forecast_auction_mw": Definition("Winter forecast before the committing auction, MW", _positive),
    "winter_forecast_third_ia_mw": Definition("Winter forecast before the third incremental auction, MW", _positive),
    "winter_normalized_peak_mw": Definition("Prior winter's weather-normalized zonal peak, MW", _positive),
    "fpr": Definition("Forecast pool requirement", _positive),
    "rpm_scaling_factor": Definition("Final zonal RPM scaling factor", _positive),
    "capacity_price": Definition("Final zonal capacity price, $/MW-day", _not_negative),
    "prd_event_penalty_rate": Definition("Penalty on a PRD shortfall in an emergency, $/MWh", _not_negative),
}


def parameter_choices() -> list[tuple[str, str]]:
    return [(name, name) for name in DEFINITIONS]


class MissingParameter(Refusal):
    """A needed parameter has no row in force and no default."""


class ParameterRow(NamedTuple):
    id: int
    name: str
    zone: str | None
    effective_from: date
    value: str


class InForce(NamedTuple):
    value: Any
    row: ParameterRow | None
    """None when the default applies."""


class ParameterBook:
    """All current rows, read once, so that a run looks parameters up without queries."""

    def __init__(self, rows: Iterable[ParameterRow], parents: Mapping[str, str] | None = None) -> None:
        self._parents = parents or {}
        self._rows: dict[tuple[str, str | None], list[ParameterRow]] = defaultdict(list)
        self._found: dict[tuple[str, str | None, date], InForce] = {}
        for row in sorted(rows, key=lambda row: row.effective_from):
            self._rows[row.name, row.zone].append(row)

    def value(self, name: str, zone: str | None, day: date) -> Any:
        return self.in_force(name, zone, day).value

    def in_force(self, name: str, zone: str | None, day: date) -> InForce:
        """The latest row for the sub-zone, else for its zone, else for all zones, else the default."""
        key = (name, zone, day)
        if key not in self._found:
            self._found[key] = self._find(name, zone, day)
        return self._found[key]

    def _find(self, name: str, zone: str | None, day: date) -> InForce:
        definition = DEFINITIONS[name]
        for scope in (zone, self._parents.get(zone or ""), None):
            rows = self._rows.get((name, scope), [])
            count = bisect_right(rows, day, key=lambda row: row.effective_from)
            if count and not (definition.monthly and rows[count - 1].effective_from < month_of(day)):
                return InForce(definition.parse(rows[count - 1].value), rows[count - 1])
        if (default := definition.default_on(day)) is None:
            when = f"dated in {day:%B %Y}" if definition.monthly else f"in force on {day}"
            raise MissingParameter(f"Parameter {name} has no row {when} for {zone or 'all zones'}.")
        return InForce(definition.parse(default), None)

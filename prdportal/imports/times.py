"""Dates and times as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from fractions import Fraction

from prdportal.market.clock import DAY, EPT, HOUR
from prdportal.wording import quoted

MONTH_FIRST, DAY_FIRST = "mdy", "dmy"
YEARS = range(1970, 2200)
SPREADSHEET_DAY_ZERO = date(1899, 12, 30)
MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
NAMED_OFFSETS = {"z": 0, "utc": 0, "gmt": 0, "edt": -4, "est": -5, "cdt": -5, "cst": -6}

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
DATES = [
    re.compile(_WEEKDAY + pattern + r"(?:(?:t|,? (?:at |- )?)(?P<clock>.+))?", re.ASCII)
    for pattern in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<first>\d\d?)(?P<between>[-/.])(?P<second>\d\d?)[-/.]" + _YEAR,
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<day>\d\d?)(?:st|nd|rd|th)?[- /]?(?P<month>[a-z]{3,9})\.?,?[- /]?" + _YEAR,
        r"(?P<month>[a-z]{3,9})\.?[- ](?P<day>\d\d?)(?:st|nd|rd|th)?(?:, ?|[- ])" + _YEAR,
    )
]
CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?::?(?P<minute>\d\d)(?::?(?P<second>\d\d)(?P<part>[.,]\d{1,9})?)?)? ?(?:(?P<half>[ap])\.?m\.?)?"
    r"(?P<star>\*)? ?(?P<name>[a-z]{1,3})? ?(?:(?P<sign>[-+])(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?)?",
    re.ASCII,
)
SERIAL = re.compile(r"([2-7]\d{4})(?:[.,](\d{1,20}))?", re.ASCII)
WORKBOOK_CLOCK = re.compile(r"^(?:1899-12-3[01]|1904-01-01) ")


def read_wall_time(text: str, order: str = "", dotted_order: str = "") -> datetime:
    """Naive, unless the text has an offset. A star, which marks the repeated hour, gives `fold=1`."""
    plain = _plain(text)
    if serial := SERIAL.fullmatch(plain):
        return datetime.combine(SPREADSHEET_DAY_ZERO, time()) + int(serial[1]) * DAY + _part_of_day(serial[2] or "0")
    if re.fullmatch(r"1[0-8]\d{8}", plain, re.ASCII):
        return datetime.fromtimestamp(int(plain), UTC)
    parts = next(filter(None, (pattern.fullmatch(plain) for pattern in DATES)), None)
    if parts is None:
        raise ValueError(f"{quoted(text)} is not a date. Write it as 2025-08-12 or 8/12/2025.")
    midnight = datetime.combine(_date(text, parts.groupdict(), order, dotted_order), time())
    if not parts["clock"]:
        return midnight
    elapsed, clock = _clock(text, parts["clock"])
    moment = (midnight + elapsed).replace(fold=bool(clock["star"]))
    if clock["name"] in ("ept", "et") and not clock["sign"]:
        return in_zone(text, moment, EPT)
    return moment.replace(tzinfo=_offset(text, clock))


def read_time_of_day(text: str) -> timedelta:
    plain = WORKBOOK_CLOCK.sub("", _plain(text))
    if plain in ("1900-01-01 00:00:00", "1/1/1900 0:00"):
        return DAY  # A workbook's 24:00.
    if fraction := re.fullmatch(r"0[.,](\d{1,20})", plain, re.ASCII):
        return _part_of_day(fraction[1])
    elapsed, clock = _clock(text, plain)
    if clock["name"] or clock["sign"] or clock["star"]:
        raise ValueError(f"{quoted(text)} should be only a time of day, such as 14:00.")
    return elapsed


def instants(wall_time: datetime, zone: tzinfo) -> tuple[datetime, ...]:
    """When a local time happens: never on the hour that the clocks skip, and twice on the one that they repeat."""
    first, second = (wall_time.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))
    return (first,) if first == second else (first, second) if first < second else ()


def in_zone(text: str, wall_time: datetime, zone: tzinfo, take_first: bool = False) -> datetime:
    found = instants(wall_time, zone)
    if not found:
        raise ValueError(f"{quoted(text)} does not exist: the clocks go forward over that hour.")
    if wall_time.fold and len(found) == 1:
        raise ValueError(f"{quoted(text)} has a star, which marks the repeated hour, but that hour is not repeated.")
    if len(found) == 2 and not (wall_time.fold or take_first):
        first, second = (moment.astimezone(zone).isoformat(timespec="minutes") for moment in found)
        raise ValueError(f"{quoted(text)} happens twice, as the clocks go back. Write {first} or {second}.")
    return found[wall_time.fold]


def order_shown_by(texts: Iterable[str], between: str) -> str:
    """Which comes first in dates such as 12.08.2025, if some of them can be read only one way."""
    pairs = _leading_pairs(texts, between)
    day_first, month_first = (any(pair[place] > 12 for pair in pairs) for place in (0, 1))
    return "" if day_first == month_first else DAY_FIRST if day_first else MONTH_FIRST


def could_be_day_first(texts: Iterable[str]) -> bool:
    """Whether there are dates such as 8/12/2025, and none that shows the month to come first."""
    pairs = _leading_pairs(texts, "-/")
    return any(first != second for first, second in pairs) and all(max(pair) <= 12 for pair in pairs)


def _leading_pairs(texts: Iterable[str], between: str) -> set[tuple[int, int]]:
    start = re.compile(rf"(\d\d?)[{between}](\d\d?)[{between}]\d", re.ASCII)
    return {(int(found[1]), int(found[2])) for text in texts if (found := start.match(text))}


def _plain(text: str) -> str:
    return " ".join(text.lower().replace("−", "-").split())


def _date(text: str, parts: dict[str, str], order: str, dotted_order: str) -> date:
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 2000 if year < 70 else 1900
    if year not in YEARS:
        raise ValueError(f"{quoted(text)} is not between the years {YEARS[0]} and {YEARS[-1]}.")
    if "first" in parts:
        order = order or (dotted_order if parts["between"] == "." else MONTH_FIRST)
        month, day = _month_and_day(text, int(parts["first"]), int(parts["second"]), order)
    else:
        named = (number for number, name in enumerate(MONTHS, 1) if name.startswith(parts["month"]))
        month, day = int(parts["month"]) if parts["month"].isdigit() else next(named, 0), int(parts["day"])
    try:
        return date(year, month, day)
    except ValueError:
        raise ValueError(f"{quoted(text)} is not a day of the calendar.") from None


def _month_and_day(text: str, first: int, second: int, order: str) -> tuple[int, int]:
    if order == DAY_FIRST:
        return second, first
    if second <= 12 < first <= 31:
        raise ValueError(
            f"{quoted(text)} has no month {first}. If the file puts the day first, choose that date order."
        )
    if not order and first != second and second <= 12:
        raise ValueError(f"{quoted(text)} could have the day or the month first. Choose the date order.")
    return first, second


def _clock(text: str, plain: str) -> tuple[timedelta, re.Match[str]]:
    if clock := CLOCK.fullmatch(plain):
        hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
        fits = minute < 60 and second < 60 and not (clock["half"] and (hour > 12 or (hour, clock["half"]) == (0, "p")))
        if clock["half"]:
            hour = hour % 12 + 12 * (clock["half"] == "p")
        # Spreadsheets leave times such as 13:59:59.999.
        rounds_up = (clock["part"] or ".0")[1] >= "5"
        elapsed = timedelta(hours=hour, minutes=minute, seconds=second + rounds_up)
        if fits and elapsed <= DAY:
            return elapsed, clock
    raise ValueError(f"{quoted(text)} has no time of day that can be read. Write it as 14:00 or 2:00 PM.")


def _offset(text: str, clock: re.Match[str]) -> tzinfo | None:
    name = clock["name"]
    if name and (name not in NAMED_OFFSETS or (clock["sign"] and NAMED_OFFSETS[name])):
        raise ValueError(f"{quoted(text)} names a time zone that is not known. Give an offset, such as -04:00.")
    if clock["sign"]:
        offset = timedelta(hours=int(clock["hours"]), minutes=int(clock["minutes"] or 0))
        return timezone(-offset if clock["sign"] == "-" else offset)
    return timezone(NAMED_OFFSETS[name] * HOUR) if name else None


def _part_of_day(decimals: str) -> timedelta:
    """A spreadsheet's fraction of a day: a whole minute, if it is as near as its digits allow."""
    last_digit = Fraction(86_400, 10 ** len(decimals))
    seconds = int(decimals) * last_digit
    minute = round(seconds / 60) * 60
    return timedelta(seconds=minute if abs(seconds - minute) <= last_digit else round(seconds))

"""What people call the columns of a meter file. Keys are headings in lower case, without spaces or punctuation."""

import re
from typing import NamedTuple

ACCOUNT = ("account", "Account Number", "Account No", "Account ID", "Acct", "EDC Account Number", "EDC Account")
METER = ("Meter", "Meter ID", "Meter Number")
"""These name the account only where nothing else does."""
REGISTRATION = ("registration", "Registration ID", "Registration Number")
UNIT = ("uom", "Unit", "Units", "Unit of Measure")
DATE = ("date", "Operating Day", "Day", "Usage Date", "Read Date", "Start Date", "Date (EPT)")
REPEATED_HOUR = 24
"""The place of HE25, or HE02*, among a day row's hours."""

_HOUR = re.compile(r"(?:he|hourending|hour|hr)0?([1-9]\d?)(\*?)(?:[km]?wh|[km]w)?")
_TIME = re.compile(
    r"(?:local|utc|gmt|ept|date|time|stamp|interval|hour|period|reading|read|of|at"
    r"|start(?:ing)?|begin(?:ning)?|end(?:ing)?|he|est|edt|cst|cdt|cpt|et|ct|eastern|central)+"
)
_TIME_WORD = re.compile(r"date|time|interval|hour|period|start|begin|end|\Ahe\Z|\Autc\Z")
_VALUE_WORDS = "usage|value|load|reading|energy|demand|consumption|power|quantity"
_OTHER_WORDS = "net|metered|meter|hourly|interval|electric|total|delivered|mean|average|avg|in"
_VALUE = re.compile(rf"(?:{_VALUE_WORDS}|{_OTHER_WORDS})*?(?P<unit>[km]?wh|[km]w)?(?:{_VALUE_WORDS}|{_OTHER_WORDS})*")
_TIME_ZONES = {"utc": "UTC", "gmt": "UTC", "ept": "America/New_York"}
_TIME_ZONES |= dict.fromkeys(["cpt", "cst", "cdt", "ct", "central", "centraltime"], "America/Chicago")


class TimeHeading(NamedTuple):
    ends: bool
    zone: str | None


def hour_place(key: str) -> int | None:
    """0 for HE1."""
    match = _HOUR.fullmatch(key)
    if not match or int(match[1]) > 25 or (match[2] and match[1] != "2"):
        return None
    return REPEATED_HOUR if match[2] else int(match[1]) - 1


def is_day_rows(keys: list[str]) -> bool:
    return sum(hour_place(key) is not None for key in keys) >= 2


def time_heading(key: str) -> TimeHeading | None:
    if len(key) > 60 or not (_TIME.fullmatch(key) and _TIME_WORD.search(key)) or key == "interval":
        return None
    zone = next((zone for word, zone in _TIME_ZONES.items() if key.endswith(word) or key.startswith(word)), None)
    return TimeHeading("end" in key or key == "he", zone)


def value_unit(key: str) -> str | None:
    """The unit that a column of values names, "" if it names none, and None for any other column."""
    match = _VALUE.fullmatch(key) if len(key) < 60 else None
    if not match:
        return None
    return match["unit"] or ("" if re.search(_VALUE_WORDS, key) else None)


def header_score(keys: list[str]) -> int:
    """A title row such as `Start Date, 2025-08-01` looks like a heading, so one with times and values wins."""
    if is_day_rows(keys):
        return 1000
    times = sum(time_heading(key) is not None for key in keys)
    filled = sum(map(bool, keys))
    if not times or filled < 2:
        # A data frame saved with its index has no heading over its times.
        return int(filled > 0 and not keys[0])
    has_time = any(time_heading(key) and not key.endswith(("date", "period")) for key in keys)
    return 200 * has_time + 200 * any(value_unit(key) is not None for key in keys) + min(filled, 100)

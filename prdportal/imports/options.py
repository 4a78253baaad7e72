"""Checking the choices that a page, a command or a program makes on how a file is read."""

from collections.abc import Mapping
from functools import cache
from typing import Any
from zoneinfo import available_timezones

from prdportal.errors import Problem, refuse_any
from prdportal.imports.cells import Account, Style
from prdportal.imports.sources import ReadOptions
from prdportal.imports.times import DAY_FIRST, MONTH_FIRST
from prdportal.market.clock import EPT
from prdportal.wording import quoted

OPTION_NAMES = ("time_zone", "account", "unit", "long_day", "decimal_mark", "date_order", "sheet")
LONGEST_OPTION = 200
TIME_ZONES = {
    EPT.key: "Eastern Prevailing Time (EPT)",
    "America/Chicago": "Central Prevailing Time (usual in COMED)",
    "Etc/GMT+5": "Eastern Standard Time all year",
    "Etc/GMT+6": "Central Standard Time all year",
    "UTC": "UTC",
}
CHOICES = {
    "unit": {"": "As the file says, or else kWh"} | {unit: unit for unit in ("Wh", "kWh", "kW", "MWh", "MW")},
    "long_day": {"": "HE25 is the repeated 01:00 hour", "sequence": "HE1 to HE25 are the hours in sequence"},
    "decimal_mark": {"": "As the file shows", ".": "Point: 1,234.5", ",": "Comma: 1.234,5"},
    "date_order": {"": "As the file shows; 8/12 is August 12", MONTH_FIRST: "Month first", DAY_FIRST: "Day first"},
}


def read_options(given: Mapping[str, Any]) -> ReadOptions:
    """Blank options take their defaults."""
    chosen = {name: value for name, value in given.items() if value}
    columns = chosen.pop("columns", {})
    problems = [Problem("There is no such option.", name) for name in chosen if name not in OPTION_NAMES]
    if not isinstance(columns, Mapping) or not all(map(_is_short_text, [*columns, *columns.values()])):
        problems.append(Problem("Give the file's heading for each column.", "columns"))
    for name in chosen.keys() & OPTION_NAMES:
        try:
            chosen[name] = _checked(name, chosen[name])
        except ValueError as error:
            problems.append(Problem(str(error), name))
    refuse_any(problems)
    return ReadOptions(**chosen, columns=dict(columns))


def _checked(name: str, value: Any) -> str:
    if not _is_short_text(value):
        raise ValueError(f"This should be text of up to {LONGEST_OPTION} characters.")
    if name == "account":
        return Account().parse(value.strip(), Style())
    if name == "time_zone":
        if value in TIME_ZONES:
            return value
        if value.lower() not in _time_zones():
            raise ValueError(f"{quoted(value)} is not a time zone. Name one such as America/Chicago or UTC.")
        return _time_zones()[value.lower()]
    if name in CHOICES:
        known = {choice.lower(): choice for choice in CHOICES[name] if choice}
        if value.lower() not in known:
            raise ValueError(f"{quoted(value)} should be {' or '.join(map(repr, known.values()))}.")
        return known[value.lower()]
    return value


def _is_short_text(value: Any) -> bool:
    return isinstance(value, str) and len(value) <= LONGEST_OPTION and "\0" not in value


@cache
def _time_zones() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()} | {"ept": EPT.key}

"""What a cell may hold. Each type turns text into a value, or raises a ValueError that says how to fix it."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from decimal import Decimal
from fractions import Fraction
from typing import Any, ClassVar

from prdportal.imports import numbers, times
from prdportal.imports.matching import spelling_hint
from prdportal.market.clock import EPT
from prdportal.market.money import from_units, round_to
from prdportal.market.zones import PUBLISHED_SPELLINGS
from prdportal.wording import counted, quoted

MISSING_WORDS = ("null", "nan", "n/a", "na")
LARGEST_NUMBER = 10**12
SPREADSHEET_ERRORS = {"#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!"}
Bound = Decimal | int | None


@dataclass(frozen=True)
class Style:
    """How one column of one file is written."""

    decimal_mark: str = "."
    date_order: str = ""
    dotted_order: str = ""
    time_zone: tzinfo = EPT
    zones: Mapping[str, str] = field(default_factory=lambda: PUBLISHED_SPELLINGS)


class CellType(ABC):
    wanted: ClassVar[str] = "Text"
    is_numeric: ClassVar[bool] = False
    has_date: ClassVar[bool] = False
    missing_words: ClassVar[tuple[str, ...]] = MISSING_WORDS
    """What counts as a blank."""

    @abstractmethod
    def parse(self, text: str, style: Style) -> Any: ...

    def describe(self) -> str:
        return self.wanted


@dataclass(frozen=True)
class Text(CellType):
    max_length: int = 200
    upper: bool = False
    missing_words = ()

    def parse(self, text: str, style: Style) -> str:
        text = " ".join(unicodedata.normalize("NFC", text.upper() if self.upper else text).split())
        if len(text) > self.max_length:
            raise ValueError(f"{quoted(text)} has {len(text):,} characters. Shorten it to {self.max_length:,}.")
        if re.search(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", text):
            raise ValueError(f"{quoted(text)} has a control character in it. Type it again.")
        if text in SPREADSHEET_ERRORS:
            raise ValueError(f"{text} is a spreadsheet's error. Correct the formula.")
        return text


@dataclass(frozen=True)
class Account(Text):
    max_length: int = 50
    wanted = "An account number, as text"

    def parse(self, text: str, style: Style) -> str:
        if re.fullmatch(r"\d(?:[.,]\d+[eE]\+?|[eE]\+)\d+", text):
            raise ValueError(
                f"{quoted(text)} is an account number that a spreadsheet has rounded, so its digits are lost. "
                "Format the column as text, and enter the account again."
            )
        if re.fullmatch(r"[1-9]\d{0,2}(?:,\d{3})+(?:\.0+)?|[1-9]\d*[.,]0", text):
            likely = re.sub(r"[.,]00?$|,", "", text)
            raise ValueError(
                f"{quoted(text)} is an account formatted as a number. If it is {likely}, enter it as text."
            )
        return super().parse(re.sub(r"^'(?=\d)", "", text), style)


@dataclass(frozen=True)
class Number(CellType):
    places: int
    least: Bound = None
    most: Bound = None
    above: Bound = None
    rounds: bool = False
    truncates: bool = False
    is_numeric = True

    def parse(self, text: str, style: Style) -> Decimal:
        value = numbers.read_decimal(text, style.decimal_mark)
        if abs(value) >= LARGEST_NUMBER and (self.most if value > 0 else self.least) is None:
            raise ValueError(f"{quoted(text)} is too large. Check its unit.")
        kept = from_units(int(Fraction(value) * 10**self.places), self.places) if self.truncates else value
        rounded = round_to(kept, self.places)
        # A spreadsheet may write 0.3 as 0.30000000000000004.
        is_noise = abs(rounded - value) <= abs(value).scaleb(-15)
        if rounded != value and not (self.rounds or is_noise):
            too_fine = f"has more than {counted(self.places, 'decimal place')}" if self.places else "is not whole"
            raise ValueError(f"{quoted(text)} {too_fine}. Round it.")
        if self.above is not None and rounded <= self.above:
            raise ValueError(f"{quoted(text)} should be above {self.above:,}.")
        if self.least is not None and rounded < self.least:
            raise ValueError(f"{quoted(text)} should be {self.least:,} or more.")
        if self.most is not None and rounded > self.most:
            raise ValueError(f"{quoted(text)} should be {self.most:,} or less.")
        return rounded

    def describe(self) -> str:
        return f"A number, to {counted(self.places, 'decimal place')}"


@dataclass(frozen=True)
class Integer(CellType):
    least: int = 0
    most: int = 2**63 - 1
    wanted = "A whole number"
    is_numeric = True

    def parse(self, text: str, style: Style) -> int:
        if re.fullmatch(r"\d(?:[.,]\d+)?[eE]\+?\d+", text):
            raise ValueError(f"{quoted(text)} has been rounded by a spreadsheet. Enter it with all its digits.")
        if text.isascii() and text.isdigit() and len(text) < 20 and self.least <= int(text) <= self.most:
            return int(text)
        return int(Number(0, self.least, self.most).parse(text, style))


class WallTime(CellType):
    wanted = "A date and time"
    has_date = True

    def parse(self, text: str, style: Style) -> datetime:
        return times.read_wall_time(text, style.date_order, style.dotted_order)


class Date(CellType):
    wanted = "A date, such as 2025-08-12 or 8/12/2025"
    has_date = True

    def parse(self, text: str, style: Style) -> date:
        moment = WallTime().parse(text, style)
        if moment.time() != time() or re.search(r"[ T]24:00", text):
            raise ValueError(f"{quoted(text)} should be a date, with no time of day.")
        return moment.date()


@dataclass(frozen=True)
class Moment(CellType):
    zone: tzinfo | None = None
    repeated: str = ""
    wanted = "A date and time, such as 2025-08-12 14:00; EPT unless it has an offset"
    has_date = True

    def parse(self, text: str, style: Style) -> datetime:
        moment = WallTime().parse(text, style)
        if moment.tzinfo:
            return moment.astimezone(UTC)
        return times.in_zone(text, moment, self.zone or style.time_zone, take_first=self.repeated == "first")


class TimeOfDay(CellType):
    wanted = "A time of day, such as 14:00"

    def parse(self, text: str, style: Style) -> timedelta:
        return times.read_time_of_day(text)


class YesNo(CellType):
    wanted = "yes or no"

    def parse(self, text: str, style: Style) -> bool:
        word = text.lower()
        if word not in ("yes", "y", "true", "t", "1", "no", "n", "false", "f", "0"):
            raise ValueError(f"{quoted(text)} should be yes or no.")
        return word[0] in "yt1"


class Choice(CellType):
    """Takes a value, its label or an alias, in any case and spacing."""

    missing_words = ()

    def __init__(self, choices: Any) -> None:
        labels = dict(getattr(choices, "choices", choices))
        self.values = list(labels)
        self._by_key = {_key(name): value for value, names in labels.items() for name in _each(names)}
        self._by_key |= {_key(value): value for value in labels}

    def parse(self, text: str, style: Style) -> Any:
        if (key := _key(text)) not in self._by_key:
            hint = spelling_hint(text, map(str, self.values))
            raise ValueError(f"{quoted(text)} should be one of: {', '.join(map(str, self.values))}.{hint}")
        return self._by_key[key]

    def describe(self) -> str:
        return f"One of: {', '.join(map(str, self.values))}"


@dataclass(frozen=True)
class ListOf(CellType):
    item: CellType

    def parse(self, text: str, style: Style) -> list[Any]:
        parts = [] if text.lower() == "none" else [part.strip() for part in re.split(r"[;,|\n]", text)]
        return list(dict.fromkeys(self.item.parse(part, style) for part in parts if part))

    def describe(self) -> str:
        return f"A list with ; between its items. {self.item.describe()}"


@dataclass(frozen=True)
class Zone(CellType):
    sub_zone: bool = False
    """Sub-zones are known only to the database, so an unknown name is left for it to judge."""
    all_zones: bool = False
    """Whether "all" may stand for a blank."""
    wanted = "A zone's code or alias"

    def parse(self, text: str, style: Style) -> str | None:
        name = Text(max_length=60, upper=True).parse(text, style)
        if self.all_zones and name in ("ALL", "ALL ZONES"):
            return None
        if code := style.zones.get(name) or style.zones.get(_key(name).upper()):
            return code
        if self.sub_zone:
            return name
        hint = spelling_hint(name, style.zones) or f" The zones are: {', '.join(sorted(set(style.zones.values())))}."
        raise ValueError(f"{quoted(text)} is not a zone.{hint}")


@dataclass(frozen=True)
class Parsed(CellType):
    function: Callable[[str], Any]
    missing_words = ()

    def parse(self, text: str, style: Style) -> Any:
        return self.function(text)


def _key(name: object) -> str:
    return re.sub(r"[\W_]", "", str(name).lower())


def _each(names: Any) -> Iterable[Any]:
    return names if isinstance(names, tuple | list) else [names]

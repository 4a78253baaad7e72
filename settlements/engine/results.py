"""What working a settlement out gives: figures, or findings that say why there are none."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import InitVar, dataclass, field
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum
from functools import lru_cache
from hashlib import blake2b
from typing import Any, NamedTuple

from prdportal.market.money import from_units


class Code(StrEnum):
    LOAD = "load"
    TOO_FEW_DAYS = "too-few-days"
    BASELINE = "baseline"
    PRICE = "price"
    PARAMETER = "parameter"
    TERMS = "terms"
    NOT_ENROLLED = "not-enrolled"
    NOTHING_EARNED = "nothing-earned"


# With one of these there is nothing to wait for, and nothing to bill.
VOIDING = (Code.NOT_ENROLLED, Code.NOTHING_EARNED)


class Finding(NamedTuple):
    code: Code
    message: str


@dataclass(slots=True)
class Hour:
    """A `SettledHour` in the whole units of `arithmetic.credits`. A payment fills in what applies of the rest."""

    beginning_at: datetime
    cbl_wh: int
    load_wh: int
    loss_factor: Decimal
    loss_deration_factor: Decimal
    intervals: Sequence[int]
    relief_kwh: int
    relief_wh: int
    distributed_w: int
    interval_lmps: tuple[int, ...] = ()
    interval_credits: Sequence[int] = ()
    rt_credit: int = 0
    interval_make_wholes: Sequence[int] = ()
    make_whole: int | None = None
    award_w: int | None = None
    da_lmp: int | None = None
    da_credit: int | None = None
    rt_lmp: int | None = None
    da_direct: int | None = None
    rt_direct: int | None = None

    COLUMNS = (
        *("hour_beginning_at", "cbl_kwh", "load_kwh", "loss_factor", "loss_deration_factor", "intervals", "relief_mwh"),
        *("distributed_mw", "interval_lmps", "interval_credits", "rt_credit", "interval_make_wholes", "make_whole"),
        *("award_mw", "da_lmp", "da_credit", "hourly_mwh", "rt_lmp", "da_direct", "rt_direct"),
    )

    def line(self) -> str:
        """`COLUMNS` as `COPY` reads them. The database takes 1234e-2 for 12.34, so no `Decimal` is ever made."""
        return (
            f"{_stamp(self.beginning_at)}\t{self.cbl_wh}e-3\t{self.load_wh}e-3\t{self.loss_factor!s}\t"
            f"{self.loss_deration_factor.normalize()!s}\t{_shared_array(tuple(self.intervals), '')}\t"
            f"{self.relief_kwh}e-3\t{self.distributed_w}e-6\t{_shared_array(self.interval_lmps, 'e-6')}\t"
            f"{array_text(self.interval_credits, 'e-2')}\t{self.rt_credit}e-2\t"
            f"{array_text(self.interval_make_wholes, 'e-2')}\t{_cell(self.make_whole, 'e-2')}\t"
            f"{_cell(self.award_w, 'e-6')}\t{_cell(self.da_lmp, 'e-6')}\t{_cell(self.da_credit, 'e-2')}\t"
            f"{_cell(None if self.rt_lmp is None else self.relief_wh, 'e-6')}\t{_cell(self.rt_lmp, 'e-6')}\t"
            f"{_cell(self.da_direct, 'e-2')}\t{_cell(self.rt_direct, 'e-2')}"
        )


def array_text(numbers: Sequence[int], exponent: str = "") -> str:
    # The driver's own array adapter is slow, and these hold only numbers.
    return _array_format(len(numbers), exponent) % tuple(numbers) if numbers else "{}"


@lru_cache(maxsize=1024)
def _array_format(length: int, exponent: str) -> str:
    return "{" + ",".join([f"%d{exponent}"] * length) + "}"


def _cell(number: int | None, exponent: str) -> str:
    return "\\N" if number is None else f"{number}{exponent}"


# Many registrations share an hour, its intervals and its prices.
_shared_array = lru_cache(maxsize=16384)(array_text)
_json = json.JSONEncoder(check_circular=False, separators=(",", ":")).encode
_stamp = lru_cache(maxsize=4096)(datetime.isoformat)


class Rates(NamedTuple):
    """The columns of a `Calculation` that hold what its hours were paid under."""

    rules: str = ""
    nbt_price: Decimal | None = None
    offer_price: Decimal | None = None
    shutdown_cost: Decimal | None = None
    floor_price: Decimal | None = None
    threshold_price: Decimal | None = None
    retail_rate: Decimal | None = None
    lse_kw: dict[int, str] | None = None


@dataclass(slots=True)
class Figures:
    """A `Calculation` that is not stored yet. A batch holds thousands, so the bulky parts are kept as their text."""

    version_id: int
    account: str
    customer_name: str
    baseline: str
    rates: Rates
    trace: InitVar[dict[str, Any]]
    meter_day_ids: InitVar[Iterable[int]]
    price_ids: InitVar[Iterable[int]]
    hours: InitVar[list[Hour]]
    working: tuple[str, str, str] = field(init=False)
    """The columns `trace`, `meter_day_ids` and `price_ids`."""
    credit: Decimal = field(init=False)
    lines: list[str] = field(init=False)
    load_digest: str = field(init=False)
    digest: str = field(init=False)

    def __post_init__(
        self, trace: dict[str, Any], meter_day_ids: Iterable[int], price_ids: Iterable[int], hours: list[Hour]
    ) -> None:
        self.working = (_json(trace), array_text(sorted(meter_day_ids)), array_text(sorted(set(price_ids))))
        self.credit = from_units(sum(one.rt_credit + (one.make_whole or 0) + (one.da_credit or 0) for one in hours), 2)
        self.lines = [hour.line() for hour in hours]
        self.load_digest = _digest([(_stamp(hour.beginning_at), hour.cbl_wh, hour.load_wh) for hour in hours])
        rates = [rate.normalize() if isinstance(rate, Decimal) else rate for rate in self.rates]
        self.digest = _digest([self.account, self.customer_name, rates, self.lines])


@dataclass
class Result:
    figures: Figures | None = None
    findings: list[Finding] = field(default_factory=list)
    submit_by_date: date | None = None

    @property
    def is_void(self) -> bool:
        return any(finding.code in VOIDING for finding in self.findings)


def _digest(values: list[Any]) -> str:
    return blake2b(repr(values).encode(), digest_size=16).hexdigest()

"""What working a settlement out gives: figures, or findings that say why there are none."""

from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum
from functools import cached_property
from hashlib import blake2b
from typing import Any, NamedTuple


class Code(StrEnum):
    LOAD = "load"
    TOO_FEW_DAYS = "too-few-days"
    BASELINE = "baseline"
    PRICE = "price"
    NOT_BUILT = "not-built"
    NOT_ENROLLED = "not-enrolled"
    NOTHING_EARNED = "nothing-earned"


# With one of these there is nothing to wait for, and nothing to bill.
VOIDING = (Code.NOT_ENROLLED, Code.NOTHING_EARNED)


class Finding(NamedTuple):
    code: Code
    message: str


class Hour(NamedTuple):
    """The columns of a `SettledHour`."""

    hour_beginning_at: datetime
    cbl_kwh: Decimal
    load_kwh: Decimal
    loss_factor: Decimal
    loss_deration_factor: Decimal
    relief_mwh: Decimal
    distributed_mw: Decimal
    intervals: list[int]
    interval_lmps: list[Decimal]
    interval_credits: list[Decimal]
    rt_credit: Decimal


@dataclass
class Figures:
    """A `Calculation` that is not stored yet."""

    version_id: int
    account: str
    customer_name: str
    baseline: str
    trace: dict[str, Any]
    meter_day_ids: list[int]
    price_ids: list[int]
    hours: list[Hour]

    @property
    def credit(self) -> Decimal:
        return sum((hour.rt_credit for hour in self.hours), Decimal(0))

    @cached_property
    def load_digest(self) -> str:
        return _digest([(hour.hour_beginning_at, hour.cbl_kwh, hour.load_kwh) for hour in self.hours])

    @cached_property
    def digest(self) -> str:
        return _digest([self.account, self.customer_name, self.hours])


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

"""What a group of line items must provide to be billed. Each is registered from `billing.portal`.

A group only says what a source month should bill, from everything confirmed so far. Rebilling by difference,
deferral, statements and the pages are the same for every group.
"""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import Any, ClassVar, NamedTuple

from billing.arithmetic import ZERO


class Finding(NamedTuple):
    """Something that PJM staff should know before issuing, and what to do about it."""

    text: str
    remedy: str = ""
    url: str = ""


class Owed(NamedTuple):
    """All that one party should be billed for one subject of a pool, whatever was billed before."""

    line_item: int
    member_id: int | None
    """None is the clearing account, which takes the other side of its line item."""
    subject: str
    """Tells this from the member's other entries on that line item in the pool, and stays the same when corrected."""
    total: Decimal
    zone: str = ""
    weight: Decimal | None = None
    hour_id: int | None = None


@dataclass
class OwedPool:
    """An hour or a day whose charges equal its credits. It is billed, deferred and rebilled as a whole."""

    beginning_at: datetime
    scope: str = ""
    """Tells apart the pools of one hour or day, such as a zone's."""
    amount: Decimal = ZERO
    """What is split over the weights."""
    entries: list[Owed] = field(default_factory=list)
    inputs: dict[str, Any] = field(default_factory=dict)
    """The versions and factors that it was worked out from, as JSON."""
    blocks: list[Finding] = field(default_factory=list)


class Group(ABC):
    name: ClassVar[str]
    label: ClassVar[str]
    line_items: ClassVar[Mapping[int, str]]
    """Number and name. Charges are 1xxx and credits 2xxx."""
    hourly: ClassVar[bool] = True
    weight_unit: ClassVar[str] = "MWh"
    rule: ClassVar[str]
    """How a pool is worked out, for its page."""
    entry_template: ClassVar[str] = "billing/settled_hour.html"
    """Explains an entry that is not a share of the pool."""
    inputs_template: ClassVar[str] = ""
    """For a pool's page, where the weights are not load and positions."""
    parameters: ClassVar[tuple[str, ...]] = ()
    """Those that its pools depend on other than through settlements, so that a change to one can be warned of."""
    reads_zone_prices: ClassVar[bool] = False

    def rule_for(self, scope: str) -> str:
        return self.rule

    @abstractmethod
    def stamps(self) -> dict[date, str]:
        """For each source month with anything to bill, a cheap digest that changes whenever `owed` might."""

    @abstractmethod
    def owed(self, month: date) -> Iterable[OwedPool]:
        """What the source month should bill in all."""

    def warnings(self, month: date, pools: list[OwedPool]) -> Iterable[Finding]:
        """What deserves a look before the bill of `month`, which holds `pools`, is issued."""
        return ()


GROUPS: dict[str, Group] = {}


def register(group: Group) -> None:
    GROUPS[group.name] = group


def line_item_names() -> dict[int, str]:
    return {number: name for group in GROUPS.values() for number, name in group.line_items.items()}


def is_charge(line_item: int) -> bool:
    return line_item < 2000


def digest(facts: Iterable[object]) -> str:
    running = hashlib.sha256()
    for fact in facts:
        running.update(repr(fact).encode())
    return running.hexdigest()

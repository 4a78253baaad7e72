"""Where later apps plug into changes of reference data. They add to these lists from their `portal` modules."""

from collections.abc import Callable, Collection, Iterable
from datetime import date, datetime
from typing import NamedTuple

from prdportal.accounts.actors import Actor
from prdportal.market.models import Parameter, Zone


class Reach(NamedTuple):
    """What a change touches: a parameter, a load area, or else a zone's prices."""

    zone: str | None = None
    first_date: date = date.min
    parameter: str = ""
    load_area: str = ""


class PnodeUse(NamedTuple):
    pnode_id: int
    zone: str
    registration_id: int


AFTER_HOLIDAY_CHANGE: list[Callable[[Actor, datetime], None]] = []
AFTER_PARAMETER_CHANGE: list[Callable[[Actor, Parameter, datetime], Iterable[str]]] = []
AFTER_ZONE_PNODE_CHANGE: list[Callable[[Actor, Zone, datetime], Iterable[str]]] = []
"""Like the one above, these run in the change's transaction, and return notes for whoever made it."""
BILL_WATCHERS: list[Callable[[Reach], Callable[[], Iterable[str]]]] = []
"""Each is called before a change. What it returns is called after, and says what was billed and now moves."""
PNODE_USES: list[Callable[[Collection[int], date], Iterable[PnodeUse]]] = []
"""Which registrations are priced at these pnodes, on that day or later."""

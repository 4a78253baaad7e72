"""What the files say, before it is checked against the database. `row` and `file` are for messages."""

from datetime import datetime
from decimal import Decimal
from typing import NamedTuple


class PriceRow(NamedTuple):
    pnode_id: int
    market: str
    minutes: int
    beginning_at: datetime
    lmp: Decimal
    pnode_name: str = ""
    row: int | None = None
    file: str = ""


class AreaLoadRow(NamedTuple):
    zone: str
    load_area: str
    hour_beginning_at: datetime
    load_mwh: Decimal
    row: int | None = None
    file: str = ""


class PositionRow(NamedTuple):
    customer_code: str
    zone: str | None
    hour_beginning_at: datetime
    rt_load_mwh: Decimal | None = None
    rt_exports_mwh: Decimal | None = None
    da_net_purchase_mwh: Decimal | None = None
    rt_net_purchase_mwh: Decimal | None = None
    row: int | None = None


class PnodeRow(NamedTuple):
    pnode_id: int
    name: str = ""
    kind: str = ""
    zone: str = ""
    row: int | None = None

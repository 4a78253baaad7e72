"""What the files say, before it is checked against the database. `row` and `file` are for messages."""

from collections.abc import Iterable
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any, NamedTuple

import polars as pl

from prdportal.imports.frames import MOMENT, PLACE
from prdportal.market.money import round6

FIGURE = pl.Decimal(38, 6)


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
    file: str = ""


class PnodeRow(NamedTuple):
    pnode_id: int
    name: str = ""
    kind: str = ""
    zone: str = ""
    row: int | None = None


def as_frame(rows: Iterable[Any] | pl.DataFrame, shape: Any) -> pl.DataFrame:
    """Files are read straight into frames, with the fields of one of these shapes as their columns."""
    if isinstance(rows, pl.DataFrame):
        return rows
    dtypes = {int: pl.Int64(), datetime: MOMENT, Decimal: FIGURE, Decimal | None: FIGURE}
    schema = {name: dtypes.get(kind, pl.String()) for name, kind in shape.__annotations__.items()} | PLACE
    return pl.DataFrame([tuple(map(_stored, row)) for row in rows], schema, orient="row")


def _stored(value: Any) -> Any:
    """PJM publishes six decimals. More are a spreadsheet's noise, and would make a repeat look like a correction."""
    if isinstance(value, Decimal):
        return round6(value)
    return value.astimezone(UTC) if isinstance(value, datetime) else value

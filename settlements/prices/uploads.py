"""The files that bring prices, zonal load, positions and pnodes."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

import polars as pl

from prdportal.accounts.actors import Actor
from prdportal.errors import Refusal
from prdportal.imports import cells
from prdportal.imports.frames import FrameKind, Rows
from prdportal.imports.kinds import Kind, Outcome
from prdportal.imports.models import Upload
from prdportal.imports.sources import Source
from prdportal.imports.tables import Column
from settlements.prices import checks, data_miner, services
from settlements.prices.models import Position
from settlements.prices.rows import PnodeRow

Printed = Iterable[Sequence[Any]]


class PriceUpload(Kind[pl.DataFrame]):
    name = "prices"
    label = "Prices"
    description = "Five-minute, hourly real-time or day-ahead LMPs, as Data Miner's CSV download or its API's JSON."
    folder_order = 70
    reads_ahead = True
    in_subfolder = True

    def read(self, source: Source) -> pl.DataFrame:
        return checks.distinct_prices(pl.concat(map(data_miner.read_prices, source.files())))

    def normalized(self, content: pl.DataFrame) -> Printed:
        yield ["pnode_id", "market", "beginning_utc", "minutes", "lmp"]
        ordered = content.sort(checks.PRICE_KEY)
        yield from ordered.select("pnode_id", "market", "beginning_at", "minutes", "lmp").iter_rows()

    def template(self) -> Printed:
        yield ["datetime_beginning_utc", "pnode_id", "pnode_name", "total_lmp_rt"]
        yield ["2025-08-12 18:00", "51297", "PECO", "91.25"]
        yield ["2025-08-12 18:05", "51297", "PECO", "93.10"]

    def apply(self, actor: Actor, content: pl.DataFrame, upload: Upload, now: datetime) -> Outcome:
        return services.store_prices(actor, content, now=now, upload=upload)


class LoadUpload(Kind[pl.DataFrame]):
    name = "load"
    label = "Zonal load"
    description = "Hourly metered load by load area: Data Miner's hrl_load_metered, as CSV or JSON."
    folder_order = 71
    in_subfolder = True

    def read(self, source: Source) -> pl.DataFrame:
        return checks.distinct_area_loads(pl.concat(map(data_miner.read_area_loads, source.files())))

    def normalized(self, content: pl.DataFrame) -> Printed:
        yield ["zone", "load_area", "hour_beginning_utc", "mwh"]
        yield from content.sort(checks.LOAD_KEY).select(*checks.LOAD_KEY, "load_mwh").iter_rows()

    def template(self) -> Printed:
        yield ["datetime_beginning_utc", "zone", "load_area", "mw"]
        yield ["2025-08-12 18:00", "PE", "PE", "6500.125"]

    def apply(self, actor: Actor, content: pl.DataFrame, upload: Upload, now: datetime) -> Outcome:
        return services.store_area_loads(actor, content, now=now, upload=upload)


class PnodeUpload(Kind[list[PnodeRow]]):
    name = "pnodes"
    label = "Pnode list"
    description = "The names, types and zones of pricing nodes: Data Miner's pnode feed, as CSV or JSON."
    folder_order = 5

    def read(self, source: Source) -> list[PnodeRow]:
        return [row for file in source.files() for row in data_miner.read_pnodes(file)]

    def normalized(self, content: list[PnodeRow]) -> Printed:
        yield ["pnode_id", "pnode_name", "pnode_subtype", "zone"]
        yield from (row[:4] for row in content)

    def template(self) -> Printed:
        yield ["pnode_id", "pnode_name", "pnode_subtype", "zone"]
        yield ["51297", "PECO", "ZONE", "PECO"]

    def apply(self, actor: Actor, content: list[PnodeRow], upload: Upload, now: datetime) -> Outcome:
        return services.store_pnodes(actor, content, now=now)


class PositionUpload(FrameKind):
    name = "positions"
    label = "Positions"
    description = "Members' hourly real-time load, exports and net purchases, by which charges are shared out."
    folder_order = 72
    columns = (
        Column("customer_code", cells.Text(max_length=12), "Member", required=True, example="LSEA"),
        Column("zone", cells.Zone(), "Zone", example="PECO", help="Only load needs one."),
        Column("hour_beginning", cells.Moment(), "Hour beginning (EPT)", required=True, example="2025-08-12 14:00"),
        Column("rt_load_mwh", data_miner.FIGURE, "RT load (MWh)", example="400.5"),
        Column("rt_exports_mwh", data_miner.FIGURE, "RT exports (MWh)"),
        Column("da_net_purchase_mwh", data_miner.FIGURE, "DA net purchase (MWh)", help="A sale is negative."),
        Column("rt_net_purchase_mwh", data_miner.FIGURE, "RT net purchase (MWh)", help="A sale is negative."),
    )

    def check(self, rows: Rows) -> None:
        if not rows.present & set(Position.FIGURES):
            raise Refusal(f"There are no figures. Give at least one of the columns {', '.join(Position.FIGURES)}.")
        checks.combined_positions(self._positions(rows))

    def apply(self, actor: Actor, content: Rows, upload: Upload, now: datetime) -> Outcome:
        return services.store_positions(actor, self._positions(content), now=now, upload=upload)

    def _positions(self, rows: Rows) -> pl.DataFrame:
        return rows.frame.rename({"hour_beginning": "hour_beginning_at"})

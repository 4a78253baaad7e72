"""The files that bring prices, zonal load, positions and pnodes."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

from prdportal.accounts.actors import Actor
from prdportal.errors import Refusal
from prdportal.imports import cells
from prdportal.imports.kinds import Kind, Outcome
from prdportal.imports.models import Upload
from prdportal.imports.sources import Source
from prdportal.imports.tables import Column, Table, TableKind
from settlements.prices import checks, data_miner, services
from settlements.prices.models import Position
from settlements.prices.rows import AreaLoadRow, PnodeRow, PositionRow, PriceRow

Printed = Iterable[Sequence[Any]]


class PriceUpload(Kind[list[PriceRow]]):
    name = "prices"
    label = "Prices"
    description = "Five-minute, hourly real-time or day-ahead LMPs, as Data Miner's CSV download or its API's JSON."
    folder_order = 70
    in_subfolder = True

    def read(self, source: Source) -> list[PriceRow]:
        return checks.distinct_prices([row for file in source.files() for row in data_miner.read_prices(file)])

    def normalized(self, content: list[PriceRow]) -> Printed:
        yield ["pnode_id", "market", "beginning_utc", "minutes", "lmp"]
        for row in sorted(content):
            yield [row.pnode_id, row.market, row.beginning_at, row.minutes, row.lmp]

    def template(self) -> Printed:
        yield ["datetime_beginning_utc", "pnode_id", "pnode_name", "total_lmp_rt"]
        yield ["2025-08-12 18:00", "51297", "PECO", "91.25"]
        yield ["2025-08-12 18:05", "51297", "PECO", "93.10"]

    def apply(self, actor: Actor, content: list[PriceRow], upload: Upload, now: datetime) -> Outcome:
        return services.store_prices(actor, content, now=now, upload=upload)


class LoadUpload(Kind[list[AreaLoadRow]]):
    name = "load"
    label = "Zonal load"
    description = "Hourly metered load by load area: Data Miner's hrl_load_metered, as CSV or JSON."
    folder_order = 71
    in_subfolder = True

    def read(self, source: Source) -> list[AreaLoadRow]:
        return checks.distinct_area_loads([row for file in source.files() for row in data_miner.read_area_loads(file)])

    def normalized(self, content: list[AreaLoadRow]) -> Printed:
        yield ["zone", "load_area", "hour_beginning_utc", "mwh"]
        yield from (row[:4] for row in sorted(content))

    def template(self) -> Printed:
        yield ["datetime_beginning_utc", "zone", "load_area", "mw"]
        yield ["2025-08-12 18:00", "PE", "PE", "6500.125"]

    def apply(self, actor: Actor, content: list[AreaLoadRow], upload: Upload, now: datetime) -> Outcome:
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


class PositionUpload(TableKind):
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

    def check(self, table: Table) -> None:
        if not table.present & set(Position.FIGURES):
            raise Refusal(f"There are no figures. Give at least one of the columns {', '.join(Position.FIGURES)}.")
        checks.combined_positions(self._rows(table))

    def apply(self, actor: Actor, content: Table, upload: Upload, now: datetime) -> Outcome:
        return services.store_positions(actor, self._rows(content), now=now, upload=upload)

    def _rows(self, table: Table) -> list[PositionRow]:
        return [PositionRow._make([*(row[column.name] for column in self.columns), row.number]) for row in table]

from datetime import datetime

import polars as pl

from prdportal.accounts.actors import Actor
from prdportal.imports import cells
from prdportal.imports.frames import FrameKind, Rows
from prdportal.imports.kinds import Outcome
from prdportal.imports.models import Upload
from prdportal.imports.tables import Column
from settlements.deviations import services
from settlements.prices.data_miner import FIGURE


class DemandUpload(FrameKind):
    name = "day_ahead_demand"
    label = "Day-ahead demand"
    description = "Each LSE's cleared fixed and price-sensitive demand, by zone and hour, for the deviation exemption."
    columns = (
        Column("lse", cells.Text(max_length=12), "LSE", ("customer_code", "member"), True, "LSEA"),
        Column("zone", cells.Zone(), "Zone", required=True, example="PECO"),
        Column("hour_beginning", cells.Moment(), "Hour beginning (EPT)", required=True, example="2025-08-12 14:00"),
        Column("fixed_mwh", FIGURE, "Fixed (MWh)", ("da_fixed_mwh", "fixed", "fixed demand"), True, "500"),
        Column(
            "price_sensitive_mwh", FIGURE, "Price-sensitive (MWh)",
            ("da_price_sensitive_mwh", "price sensitive", "price sensitive demand"), True, "100",
            "What cleared. Give 0 where none did.",
        ),
    )  # fmt: skip

    def check(self, rows: Rows) -> None:
        services.distinct_demand(self._demand(rows))

    def apply(self, actor: Actor, content: Rows, upload: Upload, now: datetime) -> Outcome:
        return services.store_demand(actor, self._demand(content), now=now, upload=upload)

    def _demand(self, rows: Rows) -> pl.DataFrame:
        return rows.frame.rename({"hour_beginning": "hour_beginning_at"})

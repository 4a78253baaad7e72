from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

import polars as pl
from django.db import transaction

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Role
from prdportal.accounts.selectors import members
from prdportal.errors import refuse_any
from prdportal.imports.kinds import Outcome
from prdportal.imports.models import Upload
from prdportal.market.clock import describe_hour
from prdportal.market.selectors import whole_zones
from settlements import horizon
from settlements.deviations.models import ClearedDemand
from settlements.prices import checks
from settlements.prices.rows import as_frame
from settlements.prices.services import hours_in, looked_up, with_zone_codes
from settlements.prices.versions import take_turn, write_versions


class DemandRow(NamedTuple):
    lse: str
    zone: str
    hour_beginning_at: datetime
    fixed_mwh: Decimal
    price_sensitive_mwh: Decimal
    row: int | None = None
    file: str = ""


def distinct_demand(rows: pl.DataFrame) -> pl.DataFrame:
    """The checks that need no database."""
    is_negative = pl.any_horizontal(pl.col(ClearedDemand.FIGURES) < 0)
    problems = [
        *checks.off_step(rows, "hour_beginning_at", column="hour_beginning"),
        *checks.faults(rows, is_negative, lambda row: "Demand cannot be negative."),
        *(problem for name in ClearedDemand.FIGURES for problem in checks.too_large(rows, name, name)),
    ]
    refuse_any(problems)
    return checks.distinct(
        rows.with_columns(pl.col("lse").str.to_uppercase()),
        ["lse", "zone", "hour_beginning_at"],
        ClearedDemand.FIGURES,
        lambda row: f"The demand of {row['lse']} in {row['zone']} in {describe_hour(row['hour_beginning_at'])}",
    )


@transaction.atomic
def store_demand(
    actor: Actor, rows: Iterable[DemandRow] | pl.DataFrame, *, now: datetime, upload: Upload | None = None
) -> Outcome:
    actor.require_pjm()
    lses = {code.upper(): pk for code, pk in members(Role.LSE).values_list("code", "pk")}
    given, problems = with_zone_codes(as_frame(rows, DemandRow))
    problems = problems or [
        *checks.faults(
            given.unique("zone", keep="first", maintain_order=True),
            ~pl.col("zone").is_in(list(whole_zones().values_list("code", flat=True))),
            lambda row: f"{row['zone']} is a sub-zone. Give the demand of its whole zone.",
            "zone",
        )
    ]
    problems += checks.faults(
        given.unique("lse", keep="first", maintain_order=True),
        looked_up("lse", lses).is_null(),
        lambda row: f"No LSE has the code '{row['lse']}'. Correct it, or add the member first.",
        "lse",
    )
    if horizon.has_clock(actor, upload):
        problems += horizon.early_day_ahead(given, list(ClearedDemand.FIGURES), "Cleared demand", now)
    refuse_any(problems)
    given = distinct_demand(given).with_columns(lse_id=looked_up("lse", lses), zone_id="zone")
    take_turn("day-ahead demand")
    stored = ClearedDemand.objects.current().filter(hour_beginning_at__in=hours_in(given))
    keys = ["lse_id", "zone_id", "hour_beginning_at"]
    return write_versions(stored, keys, ClearedDemand.FIGURES, given, upload, now)[0]

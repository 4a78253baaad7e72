"""Writing a batch's calculations and settlements."""

import json
from collections.abc import Collection, Iterable
from datetime import datetime
from typing import Any

from django.db import connection

from prdportal.bulk import copy_rows, reserve_ids
from settlements.engine.results import Figures, Hour
from settlements.models import Calculation, SettledHour, Settlement

FIGURES = ("version_id", "account", "customer_name", "credit", "baseline", "load_digest", "digest")
CHANGING = (
    *("status", "revision", "latest_id", "submitted_id", "confirmed_id", "findings"),
    *("round", "opens_at", "out_of_date", "submit_by_date", "admitted_late"),
)


class NewCalculations:
    """Gives each calculation its ID at once, and writes them all with two `COPY`s."""

    def __init__(self, most: int, now: datetime) -> None:
        self._ids = iter(reserve_ids(Calculation, most))
        self._now = now
        self._added: list[tuple[Calculation, Figures]] = []

    def find_or_add(self, settlement: Settlement, figures: Figures, known: Iterable[Calculation | None]) -> Calculation:
        """A known calculation with the same figures, so that an unchanged result adds nothing; else a new one."""
        for calculation in known:
            if calculation and calculation.digest == figures.digest:
                return calculation
        values = {name: getattr(figures, name) for name in FIGURES}
        calculation = Calculation(pk=next(self._ids), settlement_id=settlement.pk, **values)
        self._added.append((calculation, figures))
        return calculation

    def write(self) -> None:
        copy_rows(
            Calculation,
            ("id", "settlement_id", "computed_at", "trace", "meter_day_ids", "price_ids", *FIGURES),
            (
                (
                    calculation.pk,
                    calculation.settlement_id,
                    self._now,
                    json.dumps(figures.trace),
                    _plain(figures.meter_day_ids),
                    _plain(figures.price_ids),
                    *(getattr(calculation, name) for name in FIGURES),
                )
                for calculation, figures in self._added
            ),
        )
        hours = ((one.pk, *map(_plain, hour)) for one, figures in self._added for hour in figures.hours)
        copy_rows(SettledHour, ("calculation_id", *Hour._fields), hours)


def save_settlements(settlements: Collection[Settlement]) -> None:
    """They are locked and exist already. One statement over JSON is many times faster than `bulk_update`."""
    table = Settlement._meta.db_table
    rows = [{name: getattr(settlement, name) for name in ("id", *CHANGING)} for settlement in settlements]
    with connection.cursor() as cursor:
        cursor.execute(
            f"UPDATE {table} AS old SET {', '.join(f'{name} = new.{name}' for name in CHANGING)}"
            f" FROM json_populate_recordset(NULL::{table}, %s) AS new WHERE old.id = new.id",
            [json.dumps(rows, default=str)],
        )


def _plain(value: Any) -> Any:
    # The driver's own array adapter is slow, and these hold only numbers.
    return f"{{{','.join(map(str, value))}}}" if isinstance(value, list) else value

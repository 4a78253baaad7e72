"""Writing a batch's calculations and settlements."""

import json
from collections.abc import Collection, Iterable
from datetime import datetime
from functools import cache
from operator import attrgetter
from typing import Any

from django.db import connection
from django.db.models import DEFERRED

from prdportal.bulk import copy_rows, copy_text, reserve_ids
from settlements.engine.results import Figures, Hour, Rates
from settlements.models import Calculation, SettledHour, Settlement

FIGURES = ("version_id", "account", "customer_name", "credit", "baseline", "load_digest", "digest")
_figures_of = attrgetter(*FIGURES)
_FIELDS = [field.attname for field in Calculation._meta.concrete_fields]
CHANGING = (
    *("status", "revision", "latest_id", "submitted_id", "confirmed_id", "findings"),
    *("round", "opens_at", "out_of_date", "submit_by_date", "admitted_late"),
    *("denied_id", "upheld_digests", "denial_dismissed"),
)
_changing_of = attrgetter("id", *CHANGING)


class NewCalculations:
    """Gives each calculation its ID at once, and writes them all with two `COPY`s."""

    def __init__(self, most: int, now: datetime) -> None:
        self._ids = iter(reserve_ids(Calculation, most))
        self._now = now
        self._added: list[tuple[int, int, Figures]] = []

    def find_or_add(self, settlement: Settlement, figures: Figures, known: Iterable[Calculation | None]) -> Calculation:
        """A known calculation with the same figures, so that an unchanged result adds nothing; else a new one."""
        for calculation in known:
            if calculation and calculation.digest == figures.digest:
                return calculation
        values = {"id": self._add(settlement, figures), "settlement_id": settlement.pk} | dict(
            zip(FIGURES, _figures_of(figures), strict=True)
        )
        # By position, which is much the faster. The other fields are read from the row if they are ever wanted.
        fields: Any = [values.get(name, DEFERRED) for name in _FIELDS]
        return Calculation(*fields)

    def latest_id(self, settlement: Settlement, figures: Figures) -> int:
        """As `find_or_add` with the latest calculation, for a caller that needs no instance."""
        latest = settlement.latest if settlement.latest_id else None
        return latest.pk if latest and latest.digest == figures.digest else self._add(settlement, figures)

    def _add(self, settlement: Settlement, figures: Figures) -> int:
        self._added.append((pk := next(self._ids), settlement.pk, figures))
        return pk

    def write(self) -> None:
        copy_rows(
            Calculation,
            ("id", "settlement_id", "computed_at", "trace", "meter_day_ids", "price_ids", *FIGURES, *Rates._fields),
            (
                (
                    pk,
                    settlement_id,
                    self._now,
                    *figures.working,
                    *_figures_of(figures),
                    *figures.rates[:-1],
                    json.dumps(figures.rates.lse_kw) if figures.rates.lse_kw else None,
                )
                for pk, settlement_id, figures in self._added
            ),
        )
        lines = (f"{pk}\t{line}\n" for pk, _, figures in self._added for line in figures.lines)
        copy_text(SettledHour, ("calculation_id", *Hour.COLUMNS), lines)


def save_settlements(settlements: Collection[Settlement]) -> None:
    """They are locked and exist already. One statement over JSON is many times faster than `bulk_update`."""
    table, names = Settlement._meta.db_table, ("id", *CHANGING)
    rows = [dict(zip(names, _changing_of(settlement), strict=True)) for settlement in settlements]
    with connection.cursor() as cursor:
        cursor.execute(
            f"UPDATE {table} AS old SET {', '.join(f'{name} = new.{name}' for name in CHANGING)}"
            f" FROM json_populate_recordset(NULL::{table}, %s) AS new WHERE old.id = new.id",
            [json.dumps(rows, default=cache(str))],
        )

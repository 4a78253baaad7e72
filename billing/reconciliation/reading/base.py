"""What a file says, and the cells that both kinds of report have."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from decimal import Decimal
from itertools import pairwise
from typing import Any, NamedTuple

from billing.reconciliation.models import Reconciliation
from billing.reports.layouts import SUMMARY, ept_hour_ending, one_line
from prdportal.imports import cells
from prdportal.imports.grids import Grid, heading_key
from prdportal.imports.times import in_zone
from prdportal.market.clock import EPT, HOUR, month_of
from prdportal.wording import counted, quoted

Report = Reconciliation.Report
COLUMNS = {column.xml_name: column for column in SUMMARY.columns}
FIGURES = {name: column for name, column in COLUMNS.items() if column.places is not None}
CREDITS = ("DA_DSR_CREDIT", "RT_ECON_LRCR", "LR_EMER_ENRGY_CREDIT", "RT_LR_TEST_REDUC_CREDIT")
LABELS = ("EPT_HOUR_ENDING", "EDC_ACCOUNT_NUMBER", "END_USE_CUSTOMER", "ZONE", "VERSION")
TOTAL_CHARGES, TOTAL_CREDITS, NET, DUE = "Total Charges", "Total Credits", "Net Amount", "Total Due"
BLANK_IN_FILE = "the file leaves it blank"


class SummaryRow(NamedTuple):
    row: int
    registration: int
    type: str
    account: str
    customer: str
    hour_beginning_at: datetime
    figures: dict[str, Decimal | None]
    """By XML name, for the columns that the file has."""
    labels: Mapping[str, str] = {}
    """The same, for the columns of text."""

    @property
    def is_reversal(self) -> bool:
        return self.labels.get("VERSION", "").upper().endswith("-REV")

    @property
    def billing_version(self) -> str:
        """In the portal's own rows, this sorts in the order of the bills."""
        return self.labels.get("VERSION", "").removesuffix("-REV")


class LineRow(NamedTuple):
    row: int
    line_item: int
    source_month: date
    is_adjustment: bool
    amount: Decimal
    name: str = ""


class TotalRow(NamedTuple):
    row: int
    name: str
    amount: Decimal


@dataclass
class Theirs:
    report: str
    month: date | None
    """None for a file with no rows that does not say."""
    customer_id: int | None
    customer_code: str
    hours: list[SummaryRow] = field(default_factory=list)
    lines: list[LineRow] = field(default_factory=list)
    totals: list[TotalRow] = field(default_factory=list)
    billing_month: date | None = None
    """As a summary's rows give it."""
    title_rows: list[list[str]] = field(default_factory=list)
    style: cells.Style = field(default_factory=cells.Style)
    not_compared: list[str] = field(default_factory=list)
    """A sentence for each part of the layout that the file lacks, and each part of the file that was not read."""


class Month(cells.CellType):
    has_date = True

    def parse(self, text: str, style: cells.Style) -> date:
        for pattern in ("%B %Y", "%b %Y", "%b %y", "%Y %m", "%m %Y"):
            with suppress(ValueError):
                return datetime.strptime(re.sub(r"[-/, ]+", " ", text), pattern).replace(tzinfo=UTC).date()
        return month_of(cells.Date().parse(text, style))


@dataclass(frozen=True)
class HourEnding(cells.CellType):
    """Gives the hour's beginning. PJM's EPT labels count the hours of the day, so 02 is never the clock's 02:00."""

    in_gmt: bool
    has_date = True

    def parse(self, text: str, style: cells.Style) -> datetime:
        wall = cells.WallTime().parse(text, style)
        if wall.minute or wall.second:
            raise ValueError(f"{quoted(text)} is not the end of an hour. Write it as 08/12/2025 15.")
        if self.in_gmt or wall.tzinfo:
            return wall.replace(tzinfo=wall.tzinfo or UTC).astimezone(UTC) - HOUR
        return in_zone(text, (wall - HOUR).replace(fold=wall.fold), EPT, take_first=True)


@dataclass(frozen=True)
class Label(cells.CellType):
    """Text in the portal's spelling, where it has one. Any other is kept as it is, to be shown as a difference."""

    column: str
    missing_words = ()

    def parse(self, text: str, style: cells.Style) -> str:
        with suppress(ValueError):
            if self.column == "EPT_HOUR_ENDING":
                return ept_hour_ending(HourEnding(in_gmt=False).parse(text, style))
            if self.column == "ZONE":
                return cells.Zone().parse(text, style) or ""
        return one_line(text)


def titled(grid: Grid, cell_type: cells.CellType, label: str) -> Any:
    """The value after the title cell whose key starts with `label`."""
    for row in grid.title_rows:
        for name, text in pairwise(filter(None, row)):
            if heading_key(name).startswith(label):
                try:
                    return cell_type.parse(text, grid.style)
                except ValueError as error:
                    grid.file.refuse(str(error), name)
    return None


def describe_skipped(name: str, count: int, why: str) -> str:
    return f"{COLUMNS[name].csv_name}, in {counted(count, 'row')}: {why}."

"""What a meter file says: whose readings they are, and a table of their days."""

import io
import json
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from prdportal.errors import Problem, refuse_any
from prdportal.imports import cells
from prdportal.imports.grids import Grid, heading_key
from prdportal.imports.sources import Source
from prdportal.market import clock
from settlements.metering.days import HOURS, MAX_WH, count_readings
from settlements.metering.layouts import headings
from settlements.metering.layouts.units import plain, title_pairs

ACCOUNT = cells.Account(max_length=200)
MOST_PROBLEMS = 1000


class Named(NamedTuple):
    """A meter as a file names it, and where it first does."""

    account: str
    registration: str = ""
    edc: str = ""
    file: str = ""
    row: int | None = None
    column: str = ""

    @property
    def label(self) -> str:
        return self.account or f"Registration {self.registration}"

    def problem(self, message: str) -> Problem:
        return Problem(message, self.column, self.row, self.file)


@dataclass(frozen=True)
class Readings:
    """`days` has `source` (an index into `names`), `date`, `row` and the hours. A day may come more than once."""

    names: list[Named]
    days: pl.DataFrame

    def packed(self) -> bytes:
        days = io.BytesIO()
        self.days.write_ipc(days, compression="lz4")
        return json.dumps(self.names).encode() + b"\n" + days.getvalue()

    @classmethod
    def unpacked(cls, data: bytes) -> "Readings":
        names, _, days = data.partition(b"\n")
        return cls(list(map(Named._make, json.loads(names))), pl.read_ipc(days))

    def merged(self, keys: Sequence[Hashable | None]) -> tuple[list, pl.DataFrame]:
        """Each distinct key, and its days once each, with `source` now an index into those keys.

        `keys` says which meter each name stands for; None drops the name. Two values for one hour are refused.
        """
        distinct = {key: index for index, key in enumerate(dict.fromkeys(key for key in keys if key is not None))}
        targets = pl.Series([distinct.get(key) for key in keys], dtype=pl.Int64)
        days = self.days.with_columns(name="source", source=targets.gather(self.days["source"]))
        if targets.has_nulls():
            days = days.drop_nulls("source")
        day_keys = days["source"] * 2**20 + days["date"].to_physical()
        if day_keys.n_unique() < len(days):
            repeated = day_keys.is_duplicated()
            repeats = days.filter(repeated)
            self._refuse_conflicts(repeats)
            once = repeats.group_by("source", "date").agg(pl.all().drop_nulls().first()).select(days.columns)
            days = pl.concat([days.filter(~repeated), once])
        return list(distinct), days.drop("name")

    def _refuse_conflicts(self, repeats: pl.DataFrame) -> None:
        problems = []
        for index, hour in enumerate(HOURS):
            given = repeats.select("source", "date", "name", "row", wh=hour).drop_nulls("wh")
            firsts = pl.col("name", "row", "wh").first().over("source", "date").name.prefix("first_")
            clashes = given.with_columns(firsts).filter(pl.col("wh") != pl.col("first_wh")).head(MOST_PROBLEMS)
            for _, day, name, row, wh, first_name, first_row, first_wh in clashes.iter_rows():
                here, there = self.names[name], self.names[first_name]
                elsewhere = "" if there.file == here.file else f" of {there.file}"
                message = (
                    f"{here.label} has two readings for {clock.describe_hour(clock.hours_of(day)[index])}:"
                    f" {plain(first_wh, 3)} kWh in row {first_row}{elsewhere}"
                    f" and {plain(wh, 3)} kWh in row {row}. Keep one."
                )
                problems.append(Problem(message, row=row, file=here.file))
        refuse_any(sorted(problems, key=lambda problem: problem.row or 0)[:MOST_PROBLEMS])


def joined(parts: Sequence[Readings]) -> Readings:
    """The files of one upload as one, without the days that have no reading."""
    names: list[Named] = []
    tables = []
    for part in parts:
        source = pl.col("source").cast(pl.Int64) + len(names)
        days = part.days.select(source, "date", pl.col("row", *HOURS).cast(pl.Int64))
        filled = days.select(count_readings() > 0).to_series()
        tables.append(days if filled.all() else days.filter(filled))
        names += part.names
    days = pl.concat(tables)
    too_large = days.filter(pl.any_horizontal(pl.col(HOURS).abs() > MAX_WH)).head(MOST_PROBLEMS)
    refuse_any(
        Problem(
            f"A reading on {day} is more than any meter measures. Check the unit.", row=row, file=names[source].file
        )
        for source, day, row in too_large.select("source", "date", "row").iter_rows()
    )
    return Readings(names, days)


def unnamed_account(file: Source, titled: str = "") -> Named:
    """The meter of a file that has no account column: its title row's, else the chosen one, else its own name."""
    try:
        account = ACCOUNT.parse(titled or file.options.account or file.stem, cells.Style())
    except ValueError as error:
        file.refuse(str(error), "Account")
    if not titled:
        origin = "as chosen" if file.options.account else "after the file's name"
        file.note(f"The file names no account, so it is read as account {account}, {origin}.")
    return Named(account, file=file.name)


def titled_account(grid: Grid) -> str:
    keys = [heading_key(heading) for heading in headings.ACCOUNT]
    return next((value for key, value in title_pairs(grid) if key in keys), "")


def row_names(grid: Grid) -> tuple[list[Named], pl.Series]:
    """The meters that the rows name, and each row's index among them."""
    last_resorts = () if titled_account(grid) or grid.file.options.account else headings.METER
    found = {
        "account": grid.find(*headings.ACCOUNT, *last_resorts),
        "registration": grid.find(*headings.REGISTRATION),
        "edc": grid.find("edc"),
    }
    if found["account"] is None and found["registration"] is None:
        return [unnamed_account(grid.file, titled_account(grid))], pl.zeros(len(grid), pl.Int64, eager=True)
    blank = pl.repeat(None, len(grid), dtype=pl.String, eager=True)
    texts = pl.DataFrame({name: blank if index is None else grid.cells(index) for name, index in found.items()})
    column = next(index for index in found.values() if index is not None)
    nameless = texts["account"].is_null() & texts["registration"].is_null()
    if nameless.all():
        return [unnamed_account(grid.file, titled_account(grid))], pl.zeros(len(grid), pl.Int64, eager=True)
    grid.report(column, nameless, "Give the account that this row is for.")
    accounts = {} if found["account"] is None else grid.parse(column, ACCOUNT)
    texts = texts.fill_null("").with_columns(row=grid.rows)
    # A meter's rows usually come together, so only the first of each run is looked up.
    runs = texts.select(pl.struct(list(found)).rle_id()).to_series()
    starts = texts.filter(runs.is_first_distinct())
    distinct = starts.unique(list(found), keep="first", maintain_order=True)
    names = [
        Named(accounts.get(account, ""), registration, edc, grid.file.name, row, grid.headings[column])
        for account, registration, edc, row in distinct.iter_rows()
    ]
    indexes = starts.join(distinct.drop("row").with_row_index("source"), on=list(found), maintain_order="left")
    return names, indexes["source"].cast(pl.Int64).gather(runs)

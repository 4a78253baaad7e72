"""Prices, load and pnodes as PJM's Data Miner gives them: CSV downloads and the API's JSON. Needs no database."""

import json
from collections import defaultdict
from collections.abc import Callable
from datetime import UTC, date
from decimal import Decimal

import polars as pl

from prdportal.imports import cells
from prdportal.imports.frames import MOMENT, placed, typed
from prdportal.imports.grids import Grid, grid_of_records, read_grid
from prdportal.imports.repeated_hour import second_passes
from prdportal.imports.sources import Source
from prdportal.imports.times import instants
from prdportal.market.clock import EPT, HOUR
from prdportal.wording import counted
from settlements.prices.checks import MAX_FIGURE
from settlements.prices.models import Market
from settlements.prices.rows import PnodeRow, PriceRow

# After Data Miner's own heading come those of the portal's previews and exports.
UTC_HEADINGS = ("datetime_beginning_utc", "beginning_utc", "hour_beginning_utc")
EPT_HEADINGS = ("datetime_beginning_ept", "Beginning (EPT)", "Hour beginning (EPT)")
FIGURE = cells.Number(6, least=-MAX_FIGURE, most=MAX_FIGURE, rounds=True)
PNODE_ID = cells.Integer(least=1, most=2**63 - 1)
REGION_TOTAL = "RTO"
ONE_PAGE = "This is one page of Data Miner's answer"


def read_prices(file: Source, rt_minutes: int | None = None) -> pl.DataFrame:
    """Without `rt_minutes`, real-time prices are five-minute if any time is off the hour."""
    grid = _grid(
        file,
        lambda keys: sum(key in keys for key in ("pnodeid", "totallmprt", "totallmpda", "lmp", "lmpmwh")),
        "datetime_beginning_utc, pnode_id, and total_lmp_rt or total_lmp_da",
    )
    pnode_column, time_column = _column(grid, "pnode_id"), _time_column(grid)
    lmp_columns: dict[str | None, int] = {
        market: index for market in Market.values if (index := grid.find(f"total_lmp_{market.lower()}")) is not None
    }
    if not lmp_columns:
        if grid.find("market") is None:
            file.refuse("There is no total_lmp_rt or total_lmp_da column to take the prices from.")
        lmp_columns[None] = _column(grid, "lmp", "LMP ($/MWh)")
    walls = grid.parse(time_column, cells.WallTime())
    rt_minutes = rt_minutes or (5 if any(wall.minute for wall in walls.values()) else 60)
    # Bad times are reported below, in the rows that are kept.
    grid.problems.clear()
    _keep_current(grid)

    series = placed(
        grid,
        pnode_id=typed(grid, pnode_column, PNODE_ID, required=True),
        market=typed(grid, grid.find("market"), cells.Choice(Market), required=None in lmp_columns),
        minutes=typed(grid, grid.find("minutes"), cells.Integer(least=5, most=60)),
    )
    shared = series.with_columns(
        beginning_at=_moments(grid, time_column, series.drop("row", "file")),
        pnode_name=typed(grid, grid.find("pnode_name"), cells.Text(max_length=1000)).fill_null(""),
    )
    prices = pl.concat(
        shared.with_columns(market=pl.lit(market) if market else "market", lmp=typed(grid, index, FIGURE))
        for market, index in lmp_columns.items()
    ).drop_nulls("lmp")
    grid.refuse_problems()
    usual_minutes = pl.when(pl.col("market") == "RT").then(rt_minutes).otherwise(60)
    prices = prices.with_columns(pl.col("minutes").fill_null(usual_minutes)).select(PriceRow._fields)
    for market, minutes in sorted(prices.select("market", "minutes").unique().rows()):
        file.note(f"Read as {'five-minute' if minutes == 5 else 'hourly'} {Market(market).label.lower()} prices.")
    if prices.is_empty():
        file.refuse("There are no prices in this file.")
    _note_blanks(file, len(grid) * len(lmp_columns) - len(prices), "price")
    return prices


def read_area_loads(file: Source) -> pl.DataFrame:
    grid = _grid(
        file,
        lambda keys: sum(key in keys for key in ("zone", "loadarea", "mw", "mwh")),
        "datetime_beginning_utc, zone, load_area and mw",
    )
    zone_column, area_column = _column(grid, "zone"), _column(grid, "load_area")
    mw_column, time_column = _column(grid, "mw", "mwh", "Load (MWh)"), _time_column(grid)
    _keep_current(grid)
    totals = (grid.cells(zone_column).str.to_uppercase() == REGION_TOTAL).fill_null(False)
    if totals.any():
        file.note(f"Skipped {counted(int(totals.sum()), 'RTO total row')}.")
        grid.frame = grid.frame.filter(~totals)
    series = pl.DataFrame(
        {
            "zone": typed(grid, zone_column, cells.Zone(), required=True),
            "load_area": typed(grid, area_column, cells.Text(max_length=30, upper=True), required=True),
        }
    )
    moments, mwh = _moments(grid, time_column, series), typed(grid, mw_column, FIGURE)
    grid.refuse_problems()
    loads = placed(grid, **series.to_dict(), hour_beginning_at=moments, load_mwh=mwh).drop_nulls("load_mwh")
    if loads.is_empty():
        file.refuse("There is no load of any zone in this file.")
    _note_blanks(file, len(grid) - len(loads), "load")
    return loads


def read_pnodes(file: Source) -> list[PnodeRow]:
    """A pnode that is listed more than once takes its latest entry."""
    grid = _grid(file, lambda keys: sum(key in keys for key in ("pnodeid", "pnodename")), "pnode_id and pnode_name")
    text = cells.Text(max_length=1000)
    columns = zip(
        _optional(grid, "effective_date", cells.WallTime()),
        grid.values(_column(grid, "pnode_id"), PNODE_ID, required=True),
        grid.values(_column(grid, "pnode_name"), text),
        _optional(grid, "pnode_subtype", text),
        _optional(grid, "pnode_type", text),
        _optional(grid, "zone", text),
        grid.rows,
        strict=True,
    )
    grid.refuse_problems()
    latest = {
        pnode: PnodeRow(pnode, " ".join((name or "").split()), subtype or kind or "", zone or "", row)
        for _, pnode, name, subtype, kind, zone, row in sorted(
            columns, key=lambda row: row[0].date() if row[0] else date.min
        )
    }
    return sorted(latest.values())


def _grid(file: Source, is_header: Callable[[list[str]], int], expected: str) -> Grid:
    if file.format != "json":
        return read_grid(file, is_header, expected=expected)
    try:
        document = json.loads(file.utf8(), parse_float=Decimal, parse_constant=lambda _: None)
    except json.JSONDecodeError as error:
        message = f"This JSON is broken or cut short ({error.msg}, line {error.lineno}). Download it again."
        file.refuse(message)
    except (RecursionError, ValueError, ArithmeticError):
        file.refuse("This JSON is not as Data Miner gives it.")
    records = document.get("items") if isinstance(document, dict) else document
    if not records or not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
        file.refuse(f"This JSON has no `items`: a list of records with {expected}.")
    total = document.get("totalRows") if isinstance(document, dict) else None
    if isinstance(total, int) and total > len(records):
        file.note(f"{ONE_PAGE}: {len(records):,} of {total:,} rows. Upload the rest too.")
    flat = [{name: value for name, value in item.items() if not isinstance(value, list | dict)} for item in records]
    return grid_of_records(file, flat)


def _column(grid: Grid, name: str, *aliases: str) -> int:
    if (index := grid.find(name, *aliases)) is None:
        grid.file.refuse(f"There is no {name} column. Download the file with that field.")
    return index


def _optional(grid: Grid, name: str, cell_type: cells.CellType, required: bool = False) -> list:
    index = grid.find(name)
    return [None] * len(grid) if index is None else grid.values(index, cell_type, required=required)


def _time_column(grid: Grid) -> int:
    """The EPT column is used only where there is no UTC one."""
    index = grid.find(*UTC_HEADINGS)
    if index is None or (grid.cells(index).is_null().all() and grid.find(*EPT_HEADINGS) is not None):
        index = grid.find(*EPT_HEADINGS)
    return _column(grid, *UTC_HEADINGS) if index is None else index


def _keep_current(grid: Grid) -> None:
    if (index := grid.find("row_is_current")) is None:
        return
    current = typed(grid, index, cells.YesNo(), required=True).fill_null(True)
    if superseded := int((~current).sum()):
        grid.file.note(f"Skipped {counted(superseded, 'superseded row')}.")
        grid.frame = grid.frame.filter(current)


def _moments(grid: Grid, index: int, series: pl.DataFrame) -> pl.Series:
    """Each row's beginning in UTC. `series` says which pnode or load area a row is of, for the repeated hour."""
    texts, walls = grid.cells(index), grid.parse(index, cells.WallTime(), required=True)
    in_utc = index == grid.find(*UTC_HEADINGS)
    if not in_utc:
        grid.file.note("There is no UTC column, so times are taken from the EPT one.")
    candidates = {
        text: (wall.astimezone(UTC),) if wall.tzinfo else instants(wall.replace(fold=0), UTC if in_utc else EPT)
        for text, wall in walls.items()
    }

    def happening(times: int) -> pl.Series:
        alike = pl.Series([text for text, found in candidates.items() if len(found) == times], dtype=pl.String)
        return texts.is_in(alike.implode()).fill_null(False)

    skipped = "does not exist in EPT: the clock goes forward that night."
    grid.report(index, happening(0), lambda text: f"{walls[text]:%Y-%m-%d %H:%M} {skipped}")
    firsts = pl.Series([found[0] if found else None for found in candidates.values()], dtype=MOMENT)
    moments = texts.replace_strict(pl.Series(list(candidates), dtype=pl.String), firsts, default=None)
    repeated = defaultdict(list)
    for place in happening(2).arg_true():
        repeated[series.row(place), walls[texts[place]].date()].append(place)
    seconds = [
        place
        for places in repeated.values()
        for place, is_second in zip(places, second_passes([walls[texts[place]] for place in places]), strict=True)
        if is_second
    ]
    moments = moments.cast(MOMENT)
    return moments.scatter(seconds, moments.gather(seconds) + HOUR) if seconds else moments


def _note_blanks(file: Source, count: int, what: str) -> None:
    if count:
        file.note(f"Skipped {counted(count, 'row')} with no {what}.")

"""Prices, load and pnodes as PJM's Data Miner gives them: CSV downloads and the API's JSON. Needs no database."""

import json
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from datetime import UTC, date, datetime
from decimal import Decimal

import polars as pl

from prdportal.imports import cells
from prdportal.imports.grids import Grid, grid_of_records, read_grid
from prdportal.imports.repeated_hour import second_passes
from prdportal.imports.sources import Source
from prdportal.imports.times import instants
from prdportal.market.clock import EPT
from prdportal.wording import counted
from settlements.prices.checks import MAX_FIGURE
from settlements.prices.models import Market
from settlements.prices.rows import AreaLoadRow, PnodeRow, PriceRow

# After Data Miner's own heading come those of the portal's previews and exports.
UTC_HEADINGS = ("datetime_beginning_utc", "beginning_utc", "hour_beginning_utc")
EPT_HEADINGS = ("datetime_beginning_ept", "Beginning (EPT)", "Hour beginning (EPT)")
FIGURE = cells.Number(6, least=-MAX_FIGURE, most=MAX_FIGURE, rounds=True)
PNODE_ID = cells.Integer(least=1, most=2**63 - 1)
REGION_TOTAL = "RTO"


def read_prices(file: Source) -> list[PriceRow]:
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
    off_the_hour = any(wall.minute for wall in grid.parse(time_column, cells.WallTime()).values())
    # Bad times are reported below, in the rows that are kept.
    grid.problems.clear()
    _keep_current(grid)

    pnodes = grid.values(pnode_column, PNODE_ID, required=True)
    stated_markets = _optional(grid, "market", cells.Choice(Market), required=None in lmp_columns)
    stated_minutes = _optional(grid, "minutes", cells.Integer(least=5, most=60))
    moments = _moments(grid, time_column, list(zip(pnodes, stated_markets, stated_minutes, strict=True)))
    names = _optional(grid, "pnode_name", cells.Text(max_length=1000))
    rows = []
    for column_market, index in lmp_columns.items():
        columns = (pnodes, stated_markets, stated_minutes, moments, grid.values(index, FIGURE), names, grid.rows)
        for pnode, stated, minutes, moment, lmp, name, row in zip(*columns, strict=True):
            market = column_market or stated
            if lmp is not None:
                minutes = minutes or (5 if market == Market.RT and off_the_hour else 60)
                rows.append(PriceRow(pnode, market, minutes, moment, lmp, name or "", row, file.name))
    grid.refuse_problems()
    for market, minutes in sorted({(row.market, row.minutes) for row in rows}):
        file.note(f"Read as {'five-minute' if minutes == 5 else 'hourly'} {Market(market).label.lower()} prices.")
    if not rows:
        file.refuse("There are no prices in this file.")
    _note_blanks(file, len(grid) * len(lmp_columns) - len(rows), "price")
    return rows


def read_area_loads(file: Source) -> list[AreaLoadRow]:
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
    zones = grid.values(zone_column, cells.Zone(), required=True)
    areas = grid.values(area_column, cells.Text(max_length=30, upper=True), required=True)
    moments = _moments(grid, time_column, list(zip(zones, areas, strict=True)))
    columns = zip(zones, areas, moments, grid.values(mw_column, FIGURE), grid.rows, strict=True)
    grid.refuse_problems()
    rows = [AreaLoadRow(zone, area, at, mwh, row, file.name) for zone, area, at, mwh, row in columns if mwh is not None]
    if not rows:
        file.refuse("There is no load of any zone in this file.")
    _note_blanks(file, len(grid) - len(rows), "load")
    return rows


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
        file.note(f"This is one page of Data Miner's answer: {len(records):,} of {total:,} rows. Upload the rest too.")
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
    current = pl.Series(grid.values(index, cells.YesNo(), required=True), dtype=pl.Boolean).fill_null(True)
    if superseded := int((~current).sum()):
        grid.file.note(f"Skipped {counted(superseded, 'superseded row')}.")
        grid.frame = grid.frame.filter(current)


def _moments(grid: Grid, index: int, series: Sequence[Hashable]) -> list:
    """Each row's beginning in UTC. `series` says which pnode or load area a row is of, for the repeated hour."""
    walls = grid.values(index, cells.WallTime(), required=True)
    in_utc = index == grid.find(*UTC_HEADINGS)
    if not in_utc:
        grid.file.note("There is no UTC column, so times are taken from the EPT one.")
    candidates = {
        wall: (wall.astimezone(UTC),) if wall.tzinfo else instants(wall.replace(fold=0), UTC if in_utc else EPT)
        for wall in set(walls) - {None}
    }
    moments: list[datetime | None] = []
    repeated = defaultdict(list)
    for place, wall in enumerate(walls):
        found = candidates.get(wall, (None,))
        moments.append(found[0] if found else None)
        if len(found) == 2:
            repeated[series[place], wall.date()].append(place)
        elif not found:
            message = f"{wall:%Y-%m-%d %H:%M} does not exist in EPT: the clock goes forward that night."
            grid.problems.append(grid.problem(message, grid.rows[place], index))
    for places in repeated.values():
        for place, second in zip(places, second_passes([walls[place] for place in places]), strict=True):
            moments[place] = candidates[walls[place]][second]
    return moments


def _note_blanks(file: Source, count: int, what: str) -> None:
    if count:
        file.note(f"Skipped {counted(count, 'row')} with no {what}.")

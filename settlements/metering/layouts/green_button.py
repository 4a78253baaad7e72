"""Green Button: an Atom feed of ESPI resources, tied together by their links."""

import io
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from decimal import Decimal
from xml.etree.ElementTree import Element, ParseError

import polars as pl
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from prdportal.imports.sources import Source
from prdportal.market.money import to_units
from prdportal.wording import counted
from settlements.metering.days import YEARS
from settlements.metering.layouts import intervals
from settlements.metering.layouts.readings import Readings, unnamed_account

# ESPI's codes.
WATT_HOURS = "72"
ELECTRICITY = ("", "0", "1", "2")
RUNNING_TOTALS = ("2", "3", "9")
FORWARD, NET, REVERSE = "1", "4", "19"
SPAN = [datetime(year, 1, 1, tzinfo=UTC).timestamp() for year in (YEARS.start, YEARS.stop)]
SCHEMA = {"source": pl.Int64, "at": pl.Int64, "minutes": pl.Int64, "row": pl.Int64, "energy": pl.Int128}


@dataclass
class Entry:
    links: dict[str, list[str]] = field(default_factory=dict)
    reading_type: dict[str, str] | None = None
    is_meter_reading: bool = False
    readings: list[tuple[int, str, str, str]] = field(default_factory=list)
    """Place in the file, start, duration and value."""

    def link(self, relation: str) -> str:
        return self.links.get(relation, [""])[0]


def read_green_button(file: Source) -> Readings:
    entries = list(_entries(file))
    types = {entry.link("self"): entry.reading_type for entry in entries if entry.reading_type is not None}
    if not types:
        file.refuse("This file has no ReadingType, so its unit is unknown. Download the full Green Button file.")
    owners = {
        address: entry
        for entry in entries
        if entry.is_meter_reading
        for address in (*entry.links.get("related", []), f"{entry.link('self')}/IntervalBlock")
    }
    flows: dict[str, list[tuple[int, ...]]] = {FORWARD: [], NET: [], REVERSE: []}
    meters, skipped = set(), 0
    for block in (entry for entry in entries if entry.readings):
        reading_type = _type_of(file, block, owners, types)
        if _is_electric_energy(reading_type):
            direction = reading_type.get("flowDirection", "")
            rows = list(_rows(file, block, reading_type))
            flows[direction if direction in flows else FORWARD] += rows
            skipped += len(block.readings) - len(rows)
            meters.add(block.link("self").partition("/MeterReading")[0] if "UsagePoint/" in block.link("self") else "")
        else:
            skipped += len(block.readings)
    if not any(flows.values()):
        file.refuse("No ReadingType here is electric energy in Wh, at intervals of 5, 15, 30 or 60 minutes.")
    file.note("Read as Green Button, in the unit of each block's ReadingType. A row is a reading's place in the file.")
    if skipped:
        file.note(f"Skipped, as not electric energy by the hour or less: {counted(skipped, 'reading')}.")
    if len(meters - {""}) > 1:
        file.note("This file has more than one electric meter (UsagePoint). All are read as one account.")
    names = [unnamed_account(file)]
    tables = {flow: pl.DataFrame(rows, SCHEMA, orient="row") for flow, rows in flows.items()}
    distinct = {flow: intervals.distinct_intervals(file, names, table) for flow, table in tables.items()}
    hours, part_hours = _net_hours(distinct)
    intervals.note_intervals(file, {row[2] for rows in flows.values() for row in rows}, part_hours)
    return Readings(names, intervals.days_of_hours(hours))


def _net_hours(flows: dict[str, pl.DataFrame]) -> tuple[pl.DataFrame, int]:
    """Imports less exports, or the net channel where there is one.

    While both channels run, an hour needs all of both: a gap in one of them is not a zero.
    """
    hour = (pl.col("at") // 60 * 60).alias("at")
    channels = [table for flow in (FORWARD, REVERSE) if len(table := flows[flow])]
    parts = [table.group_by("source", hour).agg(pl.min("row"), pl.sum("minutes", "energy")) for table in channels]
    net = flows[NET]
    if parts:
        running = pl.sum_horizontal(
            pl.col("at").is_between(pl.lit(part["at"].min()), pl.lit(part["at"].max())) for part in parts
        )
        both = pl.concat(parts).group_by("source", "at").agg(pl.min("row"), pl.sum("minutes", "energy"))
        both = both.with_columns(pl.col("minutes") // running).join(net.select(hour), on="at", how="anti")
        net = pl.concat([net, both.select(net.columns)], how="vertical_relaxed")
    return intervals.whole_hours(net)


def _name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _fields(element: Element) -> dict[str, str]:
    return {_name(child): (child.text or "").strip() for child in element}


def _entries(file: Source) -> Iterator[Entry]:
    entry, count = Entry(), 0
    try:
        for event, element in iterparse(io.TextIOWrapper(io.BytesIO(file.utf8().lstrip()), "utf-8"), ("start", "end")):
            name = _name(element)
            if event == "start":
                entry = Entry() if name == "entry" else entry
            elif name == "IntervalReading":
                count += 1
                period = next((_fields(child) for child in element if _name(child) == "timePeriod"), {})
                entry.readings.append(
                    (count, period.get("start", ""), period.get("duration", ""), _fields(element).get("value", ""))
                )
                element.clear()
            elif name == "link":
                entry.links.setdefault(element.get("rel", ""), []).append(element.get("href", "").strip().rstrip("/"))
            elif name == "ReadingType":
                entry.reading_type = _fields(element)
            elif name == "MeterReading":
                entry.is_meter_reading = True
            elif name == "entry":
                yield entry
                entry = Entry()
                element.clear()
    except DefusedXmlException:
        file.refuse("This XML declares entities, which are not accepted. Upload the file as the utility gave it.")
    except ParseError as error:
        file.refuse(f"This XML is broken or cut short ({error}). Download it again.")


def _type_of(file: Source, block: Entry, owners: dict[str, Entry], types: dict[str, dict[str, str]]) -> dict[str, str]:
    """A block links to its MeterReading, and that to its ReadingType. A lone type serves a block that links to none."""
    addresses = (block.link("up"), block.link("self"), block.link("self").rpartition("/")[0])
    owner = next((owners[address] for address in addresses if address and address in owners), Entry())
    related = [*block.links.get("related", []), *owner.links.get("related", [])]
    for address in related:
        # Feeds mix absolute and relative links.
        for own, reading_type in types.items():
            if own and (
                own == address or own.endswith(f"/{address.lstrip('/')}") or address.endswith(f"/{own.lstrip('/')}")
            ):
                return reading_type
    if len(types) == 1 and not any("ReadingType/" in address for address in related):
        return next(iter(types.values()))
    message = "These readings link to no ReadingType in this file, so their unit is unknown. Download the full file."
    return file.refuse(message, row=block.readings[0][0])


def _is_electric_energy(reading_type: dict[str, str]) -> bool:
    return (
        reading_type.get("uom") == WATT_HOURS
        and reading_type.get("commodity", "") in ELECTRICITY
        and reading_type.get("accumulationBehaviour", "") not in RUNNING_TOTALS
        and reading_type.get("flowDirection", "") in ("", "0", FORWARD, NET, REVERSE)
    )


def _rows(file: Source, block: Entry, reading_type: dict[str, str]) -> Iterator[tuple[int, ...]]:
    """Leaves out blanks, and daily or monthly totals."""
    sign = -1 if reading_type.get("flowDirection") == REVERSE else 1
    for row, start, duration, value in block.readings:
        if value.lower() in ("", "null", "nan", "n/a"):
            continue
        try:
            power = int(reading_type.get("powerOfTenMultiplier") or 0)
            at, seconds, amount = int(start), int(duration or reading_type.get("intervalLength", "")), Decimal(value)
            if not (SPAN[0] <= at < SPAN[1] and abs(power) <= 12 and abs(amount) < 10**14 and amount.adjusted() > -30):
                raise ValueError
        except (ValueError, ArithmeticError):
            file.refuse("This reading's start, duration, value or multiplier is not a usable number.", row=row)
        if seconds > 3600:
            continue
        if seconds not in [60 * length for length in intervals.LENGTHS] or at % seconds:
            file.refuse("An interval must last 5, 15, 30 or 60 minutes, and fit within the hour.", row=row)
        yield 0, at // 60, seconds // 60, row, sign * to_units(amount.scaleb(power) * intervals.PER_WATT_HOUR, 0)

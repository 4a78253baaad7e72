"""The upload of meter data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import polars as pl
from django.db.models import Exists, OuterRef

from prdportal.accounts.actors import Actor
from prdportal.imports.kinds import BatchedKind, Outcome
from prdportal.imports.models import Upload
from prdportal.imports.sources import ReadOptions, Source
from prdportal.market import clock
from prdportal.market.money import from_units
from prdportal.wording import counted
from registrations.models import Location, Registration
from settlements.metering import rights
from settlements.metering.accounts import find_metered
from settlements.metering.days import HOURS, count_readings
from settlements.metering.display import DAY_ROW_HEADINGS
from settlements.metering.layouts import read_meter_files
from settlements.metering.layouts.readings import Readings, joined
from settlements.metering.services import store_day_table

CENTRAL_ZONES = {"COMED"}
MOST_GAPS_NAMED = 10


@dataclass(frozen=True)
class MeterFile:
    readings: Readings
    options: ReadOptions


class MeterUpload(BatchedKind[MeterFile]):
    name = "meter"
    label = "Meter data"
    description = (
        "Customers' load, as day rows, interval rows, a column for each account, a utility's download or Green Button"
        " XML. Include the 60 days before an event, for its baseline. Each day of a meter counts as a row."
    )
    folder_order = 60
    in_subfolder = True
    reads_ahead = True
    options = ("time_zone", "account", "unit", "long_day")
    next_page = ("Go to settlements", "settlements:list")

    def may_upload(self, actor: Actor) -> bool:
        return rights.may_upload(actor)

    def suggested_options(self, actor: Actor) -> dict[str, str]:
        own = Registration.objects.filter(actor.party_to("provider"))
        held = own.filter(Exists(rights.own_enrolments(actor).filter(registration=OuterRef("pk"))))
        is_central = not held.exclude(zone__in=CENTRAL_ZONES).exists() and held.exists()
        return {"time_zone": "America/Chicago"} if is_central else {}

    def read(self, source: Source) -> MeterFile:
        return self._whole(source, read_meter_files(source))

    def read_batch(self, source: Source) -> bytes:
        parts = read_meter_files(source)
        return joined(parts).packed() if parts else b""

    def join_batches(self, source: Source, batches: Sequence[bytes]) -> MeterFile:
        return self._whole(source, list(map(Readings.unpacked, batches)))

    def _whole(self, source: Source, parts: list[Readings]) -> MeterFile:
        readings = joined(parts)
        if readings.days.is_empty():
            source.note("There is no complete hour of readings in this file.")
        # Two names with the same account may prove to be two meters, so they stay apart until they are looked up.
        names, days = readings.merged([name[:3] for name in readings.names])
        first = {name[:3]: name for name in reversed(readings.names)}
        readings = Readings([first[name] for name in names], days)
        for note in _coverage(readings):
            source.note(note)
        return MeterFile(readings, source.options)

    def normalized(self, content: MeterFile) -> Iterator[Sequence[Any]]:
        names = content.readings.names
        meters, days = content.readings.merged([(name.label, name.edc) for name in names])
        yield ["account", "hour_beginning_utc", "kwh"]
        for source, day, *hours in days.sort("source", "date").select("source", "date", *HOURS).iter_rows():
            for hour, wh in zip(clock.hours_of(day), hours, strict=False):
                if wh is not None:
                    yield [meters[source][0], hour, from_units(wh, 3)]

    def template(self) -> Iterator[Sequence[Any]]:
        yield DAY_ROW_HEADINGS
        yield ["", "", "0012345", "2025-08-12", "kWh", *["450.5"] * 24, ""]

    def apply(self, actor: Actor, content: MeterFile, upload: Upload, now: datetime) -> Outcome:
        found, notes = find_metered(actor, content.readings.names, content.options.account)
        sources, days = content.readings.merged(found)
        outcome = store_day_table(actor, sources, days, now=now, upload=upload)
        central = rights.own_enrolments(actor).filter(registration__zone__in=CENTRAL_ZONES)
        locations = [source for source in sources if isinstance(source, Location)]
        if not actor.is_system and content.options.tz == clock.EPT and central.filter(location__in=locations).exists():
            notes.append("Some accounts are in COMED. If the file's times are Central, with no offset, choose Central.")
        outcome.notes[:0] = notes
        return outcome


def _coverage(readings: Readings) -> Iterator[str]:
    """What the file covers, and the hours missing between each meter's first and last readings."""
    days = readings.days
    if days.is_empty():
        return
    given = [pl.when(pl.col(hour).is_not_null()).then(index) for index, hour in enumerate(HOURS)]
    calendar = days.select(pl.col("date").unique()).with_columns(
        start=pl.col("date").cast(pl.Datetime("ms")).dt.replace_time_zone(clock.EPT.key).dt.epoch("s") // 3600
    )
    holes = [pl.when(pl.col(hour).is_null() & (pl.col("low") < index)).then(index) for index, hour in enumerate(HOURS)]
    spans = (
        days.with_columns(low=pl.coalesce(given))
        .select("source", "date", "low", count=count_readings(), high=pl.coalesce(given[::-1]), hole=pl.coalesce(holes))
        .join(calendar, on="date")
        .with_columns(pl.col("low", "high", "hole") + pl.col("start"))
        .sort("source", "date")
        .with_columns(resumes=pl.when(pl.col("source") == pl.col("source").shift()).then(pl.col("high").shift() + 1))
    )
    begins = pl.coalesce("resumes", "low")
    gaps = (
        spans.with_columns(missing=pl.col("high") - begins + 1 - pl.col("count"))
        .filter(pl.col("missing") > 0)
        .group_by("source", maintain_order=True)
        .agg(pl.sum("missing"), pl.when(begins < pl.col("low")).then(begins).otherwise("hole").first().alias("hour"))
    )
    yield (
        f"{counted(int(spans['count'].sum()), 'hour')} of {counted(spans['source'].n_unique(), 'meter')},"
        f" {rights.describe_days(*days.select(first=pl.min('date'), last=pl.max('date')).row(0))}"
        f"{'.' if len(gaps) else ', with no gaps.'}"
    )
    for source, missing, hour in gaps.head(MOST_GAPS_NAMED).iter_rows():
        first = clock.describe_hour(datetime.fromtimestamp(hour * 3600, UTC))
        yield f"Gap: {readings.names[source].label} lacks {counted(missing, 'hour')}, from {first}."
    if len(gaps) > MOST_GAPS_NAMED:
        rest = gaps.slice(MOST_GAPS_NAMED)
        yield f"Gaps: {counted(len(rest), 'other meter')} lack {counted(int(rest['missing'].sum()), 'hour')} in all."

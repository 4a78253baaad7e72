"""Storing meter readings. A day is never edited: a correction supersedes it, and the old version is kept."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime
from itertools import pairwise
from typing import NamedTuple

import polars as pl
from django.db import connection, transaction

from prdportal.accounts import audit
from prdportal.accounts.actors import Actor
from prdportal.errors import NotAllowed, Problem, Refusal, refuse_any
from prdportal.imports import progress
from prdportal.imports.kinds import Outcome
from prdportal.imports.models import Upload
from prdportal.market import clock
from prdportal.wording import counted
from registrations.models import Location, Registration
from settlements import horizon
from settlements.metering import rights
from settlements.metering.days import HOURS, MAX_WH, count_readings
from settlements.metering.loads import ROWS_AT_ONCE
from settlements.metering.models import Meter, MeterDay
from settlements.metering.storage import copy_days, current_days

Metered = Location | Registration


class MeterChange(NamedTuple):
    meter_id: int
    location_id: int | None
    registration_id: int | None
    first_date: date
    last_date: date


# Called inside the write's transaction. What they return is shown to whoever uploaded.
AFTER_METER_CHANGE: list[Callable[[Actor, list[MeterChange], datetime], Iterable[str]]] = []


def store_meter_days(
    actor: Actor,
    readings: Mapping[Metered, Mapping[date, Sequence[int | None]]],
    *,
    now: datetime,
    upload: Upload | None = None,
) -> Outcome:
    """Store watt-hours, given for each of a day's 23, 24 or 25 hours in elapsed order. None is missing."""
    rows = [(index, day, wh) for index, days in enumerate(readings.values()) for day, wh in days.items()]
    refuse_any(
        Problem(f"{day} has {len(clock.hours_of(day))} hours, and {len(wh)} readings were given.")
        for _, day, wh in rows
        if len(wh) != len(clock.hours_of(day))
    )
    if any(value is not None and abs(value) > MAX_WH for _, _, wh in rows for value in wh):
        raise Refusal("A reading is more than any meter measures. Check the unit.")
    days = pl.DataFrame(
        [(index, day, None, *wh, *[None] * (len(HOURS) - len(wh))) for index, day, wh in rows],
        {"source": pl.Int64, "date": pl.Date, "row": pl.Int64} | dict.fromkeys(HOURS, pl.Int64),
        orient="row",
    )
    return store_day_table(actor, list(readings), days, now=now, upload=upload)


@transaction.atomic
def store_day_table(
    actor: Actor, sources: Sequence[Metered], days: pl.DataFrame, *, now: datetime, upload: Upload | None = None
) -> Outcome:
    """Merge days into what is stored: a missing hour erases nothing, and an unchanged day writes nothing.

    `days` has the hours, `date`, `row` (in the file) and `source`, an index into `sources`; each day comes once.
    """
    meters = _lock_meters(actor, sources)
    ids, labels = (
        pl.Series([meter.pk for meter in meters], dtype=pl.Int64),
        pl.Series(map(_label, sources), dtype=pl.String),
    )
    outcome, written, late = Outcome(), [], 0
    problems: list[Problem] = []
    for batch in _batches(days):
        progress.report(outcome.new + outcome.changed + outcome.unchanged, len(days))
        given = batch.filter(count_readings() > 0)
        given = given.with_columns(meter=ids.gather(given["source"]), label=labels.gather(given["source"]))
        if horizon.has_clock(actor, upload):
            problems += _early_readings(given, now)
        holdings = None if actor.is_pjm else rights.Holdings(actor, given["meter"].unique().to_list())
        kept = holdings.until_released(given) if holdings else given
        late += len(given) - len(kept)
        fresh = _merged_with_stored(kept)
        if holdings:
            problems += holdings.forbidden(fresh.filter("corrects"))
        _write(fresh, upload, now)
        outcome.unchanged += len(kept) - len(fresh)
        outcome.new += fresh["id"].null_count()
        outcome.changed += fresh["id"].count()
        written += (
            fresh.group_by("meter")
            .agg(first=pl.col("date").min(), last=pl.col("date").max(), corrected=pl.col("corrects").sum())
            .rows()
        )
    refuse_any(problems)
    if late:
        outcome.notes.append(f"Left out: {counted(late, 'day')} after your registration of the account ended.")
    outcome.notes += _announce(actor, {meter.pk: meter for meter in meters}, sorted(written), now)
    return outcome


def _early_readings(days: pl.DataFrame, now: datetime) -> Iterator[Problem]:
    """For each meter, its first reading of an hour that has not ended."""
    today = clock.operating_day(now)
    ended = clock.hours_of(today).index(clock.floor_hour(now))
    is_early = [
        pl.when(pl.col(name).is_not_null() & ((pl.col("date") > today) | pl.lit(place >= ended))).then(place)
        for place, name in enumerate(HOURS)
    ]
    early = days.filter(pl.col("date") >= today).with_columns(place=pl.coalesce(is_early)).drop_nulls("place")
    firsts = early.sort("source", "date").unique("source", keep="first", maintain_order=True)
    for label, day, place, row in firsts.select("label", "date", "place", "row").iter_rows():
        yield Problem(
            f"There is a reading of {label} for {clock.describe_hour(clock.hours_of(day)[place])}, which has not ended."
            " Check the dates and the time zone, and leave such hours blank: a 0 is a reading too.",
            row=row,
        )


def _label(source: Metered) -> str:
    return f"account {source.account}" if isinstance(source, Location) else f"registration {source.pk}"


def _lock_meters(actor: Actor, sources: Sequence[Metered]) -> list[Meter]:
    """The meter of each source, made if need be, and locked so that two uploads cannot both correct one day."""
    actor.require_acting()
    locations = {source.pk for source in sources if isinstance(source, Location)}
    wholes = {source.pk for source in sources if isinstance(source, Registration)}
    if not actor.is_pjm and (
        rights.writable_locations(actor).filter(pk__in=locations).count() < len(locations)
        or rights.writable_registrations(actor).filter(pk__in=wholes).count() < len(wholes)
    ):
        raise NotAllowed("You can store meter data only for your own registrations.")
    with connection.cursor() as cursor:
        for column, ids in (("location_id", locations), ("registration_id", wholes)):
            if ids:
                insert = f"INSERT INTO {Meter._meta.db_table} ({column}) SELECT unnest(%s::bigint[])"
                cursor.execute(f"{insert} ON CONFLICT DO NOTHING", [sorted(ids)])
        cursor.execute(
            f"SELECT id, location_id, registration_id FROM {Meter._meta.db_table}"
            " WHERE location_id = ANY(%s::bigint[]) OR registration_id = ANY(%s::bigint[]) ORDER BY id FOR UPDATE",
            [list(locations), list(wholes)],
        )
        meters = {row[1:]: Meter(*row) for row in cursor.fetchall()}
    return [meters[(source.pk, None) if isinstance(source, Location) else (None, source.pk)] for source in sources]


def _batches(days: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Whole meters at a time, so that each is compared and announced once."""
    sizes = days.group_by("source").len().sort("source").with_columns(batch=pl.col("len").cum_sum() // ROWS_AT_ONCE)
    bounds = sizes.group_by("batch", maintain_order=True).agg(low=pl.first("source"), high=pl.last("source"))
    if days["source"].is_sorted():
        # As most files are. A slice copies nothing.
        ends = sizes.group_by("batch", maintain_order=True).agg(pl.sum("len"))["len"].cum_sum()
        yield from (days[start:end] for start, end in pairwise([0, *ends]))
    else:
        yield from (days.filter(pl.col("source").is_between(low, high)) for _, low, high in bounds.iter_rows())


def _merged_with_stored(days: pl.DataFrame) -> pl.DataFrame:
    """The days that say something new, with `id` of the version they replace, and whether each `corrects` an hour."""
    first, last = days.select(first=pl.min("date"), last=pl.max("date")).row(0)
    stored = current_days(days["meter"].unique().to_list(), first, last)
    if stored.is_empty():
        return days.with_columns(id=pl.lit(None, pl.Int64), corrects=False)
    pairs = [(pl.col(name), pl.col(f"{name}_old")) for name in HOURS]
    return (
        days.join(stored, on=["meter", "date"], how="left", suffix="_old", maintain_order="left")
        .filter(pl.any_horizontal(new.is_not_null() & new.ne_missing(old) for new, old in pairs))
        .with_columns(
            *(new.fill_null(old) for new, old in pairs),
            corrects=pl.any_horizontal((new != old).fill_null(False) for new, old in pairs),
        )
    )


def _write(days: pl.DataFrame, upload: Upload | None, now: datetime) -> None:
    if days.is_empty():
        return
    if replaced := days["id"].drop_nulls().to_list():
        MeterDay.objects.filter(pk__in=replaced).update(superseded_at=now)
    copy_days(days, upload.pk if upload else None, now)


def _announce(
    actor: Actor, meters: Mapping[int, Meter], written: Sequence[tuple[int, date, date, int]], now: datetime
) -> list[str]:
    # Only the sender and PJM see the entry: others may not know who else has held the location, or when.
    audience = [actor.organization_id] if actor.organization_id else []
    audit.record_all(
        audit.entry(
            actor,
            meters[pk],
            "Readings corrected" if corrected else "Readings added",
            now,
            reason=f"Load {rights.describe_days(first, last)}.",
            audience=audience,
        )
        for pk, first, last, corrected in written
        if corrected or not actor.is_system
    )
    changes = [
        MeterChange(pk, meters[pk].location_id, meters[pk].registration_id, first, last)
        for pk, first, last, _ in written
    ]
    return [note for react in AFTER_METER_CHANGE for note in react(actor, changes, now)] if changes else []

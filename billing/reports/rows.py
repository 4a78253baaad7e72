"""A statement's rows in each MSRS report, read only from what the bill recorded.

An adjusted entry has two rows: the one billed before, reversed, and the one that stands now. So the money columns
add up to the statement, as `makeup` says.

A large provider's month has hundreds of thousands of rows. So the database rounds each figure and writes it as text,
and the rows travel in frames of text, with a column for each XML name that applies.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cache, lru_cache, partial

import polars as pl
from django.db import connection

from billing.groups import emergency, load_response_tests
from billing.groups.economic import DayAhead, RealTime
from billing.models import Statement
from billing.reports import layouts
from prdportal.market.clock import INTERVAL

TEST, EMERGENCY = load_response_tests.CREDIT, emergency.CREDIT
DAY_AHEAD, REAL_TIME = DayAhead.credit_item, RealTime.credit_item
ROWS_AT_ONCE = 5000
EXPORTS_ZONE = "PJM"

BILLED = """
    SELECT entry.* FROM billing_entry entry JOIN billing_statementline line ON line.id = entry.line_id
    WHERE line.statement_id = %(statement)s"""
REPLACED = f"SELECT * FROM billing_entry WHERE id IN (SELECT previous_id FROM ({BILLED}) billed)"
OF_HOUR = """
    JOIN settlements_settledhour hour ON hour.id = entry.hour_id
    JOIN settlements_calculation calculation ON calculation.id = hour.calculation_id
    JOIN settlements_settlement settlement ON settlement.id = calculation.settlement_id"""
BY_HOUR = "ORDER BY hour.hour_beginning_at, settlement.registration_id, hour.id"
REGISTRATION = {
    "REGISTRATION_ID": "settlement.registration_id",
    "REGISTRATION_TYPE": "CASE settlement.type WHEN 'TEST' THEN 'TEST REDUCTION' ELSE settlement.type END",
    "EDC_ACCOUNT_NUMBER": "calculation.account",
    "END_USE_CUSTOMER": "calculation.customer_name",
    "ZONE": "entry.zone",
    "MON_NET_BEN_TEST_PRICE": "calculation.nbt_price",
}


@dataclass(frozen=True)
class Source:
    """SQL for a report's rows, over the entries in question as `entry`."""

    tables: str
    hour: str
    cells: Mapping[str, str]
    interval_cells: Mapping[str, str] = field(default_factory=dict)
    """Arrays that are stored to their column's decimals. They make a row for each interval."""


def _credit(line_item: int) -> str:
    return f"sum(total) FILTER (WHERE line_item = {line_item})"


SOURCES = {
    layouts.SUMMARY.name: Source(
        f"""(
            SELECT hour_id, zone, {_credit(DAY_AHEAD)} day_ahead, {_credit(REAL_TIME)} real_time,
                {_credit(EMERGENCY)} emergency, {_credit(TEST)} test
            FROM entry WHERE NOT is_charge AND hour_id IS NOT NULL GROUP BY hour_id, zone
        ) entry {OF_HOUR} {BY_HOUR}""",
        "hour.hour_beginning_at",
        REGISTRATION
        | {
            "DA_LOAD_RESPONSE_MWH": "hour.award_mw",
            "DA_LMP": "hour.da_lmp",
            "DA_DSR_CREDIT": "entry.day_ahead",
            "CBL": "hour.cbl_kwh",
            "METERED_LOAD": "hour.load_kwh",
            "LOAD_RESPONSE_LOSS_FACTOR": "hour.loss_factor",
            "EDC_LOSS_DE_RATION_FACTOR": "hour.loss_deration_factor",
            "RT_LR_ACTUAL_RELIEF": "hour.relief_mwh",
            "RT_ECON_LRCR": "entry.real_time",
            "LR_EMER_ENRGY_CREDIT": "entry.emergency - coalesce(hour.make_whole, 0)",
            "RT_LR_TEST_REDUC_CREDIT": "entry.test",
        },
    ),
    layouts.INTERVALS.name: Source(
        f"""entry {OF_HOUR}
        WHERE entry.line_item IN ({REAL_TIME}, {EMERGENCY}, {TEST}) AND hour.rt_lmp IS NULL {BY_HOUR}""",
        "hour.hour_beginning_at",
        REGISTRATION
        | {
            "RT_LR_DIST_MW": "hour.distributed_mw",
            "DR_EMER_BID": "calculation.offer_price",
            "DR_EMER_SHUTDOWN": "calculation.shutdown_cost",
        },
        {
            "interval": "hour.intervals",
            "RT_LMP": "hour.interval_lmps",
            "RT_ECON_LRCR": f"CASE entry.line_item WHEN {REAL_TIME} THEN hour.interval_credits END",
            "LR_EMER_ENRGY_CREDIT": f"CASE entry.line_item WHEN {EMERGENCY} THEN hour.interval_credits END",
            "EMERGENCY_LR_MKWH_CREDIT": f"CASE entry.line_item WHEN {EMERGENCY} THEN hour.interval_make_wholes END",
            "RT_LR_TEST_REDUC_CREDIT": f"CASE entry.line_item WHEN {TEST} THEN hour.interval_credits END",
        },
    ),
    layouts.ALLOCATIONS.name: Source(
        f"""entry JOIN billing_pool pool ON pool.id = entry.pool_id
        WHERE entry.line_item = {load_response_tests.CHARGE} AND entry.weight IS NOT NULL
        ORDER BY pool.beginning_at, entry.id""",
        "pool.beginning_at",
        {
            "ZONE": f"coalesce(nullif(entry.zone, ''), '{EXPORTS_ZONE}')",
            "TOTAL_PJM_RT_TEST_REDUC_CR": "pool.amount",
            "RT_LOAD": "CASE WHEN entry.zone <> '' THEN entry.weight END",
            "RT_EXPORTS": "CASE WHEN entry.zone = '' THEN entry.weight END",
            "TOTAL_ZONE_RT_LOAD_EXPORTS": "pool.total_weight",
            "RT_LR_TEST_REDUC_CH_ALLOC": "entry.total",
        },
    ),
}


def report_frames(
    statement: Statement, layout: layouts.Layout, write_text: Callable[[layouts.Column, str], str]
) -> Iterator[pl.DataFrame]:
    """Frames with the layout's columns, where null is blank. Reversals come last."""
    source, run = SOURCES[layout.name], statement.run
    writers = {column.xml_name: cache(partial(write_text, column)) for column in layout.columns if column.width}
    for entries, is_reversal in ((BILLED, False), (REPLACED, True)):
        if is_reversal and not statement.lines.filter(is_adjustment=True).exists():
            return
        same_on_each_row = {
            "CUSTOMER_ID": str(statement.customer_id),
            "CUSTOMER_CODE": statement.code,
            "BILLING_MONTH": f"{run.month:%B, %Y}",
            "VERSION": f"{run.month:%Y%m}-REV" if is_reversal else run.version,
        }
        for frame in _read(source, layout, entries, statement):
            frame = frame.with_columns(
                **{name: pl.lit(text) for name, text in same_on_each_row.items()},
                EPT_HOUR_ENDING=_labels(frame["at"], layouts.ept_hour_ending),
                GMT_HOUR_ENDING=_labels(frame["at"], layouts.gmt_hour_ending),
            )
            frame = frame.with_columns(_texts(frame[name], write) for name, write in writers.items())
            if source.interval_cells:
                frame = _by_interval(frame, list(source.interval_cells))
            yield frame.select(_cells(column, is_reversal) for column in layout.columns)


def _read(source: Source, layout: layouts.Layout, entries: str, statement: Statement) -> Iterator[pl.DataFrame]:
    places = {column.xml_name: column.places for column in layout.columns}
    selected = {"at": f"date_part('epoch', {source.hour})::bigint"}
    for name, sql in source.cells.items():
        selected[name] = f"({sql})::text" if places[name] is None else f"round({sql}, {places[name]})::text"
    selected |= {name: f"array_to_string({sql}, ',')" for name, sql in source.interval_cells.items()}
    schema = dict.fromkeys(selected, pl.String) | {"at": pl.Int64}
    with connection.chunked_cursor() as cursor:
        query = f"WITH entry AS ({entries}) SELECT {', '.join(selected.values())} FROM {source.tables}"
        cursor.execute(query, {"statement": statement.pk})
        while rows := cursor.fetchmany(ROWS_AT_ONCE):
            yield pl.DataFrame(dict(zip(selected, zip(*rows, strict=True), strict=True)), schema=schema)


def _labels(seconds: pl.Series, label: Callable[[datetime], str]) -> pl.Series:
    return seconds.replace_strict({one: _label(label, one) for one in seconds.unique().to_list()})


@lru_cache(maxsize=32768)
def _label(label: Callable[[datetime], str], seconds: int) -> str:
    return label(datetime.fromtimestamp(seconds, UTC))


def _texts(texts: pl.Series, write: Callable[[str], str]) -> pl.Series:
    distinct = texts.unique()
    return texts.replace_strict(
        distinct, pl.Series([write(text) or None for text in distinct.to_list()], dtype=pl.String)
    )


def _by_interval(frame: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    blanks = pl.lit(None, pl.String).repeat_by(pl.col("interval").str.count_matches(",", literal=True) + 1)
    frame = frame.with_columns(pl.col(name).str.split(",").fill_null(blanks) for name in names).explode(names)
    beginnings = frame["at"] + frame["interval"].cast(pl.Int64) * INTERVAL.seconds
    return frame.with_columns(
        EPT_INTERVAL_ENDING=_labels(beginnings, layouts.ept_interval_ending),
        GMT_INTERVAL_ENDING=_labels(beginnings, layouts.gmt_interval_ending),
    )


def _cells(column: layouts.Column, is_reversal: bool) -> pl.Expr:
    cells = pl.col(column.xml_name)
    if not is_reversal or column.places is None or column.is_rate:
        return cells
    positive = ~cells.str.starts_with("-") & cells.str.contains("[1-9]")
    return pl.when(positive).then("-" + cells).otherwise(cells.str.strip_prefix("-")).alias(column.xml_name)

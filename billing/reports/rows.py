"""A statement's rows in each MSRS report, keyed by XML name. They are read only from what the bill recorded.

An adjusted entry has two rows: the one billed before, reversed, and the one that stands now. So each
money column adds up to the statement.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import Any

from django.db.models import F, QuerySet

from billing.groups import load_response_tests
from billing.models import Entry, Statement
from billing.reports import layouts
from prdportal.market.clock import INTERVAL
from settlements.models import Settlement

Row = dict[str, Any]
REGISTRATION_TYPES = {Settlement.Type.TEST: "TEST REDUCTION"}
CREDIT_COLUMNS = {load_response_tests.CREDIT: layouts.TEST_CREDIT.xml_name}
EXPORTS_ZONE = "PJM"
SETTLEMENT = "hour__calculation__settlement"
REGISTRATION_FIELDS = {
    "REGISTRATION_ID": f"{SETTLEMENT}__registration",
    "EDC_ACCOUNT_NUMBER": "hour__calculation__account",
    "END_USE_CUSTOMER": "hour__calculation__customer_name",
    "ZONE": "zone",
    "type": f"{SETTLEMENT}__type",
}


@dataclass(frozen=True)
class Source:
    """Which entries a report shows, what it reads of each, and the rows that it makes of that."""

    entries: Callable[[QuerySet[Entry]], QuerySet[Entry]]
    fields: dict[str, str]
    expand: Callable[[Row], Iterator[Row]]


def report_rows(statement: Statement, layout: layouts.Layout) -> Iterator[tuple[Row, bool]]:
    """Each row, and whether it reverses an earlier one. Reversals come last."""
    source = SOURCES[layout.name]
    billed = Entry.objects.filter(line__statement=statement)
    replaced = Entry.objects.filter(pk__in=billed.values("previous"))
    heading = {
        "CUSTOMER_ID": statement.customer_id,
        "CUSTOMER_CODE": statement.code,
        "BILLING_MONTH": f"{statement.run.month:%B, %Y}",
    }
    fields = {name: F(path) for name, path in source.fields.items()}
    for entries, is_reversal in ((billed, False), (replaced, True)):
        version = f"{statement.run.month:%Y%m}-REV" if is_reversal else statement.run.version
        facts = source.entries(entries).values("line_item", "total", hour_at=F("pool__beginning_at"), **fields)
        for fact in facts.iterator(chunk_size=2000):
            for row in source.expand(fact | heading | _hour_labels(fact["hour_at"]) | {"VERSION": version}):
                yield row, is_reversal


@lru_cache(maxsize=1024)
def _hour_labels(hour: datetime) -> Row:
    return {"EPT_HOUR_ENDING": layouts.ept_hour_ending(hour), "GMT_HOUR_ENDING": layouts.gmt_hour_ending(hour)}


@lru_cache(maxsize=8192)
def _interval_labels(hour: datetime, interval: int) -> Row:
    beginning_at = hour + INTERVAL * interval
    return {
        "EPT_INTERVAL_ENDING": layouts.ept_interval_ending(beginning_at),
        "GMT_INTERVAL_ENDING": layouts.gmt_interval_ending(beginning_at),
    }


def _settlement_hours(entries: QuerySet[Entry]) -> QuerySet[Entry]:
    return entries.exclude(hour=None).order_by("pool__beginning_at", f"{SETTLEMENT}__registration_id", "pk")


def _test_shares(entries: QuerySet[Entry]) -> QuerySet[Entry]:
    return (
        entries.filter(line_item=load_response_tests.CHARGE).exclude(weight=None).order_by("pool__beginning_at", "pk")
    )


def _summary(fact: Row) -> Iterator[Row]:
    credit = {CREDIT_COLUMNS[fact["line_item"]]: fact["total"]}
    yield fact | credit | {"REGISTRATION_TYPE": REGISTRATION_TYPES[fact["type"]]}


def _intervals(fact: Row) -> Iterator[Row]:
    fact["REGISTRATION_TYPE"] = REGISTRATION_TYPES[fact["type"]]
    column = CREDIT_COLUMNS[fact["line_item"]]
    for interval, lmp, credit in zip(fact["intervals"], fact["lmps"], fact["credits"], strict=True):
        yield fact | _interval_labels(fact["hour_at"], interval) | {"RT_LMP": lmp, column: credit}


def _allocation(fact: Row) -> Iterator[Row]:
    weight = {"RT_LOAD": fact["mwh"]} if fact["ZONE"] else {"RT_EXPORTS": fact["mwh"], "ZONE": EXPORTS_ZONE}
    yield fact | weight | {"RT_LR_TEST_REDUC_CH_ALLOC": fact["total"]}


SOURCES = {
    layouts.SUMMARY.name: Source(
        _settlement_hours,
        REGISTRATION_FIELDS
        | {
            "CBL": "hour__cbl_kwh",
            "METERED_LOAD": "hour__load_kwh",
            "LOAD_RESPONSE_LOSS_FACTOR": "hour__loss_factor",
            "EDC_LOSS_DE_RATION_FACTOR": "hour__loss_deration_factor",
            "RT_LR_ACTUAL_RELIEF": "hour__relief_mwh",
        },
        _summary,
    ),
    layouts.INTERVALS.name: Source(
        _settlement_hours,
        REGISTRATION_FIELDS
        | {
            "RT_LR_DIST_MW": "hour__distributed_mw",
            "intervals": "hour__intervals",
            "lmps": "hour__interval_lmps",
            "credits": "hour__interval_credits",
        },
        _intervals,
    ),
    layouts.ALLOCATIONS.name: Source(
        _test_shares,
        {
            "ZONE": "zone",
            "mwh": "weight",
            "TOTAL_PJM_RT_TEST_REDUC_CR": "pool__amount",
            "TOTAL_ZONE_RT_LOAD_EXPORTS": "pool__total_weight",
        },
        _allocation,
    ),
}

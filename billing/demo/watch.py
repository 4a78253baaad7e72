"""Prices to watch with an alert that has fired, a summary to reconcile, and an LSE's deviation exemption."""

import csv
from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from io import BytesIO
from random import Random

from billing.demo.figures import DAY_SHAPE, PNODE_OF_ZONE, made_up_prices
from billing.demo.stage import Scene, Stage
from billing.models import Statement
from billing.reports import msrs
from billing.reports.layouts import SUMMARY
from prdportal.accounts import audit
from prdportal.imports.services import receive_upload
from prdportal.market.clock import DAY, EPT, HOUR, INTERVAL, at_ept, day_start, hours_of, operating_day
from prdportal.market.models import LoadArea
from prdportal.market.money import round2, round3
from prdportal.web.exports import csv_lines
from settlements.deviations.services import DemandRow, store_demand
from settlements.feeds.models import Fetch
from settlements.prices.models import Position
from settlements.prices.rows import AreaLoadRow
from settlements.prices.services import store_area_loads, store_prices
from settlements.watch import alerting
from settlements.watch.models import Crossing
from settlements.watch.services import add_alert, save_watchlist

# Zones with no registration, so that their figures move no settlement.
PEAK_LOAD_MWH = {"PSEG": 7400, "DOM": 18500}
SUMMARY_FILE = "load-response-summary.csv"


def scenes(stage: Stage) -> Iterator[Scene]:
    yield Scene(at_ept(stage.today - 2 * DAY, 9), lambda now: _start_watching(stage, now))
    yield Scene(stage.now, lambda now: _publish(stage, now))
    yield Scene(stage.now, lambda now: _reconcile(stage, now))
    yield Scene(stage.now, lambda now: _clear_demand(stage, now))


def _start_watching(stage: Stage, now: datetime) -> None:
    for actor in (stage.analyst, stage.staff["CSPA"], stage.staff["LSEA"]):
        save_watchlist(actor, name="East", pnodes=list(PEAK_LOAD_MWH), days=2, now=now)
        add_alert(actor, pnode="PSEG", market="RT", trigger="MAXIMUM", threshold=Decimal(300), now=now)


def _publish(stage: Stage, now: datetime) -> None:
    yesterday = stage.today - DAY
    spike = {at_ept(yesterday, 17) + INTERVAL * step: Decimal(lmp) for step, lmp in enumerate((240, 385, 412, 265))}
    prices = [
        row._replace(lmp=spike.get(row.beginning_at, row.lmp)) if (zone, row.market) == ("PSEG", "RT") else row
        for zone in PEAK_LOAD_MWH
        for day in (yesterday, stage.today)
        for row in made_up_prices(zone, day)
        if row.market == "DA" or row.beginning_at <= now
    ]
    store_prices(stage.analyst, prices, now=now)
    for zone in PEAK_LOAD_MWH:
        audit.save_audited(stage.analyst, LoadArea(zone, stage.members["LSEB"].pk), now=now)
    loads = [
        AreaLoadRow(zone, zone, hour, Decimal(peak * DAY_SHAPE[hour.astimezone(EPT).hour]) / 100)
        for zone, peak in PEAK_LOAD_MWH.items()
        for hour in hours_of(yesterday)
    ]
    store_area_loads(stage.analyst, loads, now=now)
    alerting.check_alerts(now=now)
    Crossing.objects.update(emailed_at=now)
    Fetch.objects.create(
        feed="da_hrl_lmps",
        beginning_at=day_start(stage.today),
        planned_at=now,
        due_at=now,
        pnode_ids=[PNODE_OF_ZONE[zone] for zone in PEAK_LOAD_MWH],
        status=Fetch.Status.MISSED,
        message="An example. The demo's prices are made up, and it asks Data Miner for nothing.",
    )


def _reconcile(stage: Stage, now: datetime) -> None:
    """The provider's own system has one baseline higher, one price higher, and one hour missing."""
    statement = Statement.objects.get(code="CSPA", run__month=stage.billed_month)
    rows = list(csv.reader("".join(msrs.as_csv(SUMMARY, statement, now)).splitlines()))
    place = {column.xml_name: index for index, column in enumerate(SUMMARY.columns)}
    credit = place["RT_LR_TEST_REDUC_CREDIT"]
    baseline, price, missing = [row for row in rows[5:-1] if row[credit]][:7:3]
    baseline[place["CBL"]] = str(round3(Decimal(baseline[place["CBL"]]) * Decimal("1.02")))
    for row in (baseline, price):
        row[credit] = str(round2(Decimal(row[credit]) * Decimal("1.06")))
    rows.remove(missing)
    stage.files[SUMMARY_FILE] = rows
    content = BytesIO("".join(csv_lines(rows)).encode())
    receive_upload(stage.staff["CSPA"], "reconciliation", file_name=SUMMARY_FILE, content=content, options={}, now=now)


def _clear_demand(stage: Stage, now: datetime) -> None:
    """On the last day with load, each LSE bought a little more than it used."""
    loads = Position.objects.current().filter(rt_load_mwh__isnull=False, hour_beginning_at__lt=now - HOUR)
    day: date = operating_day(loads.latest("hour_beginning_at").hour_beginning_at)
    random, rows = Random(str(day)), []
    for load in loads.filter(hour_beginning_at__in=hours_of(day)).select_related("member").order_by("pk"):
        flexible = Decimal(random.randint(0, 2000)) / 1000
        fixed = (load.rt_load_mwh or Decimal(1)) - 1
        rows.append(DemandRow(load.member.code, load.zone_id or "", load.hour_beginning_at, fixed, flexible))
    store_demand(stage.analyst, rows, now=now)

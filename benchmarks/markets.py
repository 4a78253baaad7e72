"""Made-up market folders of any size, for August 2025. The same size always gives the same files."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, timedelta
from itertools import product
from pathlib import Path
from random import Random
from typing import Any

import numpy as np
import polars as pl

from prdportal.market.clock import DAY, HOUR, INTERVAL, at_ept, days_between, hours_of
from prdportal.market.zones import PUBLISHED_ZONES

MONTH = "2025-08"
FIRST_DAY, LAST_DAY = date(2025, 6, 16), date(2025, 8, 31)
EVENT_DAYS = [date(2025, 8, day) for day in (5, 7, 12, 14, 19, 20, 26, 28)]
PNODES = {zone.code: zone.pnode_id for zone in PUBLISHED_ZONES[:20]}
CSPS, LSES = ("CSPA", "CSPB", "CSPC"), ("LSEA", "LSEB", "LSEC", "LSED")
CUSTOMERS_A_REGISTRATION = 100_000
PARAMETERS = {
    "nbt_price": "40",
    "loss_deration_factor": "0.02",
    "peak_forecast_mw": "8600",
    "normalized_peak_mw": "8500",
    "fpr": "1.09",
    "rpm_scaling_factor": "1.02",
    "capacity_price": "269.92",
}
REGISTRATION_COLUMNS = (
    *("registration_id", "program", "provider", "edc", "zone", "start_date", "loss_factor", "offer_price"),
    *("account", "customer_name", "lse", "reduction_kw", "plc_kw", "mesl_kw"),
)
Row = Sequence[Any]


def write_market(folder: Path, *, registrations: int = 0, prd_customers: int = 0) -> None:
    folder.mkdir(parents=True)
    random = Random(1)
    members = [*((code, "CSP", "") for code in CSPS), *((code, "LSE", "") for code in LSES)]
    members += [(f"E{zone}", "EDC", zone) for zone in PNODES]
    rows: Iterable[Row] = ((n, code, f"Example {code}", *rest) for n, (code, *rest) in enumerate(members, 101))
    _write(folder / "organizations.csv", ["customer_id", "code", "name", "roles", "zones"], rows)
    rows = ((name, "2025-08-01" if name == "nbt_price" else "2025-06-01", value) for name, value in PARAMETERS.items())
    _write(folder / "parameters.csv", ["name", "effective_from", "value"], rows)
    sites = list(_sites(registrations, random))
    _write(folder / "registrations.csv", REGISTRATION_COLUMNS, sites, _homes(prd_customers))
    if sites:
        _write_energy(folder, sites, random)
    if prd_customers:
        _write_prd(folder, prd_customers)


def _sites(count: int, random: Random) -> Iterator[Row]:
    """A third are Economic, and three in ten have a second location."""
    for number in range(1, count + 1):
        zone, program = random.choice(list(PNODES)), "EMERGENCY" if number % 3 else "ECONOMIC"
        terms = (number, program, random.choice(CSPS), f"E{zone}", zone, FIRST_DAY, f"1.0{random.randint(10, 80)}", 400)
        for place in range(2 if number % 10 < 3 else 1):
            yield *terms, f"S{number:07}{place}", f"Example Site {number}-{place}", random.choice(LSES), 400, "", ""


def _homes(count: int) -> Iterator[Row]:
    for number in range(count):
        terms = (10**6 + number // CUSTOMERS_A_REGISTRATION, "PRD", "LSEA", "EPECO", "PECO", "2025-06-01", "1.04", "")
        yield *terms, f"H{number:08}", f"Example Home {number}", "LSEA", "", f"3.{number % 97:02}", 2


def _write_prd(folder: Path, customers: int) -> None:
    """A fifth of the customers switch during the month, and half of those leave."""
    commitment = [("LSEA", "PECO", "2025/2026", customers * 14 // 10_000 or 1)]
    _write(folder / "commitments.csv", ["provider", "zone", "delivery_year", "mw"], commitment)
    switches = (
        ("EPECO", f"H{number:08}", date(2025, 8, 2 + number % 27), LSES[1 + number % 3], "yes" if number % 2 else "no")
        for number in range(0, customers, 5)
    )
    _write(folder / "switches.csv", ["edc", "account", "effective_date", "new_lse", "stays"], switches)
    obligations = ((lse, "PECO", "2025-06-01", "2026-05-31", 2000 + 100 * n) for n, lse in enumerate(LSES))
    _write(folder / "obligations.csv", ["lse", "zone", "start_date", "end_date", "peak_load_mw"], obligations)


def _write_energy(folder: Path, sites: list[Row], random: Random) -> None:
    events, awards = [], []
    for number, program in {site[0]: site[1] for site in sites}.items():
        kinds = ("ECONOMIC",) * 3 if program == "ECONOMIC" else ("TEST", "RETEST", "EMERGENCY")
        for kind, day in zip(kinds, random.sample(EVENT_DAYS, 3), strict=True):
            start = at_ept(day, random.randint(12, 17)) + INTERVAL * random.choice((0, 0, 3, 6))
            events.append((number, kind, start.isoformat(), (start + 2 * HOUR).isoformat()))
        if program == "ECONOMIC":
            awards += [(number, at_ept(day, hour).isoformat(), "0.1") for hour in (14, 15)]
    _write(folder / "events.csv", ["registration_id", "type", "start", "end"], events)
    _write(folder / "awards.csv", ["registration_id", "hour_beginning", "mw"], awards)
    hours = [hour for day in EVENT_DAYS for hour in hours_of(day)]
    positions = (
        (lse, zone, hour.isoformat(), random.randint(300, 1500), 100, random.randint(90, 120))
        for hour, zone, lse in product(hours, PNODES, LSES)
    )
    columns = "customer_code zone hour_beginning rt_load_mwh da_net_purchase_mwh rt_net_purchase_mwh"
    _write(folder / "positions.csv", columns.split(), positions)
    _write_prices(folder / "prices" / "da.csv", "total_lmp_da", hours, random)
    intervals = [hour + timedelta(minutes=minute) for hour in hours for minute in range(0, 60, 5)]
    _write_prices(folder / "prices" / "rt.csv", "total_lmp_rt", intervals, random)
    _write_meters(folder / "meter" / "hourly.csv", [site[REGISTRATION_COLUMNS.index("account")] for site in sites])


def _write_prices(path: Path, column: str, moments: list[datetime], random: Random) -> None:
    rows = (
        (f"{moment:%Y-%m-%dT%H:%M:%S}", pnode, f"{random.randint(10, 150)}.{random.randrange(10**6):06}")
        for moment, pnode in product(moments, PNODES.values())
    )
    _write(path, ("datetime_beginning_utc", "pnode_id", column), rows)


def _write_meters(path: Path, accounts: list[str]) -> None:
    path.parent.mkdir()
    days = list(days_between(FIRST_DAY, LAST_DAY))
    wh = np.random.default_rng(1).integers(900_000, 1_100_000, (len(accounts), len(days), 24))
    wh[:, [(day - FIRST_DAY) // DAY for day in EVENT_DAYS], 13:19] -= 300_000
    names = {"Account": np.repeat(accounts, len(days)), "Date": np.tile([f"{d:%m/%d/%Y}" for d in days], len(accounts))}
    hours = pl.DataFrame(wh.reshape(-1, 24), schema=[f"HE{hour}" for hour in range(1, 25)])
    kwh = hours.select(pl.all().cast(pl.Decimal(12, 3)) / 1000)
    pl.DataFrame(names).with_columns(UOM=pl.lit("KWH")).hstack(kwh).write_csv(path)


def _write(path: Path, headings: Row, *parts: Iterable[Row]) -> None:
    path.parent.mkdir(exist_ok=True)
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(headings)
        for rows in parts:
            writer.writerows(rows)

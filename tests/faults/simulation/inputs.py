"""Readings, prices, positions, parameters and obligations: late, and then corrected."""

from datetime import date, timedelta
from decimal import Decimal
from io import BytesIO

from prdportal.accounts.actors import SYSTEM
from prdportal.imports import services as uploads
from prdportal.market.models import Zone
from prdportal.market.services import set_parameter
from registrations.models import Location
from registrations.prd.services.obligations import ObligationRow, record_obligations
from registrations.prd.services.plans import file_plan
from registrations.spans import Span
from settlements.metering.services import store_meter_days
from settlements.prices.rows import PositionRow, PriceRow
from settlements.prices.services import store_positions, store_prices
from tests.faults.simulation.record import DAY, HOUR, JUNE, LSES, MAY, PNODES, at, day_of, hours_between, meter_rows
from tests.faults.simulation.world import UPLOAD_SWEEP

MONTHS = [date(2025 + (month < 6), month, 1) for month in (*range(6, 13), *range(1, 6))]
HALVES = [(JUNE, date(2025, 12, 14)), (date(2025, 12, 15), MAY)]
RANGES = {
    "peak_forecast_mw": (8400, 8900),
    "normalized_peak_mw": (8300, 8700),
    "fpr": (0.9, 1.1),
    "rpm_scaling_factor": (1, 1.05),
    "capacity_price": (50, 330),
    "loss_deration_factor": (0, 0.03),
    "nbt_price": (20, 120),
}
DAYS_OF_HISTORY = 36


def figure(world, least, most, places=3):
    return Decimal(world.random.randint(round(least * 10**places), round(most * 10**places))).scaleb(-places)


def open_the_market(world):
    put_parameter(world, "energy_rules", JUNE, "2003" if world.chance(25) else "net-benefits")
    put_parameter(world, "prd_credit_basis", JUNE, "committed" if world.chance(25) else "registered")
    for name in RANGES:
        for day in MONTHS if name == "nbt_price" else [JUNE]:
            put_parameter(world, name, day)
    put_obligations(world, [(lse, zone, *half) for lse in LSES for zone in PNODES for half in HALVES])
    for provider, zone in (("LSEA", "PECO"), ("CSPA", world.random.choice(list(PNODES)))):
        mw = world.record.commitments[provider, zone] = figure(world, 1, 4)
        plan = {"provider": world.staff[provider].organization, "area": Zone.objects.get(pk=zone), "mw": mw}
        file_plan(world.pjm, **plan, delivery_year=JUNE.year, now=world.now)


def put_parameter(world, name, day, value=None):
    value = world.record.parameters[name, day] = value or str(figure(world, *RANGES[name]))
    set_parameter(world.pjm, name=name, zone=None, effective_from=day, value=value, now=world.now)


def put_obligations(world, keys):
    given = {key: figure(world, 100, 900) for key in keys}
    rows = [
        ObligationRow(world.id_of(lse), zone, Span(first, last), mw, override_reason="A correction.")
        for (lse, zone, first, last), mw in given.items()
    ]
    record_obligations(world.pjm, rows, now=world.now)
    world.record.obligations |= given


def sender_of(world, hours):
    """The portal refuses figures for an hour that has not ended. A market folder has no clock."""
    return world.pjm if max(hours) + HOUR <= world.now else SYSTEM


def put_prices(world, hours):
    moments = [("RT", 5, hour + timedelta(minutes=minute)) for hour in hours for minute in range(0, 60, 5)]
    moments += [("DA", 60, hour) for hour in hours]
    rows = [PriceRow(pnode, *moment, figure(world, -20, 260, 6)) for pnode in PNODES.values() for moment in moments]
    store_prices(sender_of(world, hours), rows, now=world.now)
    world.record.prices |= {(row.market, row.pnode_id, row.beginning_at): row.lmp for row in rows}


def put_positions(world, hours):
    """Loads are round, so that remainders sometimes tie."""
    given = {
        (lse, zone, hour): (figure(world, 1, 4, 0) * 100, *(figure(world, 0, most) for most in (30, 60, 50)))
        for lse in LSES
        for zone in PNODES
        for hour in hours
    }
    store_positions(
        sender_of(world, hours), [PositionRow(*key, *figures) for key, figures in given.items()], now=world.now
    )
    world.record.positions |= given


def put_history(world, event):
    """Whatever is still lacking of the days that the event's baselines may read."""
    days = [day_of(event.start) - DAY * back for back in range(-1, DAYS_OF_HISTORY)]
    wanted = [(site, day) for one in event.registrations for site in one.lses for day in days]
    put_readings(world, [key for key in wanted if key not in world.record.readings_wh])


def put_readings(world, keys):
    if not keys:
        return None
    finish_upload(world)
    events = world.record.events
    reduced = {hour for event in events for hour in hours_between(event.start, event.end)}
    given = {
        (site, day): [
            site.kw * (world.random.randint(100, 1000) if hour in reduced else world.random.randint(800, 1200))
            for hour in (start + HOUR * count for count in range((at(day + DAY) - start) // HOUR))
        ]
        for site, day in keys
        for start in [at(day)]
    }
    world.record.readings_wh |= given
    past = {(site, day): hours for (site, day), hours in given.items() if day < world.today}
    store_readings(world, SYSTEM, {key: hours for key, hours in given.items() if key not in past})
    if world.chance(20) and past:
        return upload_readings(world, past)
    return store_readings(world, world.pjm, past)


def store_readings(world, actor, given):
    locations = {location.account: location for location in Location.objects.all()}
    readings = {}
    for (site, day), hours in given.items():
        readings.setdefault(locations[site.account], {})[day] = hours
    return store_meter_days(actor, readings, now=world.now) if readings else None


def upload_readings(world, given):
    """Its commit is left to the workers, who may not get to it for days."""
    content = BytesIO("\n".join(["Account,Time,Wh", *(",".join(map(str, row)) for row in meter_rows(given))]).encode())
    world.upload = uploads.receive_upload(
        world.pjm, "meter", file_name="readings.csv", content=content, options={}, now=world.now
    )
    finish_upload(world, "PREVIEWED")
    uploads.commit_upload(world.pjm, world.upload, now=world.now)
    world.counts["uploads"] += 1


def finish_upload(world, status="COMMITTED"):
    if not world.upload:
        return
    for _ in range(50):
        world.upload.refresh_from_db()
        if not world.upload.is_pending:
            break
        world.deliver(UPLOAD_SWEEP)
    assert world.upload.status == status, list(world.upload.problems.values())


def send_late_data(world):
    if world.late_data:
        world.late_data.pop(world.random.randrange(len(world.late_data)))()
        world.counts["late inputs"] += 1


def correct(world):
    random, record = world.random, world.record
    what = random.choice(["readings", "readings", "prices", "positions", "parameters", "obligations"])
    event = random.choice(record.events) if record.events else None
    if what == "parameters":
        name, month = random.choice(list(RANGES)), max([JUNE, *(one for one in MONTHS if one < world.today - DAY * 20)])
        put_parameter(world, name, month + DAY * random.choice([0, 0, 11]))
    elif what == "obligations":
        put_obligations(world, [random.choice(list(record.obligations))])
    elif not event:
        return
    elif what == "readings":
        site, day = random.choice(list(random.choice(event.registrations).lses)), day_of(event.start)
        put_readings(world, [(site, day - DAY * back) for back in {0, random.randint(0, 7)}])
    else:
        (put_prices if what == "prices" else put_positions)(
            world, [random.choice(hours_between(event.start, event.end))]
        )
    world.counts[f"corrections of {what}"] += 1

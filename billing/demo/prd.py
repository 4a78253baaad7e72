"""PJM's switching example at a hundredth of its size, and a second provider that is a little short.

LSEA commits 1 MW and registers 1,000 homes of 1 kW each. The EDC has just recorded that 200 will switch to LSEB.
"""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from typing import Any

from billing import services
from billing.demo.stage import Scene, Stage
from prdportal.market.clock import DAY, HOUR, at_ept, delivery_year, delivery_year_dates, next_month, operating_day
from prdportal.market.models import Zone
from prdportal.market.services import set_parameter
from registrations.filings import Filing, Listing
from registrations.models import Registration, Version
from registrations.prd.models import Lda
from registrations.prd.planner import Question
from registrations.prd.services import choices, offer_list, plans, seasonal, transfers
from registrations.prd.services.obligations import ObligationRow, record_obligations
from registrations.prd.services.switches import SwitchRow, record_switches
from registrations.spans import Span

ZONE, HOMES, SWITCHING = "PECO", 1000, 200
PARAMETERS = {
    "peak_forecast_mw": "8500",
    "normalized_peak_mw": "8500",
    "fpr": "1",
    "rpm_scaling_factor": "1",
    "capacity_price": "100",
    "winter_forecast_auction_mw": "6800",
    "winter_forecast_third_ia_mw": "6900",
    "winter_normalized_peak_mw": "6900",
}
COMMITTED_MW = {"LSEA": Decimal(1), "CSPB": Decimal("0.5")}
PEAK_LOAD_MW = {"LSEA": Decimal(2600), "LSEB": Decimal(1500)}
# PLC, MESL, winter peak load and winter MESL, in kW.
HOME_KW, STORE_KW = ("3", "2", "2.8", "2"), ("200", "150", "220", "150")
STORES = 9
LDAS = (("RTO", None), ("MAAC", "RTO"), ("EMAAC", "MAAC"), ("SWMAAC", "MAAC"))
REPLACEMENTS_FILE, TAKEN_OVER_FILE = "prd-replacement-homes.csv", "prd-registration-for-lseb.csv"


def scenes(stage: Stage) -> Iterator[Scene]:
    """A commitment runs from 1 June, so the story does too, with a bill for each month before `billed_month`."""
    day = switch_date(stage)
    years = range(delivery_year(stage.billed_month), delivery_year(day) + 1)
    span = Span(delivery_year_dates(years[0])[0], delivery_year_dates(years[-1])[1])
    began_at = at_ept(span.first - 40 * DAY, 9)
    filings = [
        _filing(
            stage, "LSEA", "Example smart thermostats", span.first, [_home(stage, n, "LSEA") for n in range(HOMES)]
        ),
        _filing(stage, "CSPB", "Example grocery stores", span.first, [_store(stage, n) for n in range(STORES)]),
    ]
    yield Scene(began_at, partial(_commit, stage, years, span))
    yield Scene(began_at + DAY, partial(stage.submit, filings))
    yield Scene(began_at + 2 * DAY, partial(stage.accept, "registration", [filing.registration for filing in filings]))
    month = span.first
    while month < stage.billed_month:
        month = next_month(month)
        yield Scene(at_ept(stage.day_in(month, 3), 10), lambda now: services.issue_next_bill(now=now))
    yield Scene(at_ept(stage.day_in(stage.last_month, 10), 10), partial(_switch_a_store_late, stage))
    yield Scene(stage.business_day(-2), partial(_look_ahead, stage, years[-1] + 1, Span(day, span.last)))
    yield Scene(stage.business_day(-2) + HOUR, partial(_pair_seasons, stage, years[-1] + 1))
    yield Scene(stage.business_day(-1), partial(_switch_homes, stage, day))


def switch_date(stage: Stage) -> date:
    """Far enough off for replacements to be reviewed, and not at the very end of a delivery year."""
    day = operating_day(stage.business_day(15))
    return next_month(day) if day.month == 5 and day.day > 15 else day


def _listing(account: str, name: str, lse_id: int, figures: Sequence[str]) -> Listing:
    plc_kw, mesl_kw, winter_peak_kw, winter_mesl_kw = map(Decimal, figures)
    return Listing(account, name, lse_id, None, plc_kw, mesl_kw, winter_peak_kw, winter_mesl_kw)


def _home(stage: Stage, number: int, lse: str) -> Listing:
    return _listing(f"07{number + 1:05}", f"Example Home {number + 1}", stage.members[lse].pk, HOME_KW)


def _store(stage: Stage, number: int) -> Listing:
    lse = stage.members["LSEB" if number % 3 == 2 else "LSEA"]
    return _listing(f"08{number + 1:05}", f"Example Grocery {number + 1}", lse.pk, STORE_KW)


def _filing(stage: Stage, provider: str, name: str, start: date, listings: list[Listing]) -> Filing:
    registration = Registration(
        provider=stage.members[provider], edc=stage.members["EDCA"], program="PRD", zone_id=ZONE
    )
    answers = {
        "metering": "EDC",
        "metered_as_whole": True,
        "in_alm": False,
        "weather_sensitive": False,
        "attested": True,
    }
    return Filing(registration, Version(name=name, effective_date=start, **answers), listings)


def _commit(stage: Stage, years: range, span: Span, now: datetime) -> None:
    for name, value in PARAMETERS.items():
        set_parameter(stage.analyst, name=name, zone=ZONE, effective_from=span.first, value=value, now=now)
    for year in years:
        for code, mw in COMMITTED_MW.items():
            terms: dict[str, Any] = {
                "provider": stage.members[code],
                "area": Zone.objects.get(pk=ZONE),
                "delivery_year": year,
                "mw": mw,
            }
            plans.approve_plan(stage.analyst, plans.file_plan(stage.staff[code], **terms, now=now), now=now + HOUR)
    rows = [ObligationRow(stage.members[code].pk, ZONE, span, mw) for code, mw in PEAK_LOAD_MW.items()]
    record_obligations(stage.staff["EDCA"], rows, now=now)


def _switch(stage: Stage, listings: Sequence[Listing], day: date, now: datetime) -> None:
    rows = [SwitchRow(stage.members["EDCA"].pk, each.account, day, stage.members["LSEB"].pk) for each in listings]
    record_switches(stage.staff["EDCA"], rows, now=now)


def _switch_a_store_late(stage: Stage, now: datetime) -> None:
    """Back-dated into the month that has been billed, so the next bill has an adjustment."""
    day = stage.billed_month + 20 * DAY
    _switch(stage, [_store(stage, 0)], day, now)
    choices.choose_scenario(stage.staff["CSPB"], Question(ZONE, stage.members["LSEB"], day), "keep", now=now + HOUR)


def _look_ahead(stage: Stage, year: int, rest: Span, now: datetime) -> None:
    area, edc_id, buyer = Zone.objects.get(pk=ZONE), stage.members["EDCA"].pk, stage.members["CSPA"]
    dates: dict[str, Any] = {"first_date": rest.first, "last_date": rest.last}
    note = "We are one store short."
    transfers.offer_transfer(
        stage.staff["CSPB"], buyer=buyer, area=area, **dates, mw=Decimal("0.05"), note=note, now=now
    )
    plans.file_plan(
        stage.staff["CSPA"],
        provider=buyer,
        area=area,
        delivery_year=year,
        mw=Decimal(2),
        description="Water heaters at three campuses, which shed load by themselves above a set price.",
        accounts=[plans.AccountRow(edc_id, f"090000{number}") for number in range(1, 4)],
        now=now,
    )
    offered = [
        offer_list.OfferRow(edc_id, f"091000{n}", year, kind, "Example offer") for n, kind in enumerate(("DR", "EE"))
    ]
    offer_list.list_offered(stage.analyst, offered, now=now)


def _pair_seasons(stage: Stage, year: int, now: datetime) -> None:
    tree: dict[str | None, Lda] = {}
    for code, parent in LDAS:
        tree[code] = Lda(code=code, parent=tree.get(parent))
        seasonal.save_lda(stage.analyst, tree[code], now=now)
    summer, winter, *_ = [
        seasonal.make_offer(
            stage.staff[code],
            member=stage.members[code],
            kind=kind,
            season=season,
            delivery_year=year,
            lda=tree[lda],
            ucap_mw=Decimal(mw),
            now=now,
        )
        for code, kind, season, lda, mw in (
            ("LSEA", "PRD", "summer", "EMAAC", 100),
            ("LSEB", "SUPPLY", "winter", "SWMAAC", 100),
            ("LSEA", "PRD", "winter", "EMAAC", 20),
            ("LSEA", "SUPPLY", "summer", "RTO", 20),
        )
    ]
    seasonal.pair_offers(stage.analyst, summer, winter, now=now)


def _switch_homes(stage: Stage, day: date, now: datetime) -> None:
    leaving = [_home(stage, number, "LSEB") for number in range(SWITCHING)]
    _switch(stage, leaving, day, now)
    columns = ["account", "customer_name", "lse", "plc_kw", "mesl_kw", "winter_peak_kw", "winter_mesl_kw"]
    newcomers = [_home(stage, number, "LSEA") for number in range(HOMES, HOMES + SWITCHING)]
    stage.files[REPLACEMENTS_FILE] = [columns, *([*home[:2], "LSEA", *HOME_KW] for home in newcomers)]
    terms = {"registration_id": 1, "program": "PRD", "edc": "EDCA", "zone": ZONE, "start_date": day, "metering": "EDC"}
    terms |= {"metered_as_whole": "yes", "in_alm": "no", "weather_sensitive": "no", "attested": "yes"}
    stage.files[TAKEN_OVER_FILE] = [
        [*terms, *columns],
        *([*terms.values(), *home[:2], "LSEB", *HOME_KW] for home in leaving),
    ]

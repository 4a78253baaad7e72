"""What happened, as the simulation itself works it out from the rules. Nothing here reads the portal."""

import csv
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np

EPT, DAY, HOUR = ZoneInfo("America/New_York"), timedelta(days=1), timedelta(hours=1)
JUNE, MAY = date(2025, 6, 1), date(2026, 5, 31)
PNODES = {"PECO": 51297, "BGE": 51292}
EDCS = {"PECO": "EDCA", "BGE": "EDCB"}
LSES = ("LSEA", "LSEB", "LSEC")
# Out of alphabetical order, since customer IDs break ties.
MEMBERS = {"CSPA": 12, "CSPB": 11, "LSEA": 23, "LSEB": 21, "LSEC": 22, "EDCA": 31, "EDCB": 32}
HOLIDAYS = [
    *("2025-05-26", "2025-06-19", "2025-07-04", "2025-09-01", "2025-10-13", "2025-11-11", "2025-11-27", "2025-11-28"),
    *("2025-12-25", "2026-01-01", "2026-01-19", "2026-02-16", "2026-05-25", "2026-06-19"),
]


def at(day, hour=0):
    return datetime.combine(day, time(hour), EPT).astimezone(UTC)


def day_of(moment):
    return moment.astimezone(EPT).date()


def hours_between(start, end):
    first = start.replace(minute=0)
    return [first + HOUR * count for count in range(-((first - end) // HOUR))]


def last_day_to_review(submitted):
    return np.busday_offset(submitted, 10, roll="backward", holidays=HOLIDAYS).item()


@dataclass(eq=False)
class Site:
    account: str
    zone: str
    kw: int
    suppliers: dict[date, str]

    def supplier_on(self, day):
        return self.suppliers[max(since for since in self.suppliers if since <= day)]


@dataclass(eq=False)
class Registration:
    provider: str
    program: str
    zone: str
    terms: dict
    lses: dict[Site, str]
    start: date
    """While it is pending, the first day that it holds."""
    end: date
    last_day_to_review: date
    awaited: set[str]
    id: int = 0
    status: str = "PENDING"
    left: dict[Site, date] = field(default_factory=dict)

    def last_day_of(self, site):
        return min(self.end, self.left.get(site, date.max) - DAY)

    def holds(self, site, first, last):
        return site in self.lses and self.status != "DENIED" and self.start <= last and first <= self.last_day_of(site)

    def sites_on(self, day):
        return [site for site in self.lses if self.status == "CONFIRMED" and self.holds(site, day, day)]

    def answer(self, reviewer, accepts, day):
        self.awaited.remove(reviewer)
        if not accepts:
            self.lses = {site: lse for site, lse in self.lses.items() if reviewer not in (lse, EDCS[self.zone])}
        if not self.lses:
            self.status, self.awaited = "DENIED", set()
        elif not self.awaited:
            self.status, self.start = "CONFIRMED", max(self.start, day + DAY)


@dataclass(eq=False)
class Event:
    type: str
    start: datetime
    end: datetime
    registrations: list[Registration]
    id: int = 0

    def by_day(self):
        midnight = at(day_of(self.start) + DAY)
        return [(self.start, self.end)] if self.end <= midnight else [(self.start, midnight), (midnight, self.end)]


@dataclass
class Record:
    sites: list[Site]
    registrations: list[Registration] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    awards: dict[tuple[int, datetime], Decimal] = field(default_factory=dict)
    given_up: set[tuple[int, date, str]] = field(default_factory=set)
    """Settlements that were denied and never resubmitted."""
    readings_wh: dict[tuple[Site, date], list[int]] = field(default_factory=dict)
    prices: dict[tuple[str, int, datetime], Decimal] = field(default_factory=dict)
    positions: dict[tuple[str, str, datetime], tuple[Decimal, ...]] = field(default_factory=dict)
    parameters: dict[tuple[str, date], str] = field(default_factory=dict)
    commitments: dict[tuple[str, str], Decimal] = field(default_factory=dict)
    transfers: list[tuple[str, str, str, date, date, Decimal]] = field(default_factory=list)
    switches: list[tuple[str, str, date, str, str]] = field(default_factory=list)
    obligations: dict[tuple[str, str, date, date], Decimal] = field(default_factory=dict)

    def having(self, status):
        return [one for one in self.registrations if one.status == status]

    def time_out(self, today):
        """Returns how many registrations silence has confirmed."""
        overdue = [one for one in self.having("PENDING") if one.last_day_to_review < today]
        for one in overdue:
            for reviewer in sorted(one.awaited):
                one.answer(reviewer, True, one.last_day_to_review)
        return len(overdue)

    def least_committed(self, member, zone, first, last):
        def on(day):
            moves = [
                (seller, buyer, mw) for seller, buyer, z, a, b, mw in self.transfers if z == zone and a <= day <= b
            ]
            return sum(mw * ((buyer == member) - (seller == member)) for seller, buyer, mw in moves)

        days = (first + DAY * count for count in range((last - first).days + 1))
        return self.commitments.get((member, zone), 0) + min(map(on, days))

    def write_folder(self, folder):
        tables = {
            "organizations": (
                "customer_id,code,name,roles,zones",
                [
                    (number, code, f"Example {code}", code[:3], ";".join(z for z in EDCS if EDCS[z] == code))
                    for code, number in MEMBERS.items()
                ],
            ),
            "parameters": ("name,effective_from,value", flat(self.parameters)),
            "registrations": (
                "registration_id,program,provider,edc,zone,start_date,end_date,account,customer_name,lse,reduction_kw,"
                "plc_kw,mesl_kw,loss_factor,baseline,offer_price,shutdown_cost_summer,retail_rate_cents_kwh",
                self._registration_rows(),
            ),
            "events": ("registration_id,type,start,end,settled", self._event_rows()),
            "awards": ("registration_id,hour_beginning,mw", flat(self.awards)),
            "positions": (
                "customer_code,zone,hour_beginning,rt_load_mwh,rt_exports_mwh,da_net_purchase_mwh,rt_net_purchase_mwh",
                [(*key, *figures) for key, figures in self.positions.items()],
            ),
            "commitments": ("provider,zone,mw,delivery_year", [(*row, "2025/2026") for row in flat(self.commitments)]),
            "transfers": ("seller,buyer,zone,start_date,end_date,mw", self.transfers),
            "switches": ("edc,account,effective_date,new_lse,stays", self.switches),
            "obligations": ("lse,zone,start_date,end_date,peak_load_mw", flat(self.obligations)),
            "meter/readings": ("Account,Time,Wh", meter_rows(self.readings_wh)),
        }
        for market in ("RT", "DA"):
            rows = [
                (f"{moment:%Y-%m-%dT%H:%M:%S}", pnode, lmp)
                for (theirs, pnode, moment), lmp in self.prices.items()
                if theirs == market
            ]
            tables[f"prices/{market}"] = (f"datetime_beginning_utc,pnode_id,total_lmp_{market.lower()}", rows)
        for name, (headings, rows) in tables.items():
            if rows:
                write_table(folder / f"{name}.csv", headings, rows)

    def _registration_rows(self):
        return [
            (
                *(one.id, one.program, one.provider, EDCS[one.zone], one.zone, one.start, one.end),
                *(site.account, f"Customer {site.account}", lse, *figures_of(site, one.program)),
                *map(one.terms.get, ("loss_factor", "baseline", "offer_price", "shutdown_cost_summer")),
                one.terms.get("retail_rate_cents_kwh"),
            )
            for one in self.having("CONFIRMED")
            for site, lse in one.lses.items()
        ]

    def _event_rows(self):
        """A day at a time, since one day of an event may be paid and the other not."""
        return [
            (one.id, event.type, start, end, "yes" if self._is_paid(one, event, day_of(start)) else "no")
            for event in self.events
            for one in event.registrations
            for start, end in event.by_day()
        ]

    def _is_paid(self, registration, event, day):
        through_midnight = any(
            registration in other.registrations and len(parts) > 1 and day in (day_of(start) for start, _ in parts)
            for other in self.events
            for parts in [other.by_day()]
        )
        uses_hour_before = event.type == "EMERGENCY" and self.parameters["energy_rules", JUNE] == "2003"
        cannot_settle = through_midnight and registration.terms["baseline"] == "same-day" and not uses_hour_before
        given_up = (registration.id, day, event.type) in self.given_up
        return bool(registration.sites_on(day)) and not cannot_settle and not given_up


def figures_of(site, program):
    """Reduction, PLC and MESL, in kW."""
    kw = Decimal(site.kw)
    return (None, kw, kw / 4) if program == "PRD" else (kw / 2, None, None)


def flat(mapping):
    return [(*key, value) for key, value in mapping.items()]


def meter_rows(readings_wh):
    return [
        (site.account, (start + HOUR * position).isoformat(), wh)
        for (site, day), hours in readings_wh.items()
        for start in [at(day)]
        for position, wh in enumerate(hours)
    ]


def write_table(path, headings, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([headings.split(","), *rows])

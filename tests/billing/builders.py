"""A small market, settled by the real services. Each site draws a flat 1,000 kWh, so its baseline is 1,000 kWh."""

import csv
from datetime import date
from decimal import Decimal

from billing import services
from billing.models import StatementLine
from billing.reports import REPORTS
from prdportal.accounts.actors import SYSTEM
from prdportal.market.clock import DAY, HOUR, INTERVAL, at_ept, days_between, hours_of, operating_day, steps
from prdportal.market.models import Zone
from settlements.metering.services import store_meter_days
from settlements.models import Settlement
from settlements.prices.rows import AreaLoadRow, PositionRow, PriceRow
from settlements.prices.services import store_area_loads, store_positions, store_prices
from settlements.services.events import schedule_test
from settlements.services.history import settle_history
from tests.registrations.builders import confirmed_registration
from tests.settlements import energy

AUGUST, SEPTEMBER, OCTOBER = date(2025, 8, 1), date(2025, 9, 1), date(2025, 10, 1)
HE15 = at_ept(date(2025, 8, 12), 14)
IN_SEPTEMBER, IN_OCTOBER, IN_NOVEMBER = (at_ept(date(2025, month, 3), 10) for month in (9, 10, 11))


class Market:
    def __init__(self, pjm, approver, csp, edc, lse, other_lse):
        self.pjm, self.approver, self.csp, self.edc, self.lse, self.other_lse = pjm, approver, csp, edc, lse, other_lse

    def tested(self, hour=HE15, *, price=120, zone="PECO", provider=None, confirm=True, hours=1, **details):
        """A site that drops by 1 MWh in each hour, and so earns the price, if that divides by 12 to the cent."""
        registration = confirmed_registration(provider or self.csp, self.edc, self.lse, zone=zone, **details)
        end = hour + HOUR * hours
        days = days_between(operating_day(hour) - 30 * DAY, operating_day(end))
        readings = {day: [0 if hour <= at < end else 1_000_000 for at in hours_of(day)] for day in days}
        store_meter_days(SYSTEM, {registration.enrolments.get().location: readings}, now=end)
        for at in steps(hour, end, HOUR):
            self.priced(price, at, zone)
        schedule_test(SYSTEM, type="TEST", start_at=hour, end_at=end, registration_ids=[registration.pk], now=end)
        if confirm:
            assert settle_history(operating_day(hour), now=end) == []
        return Settlement.objects.filter(registration=registration).first()

    def priced(self, price, hour=HE15, zone="PECO"):
        pnode = Zone.objects.get(code=zone).pnode_id
        rows = [PriceRow(pnode, "RT", 5, at, Decimal(price)) for at in steps(hour, hour + HOUR, INTERVAL)]
        store_prices(SYSTEM, rows, now=hour + HOUR)

    def load(self, hour=HE15, zone="PECO", **mwh):
        store_positions(SYSTEM, [PositionRow(code, zone, hour, Decimal(n)) for code, n in mwh.items()], now=hour + HOUR)

    def exports(self, hour=HE15, **mwh):
        rows = [PositionRow(code, None, hour, rt_exports_mwh=Decimal(n)) for code, n in mwh.items()]
        store_positions(SYSTEM, rows, now=hour + HOUR)

    def area_load(self, area, mwh, hour=HE15, zone="PECO"):
        store_area_loads(SYSTEM, [AreaLoadRow(zone, area, hour, Decimal(mwh))], now=hour + HOUR)

    def usual(self):
        """$120 earned by CSPA on 12 August, borne 1:3 by LSEA and LSEB."""
        self.load(LSEA=100, LSEB=300)
        return self.tested()

    def draft(self, now=IN_SEPTEMBER):
        return services.draft_next_bill(self.pjm, now=now)

    def issue(self, now=IN_SEPTEMBER):
        run = services.propose_bill(self.pjm, self.draft(now), now=now)
        return services.issue_bill(self.approver, run, now=now)


def lines(run):
    """Keyed like "LSEA 1246 08", with an A after it for an adjustment."""
    return {
        f"{line.statement.code} {line.line_item} {line.source_month:%m}{' A' * line.is_adjustment}": str(line.amount)
        for line in StatementLine.objects.filter(statement__run=run)
    }


def report(run, code, name, extension="csv"):
    chunks = list(REPORTS[name].writers[extension](run.statements.get(code=code), IN_NOVEMBER))
    return chunks[0] if extension == "pdf" else "".join(chunks)


def report_rows(run, code, name):
    return list(csv.DictReader(report(run, code, name).splitlines()[4:-1]))


def every_kind_of_credit(market):
    """In one hour of August: a test earns $120; an emergency $120, made whole to $600; an award $200, and $120 more."""
    market.load(LSEA=100, LSEB=300)
    market.tested(pk=7, accounts=["0012"])
    parties, terms = (market.csp, market.edc, market.lse), {"offer_price": 500, "shutdown_cost_summer": 100}
    energy.parameters(nbt_price=30)
    energy.event(energy.site(*parties, {HE15: 1}, pk=8, accounts=["0013"], **terms), "EMERGENCY")
    economic = energy.site(*parties, {HE15: 3}, pk=9, accounts=["0014"], program="ECONOMIC")
    energy.award(economic, 2)
    energy.prices(da=100)
    assert settle_history(now=IN_SEPTEMBER) == []
    return economic

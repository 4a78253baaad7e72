"""PRD for any app's tests. By default a customer is worth 1 MW, and a MW earns $100 or costs $120 a day."""

from datetime import date
from decimal import Decimal

from prdportal.accounts.actors import SYSTEM
from prdportal.accounts.models import Notice, Organization
from prdportal.market.services import set_parameter
from registrations.filings import Listing
from registrations.prd.models import Obligation, Plan
from registrations.prd.positions import positions
from registrations.prd.services.switches import SwitchRow, record_switches
from registrations.spans import Span
from tests.registrations.builders import MONDAY, confirmed_registration

JUNE, SEPTEMBER, MAY = date(2025, 6, 1), date(2025, 9, 1), date(2026, 5, 31)
PARAMETERS = {
    "peak_forecast_mw": 8500,
    "normalized_peak_mw": 8500,
    "fpr": 1,
    "rpm_scaling_factor": 1,
    "capacity_price": 100,
}


def set_parameters(start=JUNE, zone=None, **values):
    for name, value in values.items():
        set_parameter(SYSTEM, name=name, zone=zone, effective_from=start, value=str(value), now=MONDAY)


def customer(account, lse, plc_kw=3000, mesl_kw=2000, winter=(None, None)):
    figures = (None if kw is None else Decimal(kw) for kw in (plc_kw, mesl_kw, *winter))
    return Listing(str(account), f"Home {account}", lse.organization_id, None, *figures)


def prd_registration(provider, edc, customers, **details):
    return confirmed_registration(provider, edc, None, program="PRD", accounts=list(customers), **details)


def commitment(provider, mw, area="PECO", year=2025):
    return Plan.objects.create(
        provider=provider.organization, area_id=area, delivery_year=year, mw=mw, status="APPROVED", filed_at=MONDAY
    )


def obligation(lse, mw, zone="PECO", first=JUNE, last=MAY):
    return Obligation.objects.create(
        lse=lse.organization, zone_id=zone, first_date=first, last_date=last, peak_load_mw=mw, received_at=MONDAY
    )


def switch(edc, accounts, new_lse, day=date(2025, 8, 16), now=MONDAY):
    rows = [SwitchRow(edc.organization_id, str(account), day, new_lse.organization_id) for account in accounts]
    return record_switches(edc, rows, now=now)


def position(provider, day=SEPTEMBER):
    """Committed MW, registered MW, the credit of each LSE, and the penalty."""
    (stretch,) = positions(Span(day, day))[provider.organization_id, "PECO"]
    credits = {Organization.objects.get(pk=share.lse_id).code: share.credit for share in stretch.shares}
    return stretch.committed_mw, stretch.registered_mw, credits, stretch.penalty


def told(member, after=0):
    """The texts of a member's notices, oldest first."""
    found = Notice.objects.filter(organization=member.organization, pk__gt=after)
    return list(found.order_by("pk").values_list("text", flat=True))

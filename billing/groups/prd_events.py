"""Lines 1667 and 2667: what PRD owes for load that it did not shed in an emergency, and who is paid it."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

from django.urls import reverse

from billing.groups.base import Finding, Group, Owed, OwedPool, digest
from billing.groups.by_ucap import pay_out_by_ucap
from prdportal.accounts.actors import SYSTEM
from prdportal.accounts.models import Organization
from prdportal.market.clock import day_start, hour_ending, month_end, month_of, next_month, operating_day
from registrations.prd.ucap import UcapBook
from registrations.spans import Span
from settlements.compliance.models import AssessedHour, Declaration
from settlements.compliance.selectors import confirmed_hours
from settlements.compliance.services import assessments

CHARGE, CREDIT = 1667, 2667


class PrdEventCompliance(Group):
    name = "prd-event"
    label = "PRD Event Compliance Penalty"
    line_items = {CHARGE: label, CREDIT: label}
    hourly = False
    parameters = assessments.PARAMETERS
    weight_unit = "MW"
    rule = "The day's confirmed penalties are pooled, and paid out by each LSE's UCAP obligation, summed over zones."
    inputs_template = "billing/ucap_inputs.html"
    entry_template = "billing/prd_shortfall.html"

    def stamps(self) -> dict[date, str]:
        facts: dict[date, list[object]] = defaultdict(list)
        for day, hours in _penalties().items():
            facts[month_of(day)] += [[hour.pk for hour in hours], UcapBook(Span(day, day)).zonal(day)]
        return {month: digest(each) for month, each in facts.items()}

    def owed(self, month: date) -> Iterator[OwedPool]:
        book, members = UcapBook(Span(month, month_end(month))), Organization.objects.in_bulk()
        for day, hours in _penalties().items():
            if month_of(day) != month:
                continue
            pool = OwedPool(day_start(day), inputs={"shortfalls": []})
            for hour in hours:
                subject = f"{hour.area_id} HE{hour_ending(hour.hour_beginning_at)}"
                pool.amount += hour.penalty
                pool.entries.append(Owed(CHARGE, hour.provider_id, subject, hour.penalty, hour.area_id))
                figures = {"mwh": str(hour.shortfall_mwh), "rate": hour.steps["rate"]}
                pool.inputs["shortfalls"].append(
                    {"member": hour.provider_id, "subject": subject, "id": hour.pk} | figures
                )
            pay_out_by_ucap(pool, CREDIT, book, members)
            yield pool

    def warnings(self, month: date, pools: list[OwedPool]) -> Iterator[Finding]:
        begun = Declaration.objects.filter(cancelled_at=None, start_at__lt=day_start(next_month(month)))
        for declaration in begun.select_related("confirmed").order_by("start_at"):
            url = reverse("compliance:declaration", args=[declaration.pk])
            if not declaration.confirmed:
                yield Finding(f"Not confirmed, so not on this bill: {declaration}.", "Confirm it for a later one.", url)
            elif declaration.confirmed_id != declaration.latest_id:
                yield Finding(f"Billed as confirmed, though its figures have moved: {declaration}.", "See why.", url)
            elif declaration.confirmed.findings:
                yield Finding(f"Billed without some hours: {declaration}.", "Supply what they lack.", url)


def _penalties() -> dict[date, list[AssessedHour]]:
    by_day = defaultdict(list)
    for hour in confirmed_hours(SYSTEM).filter(penalty__gt=0):
        by_day[operating_day(hour.hour_beginning_at)].append(hour)
    return by_day

from datetime import datetime
from typing import Any

import django_tables2 as tables
from django.urls import reverse
from django.utils.html import format_html

from prdportal.market.clock import month_end
from prdportal.templatetags.portal import badge
from prdportal.web.tables import DayColumn, MomentColumn, MoneyColumn, NumberColumn, StatusColumn
from settlements.models import Event, Participation, Settlement
from settlements.prices.tables import InputTable
from settlements.services.submission import is_late, why_not_submit


def event_standing(event: Event, now: datetime) -> str:
    if event.cancelled_at:
        return "Cancelled"
    return "Scheduled" if now < event.start_at else "Under way" if now < event.end_at else "Ended"


class TimedTable(tables.Table):
    def __init__(self, *args: Any, now: datetime, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.now = now


class EventTable(TimedTable):
    start_at = MomentColumn(verbose_name="Start", linkify=True)
    end_at = MomentColumn(verbose_name="End")
    type = tables.Column()
    standing = tables.Column(verbose_name="Status", empty_values=(), orderable=False)
    called = NumberColumn(verbose_name="Registrations")
    unacknowledged = NumberColumn(verbose_name="Yet to acknowledge")

    def render_standing(self, record: Event) -> str:
        return badge(self.value_standing(record))

    def value_standing(self, record: Event) -> str:
        return event_standing(record, self.now)


class ParticipationTable(tables.Table):
    registration_id = tables.Column(
        verbose_name="Registration", linkify=lambda record: record.registration.get_absolute_url()
    )
    name = tables.Column(accessor="registration__name", verbose_name="Customer")
    provider = tables.Column(accessor="registration__provider__code", verbose_name="Provider")
    zone = tables.Column(accessor="registration__zone_id", verbose_name="Zone")
    acknowledged_at = MomentColumn(verbose_name="Acknowledged")
    settled = tables.Column(verbose_name="Settlement")

    def render_settled(self, record: Participation) -> str:
        if not record.settled:
            return "Not settled"
        url = reverse("settlements:list", query={"registration": record.registration_id})
        return format_html('<a href="{}">Settlements</a>', url)

    def value_settled(self, record: Participation) -> str:
        return "yes" if record.settled else "no"


class SettlementTable(TimedTable):
    select = tables.Column(
        accessor="pk",
        orderable=False,
        exclude_from_export=True,
        verbose_name=format_html(
            '<input type="checkbox" class="form-check-input" data-select-all="settlements" aria-label="{}">',
            "Select all on this page",
        ),
    )
    date = DayColumn(verbose_name="Operating day", linkify=True)
    registration_id = tables.Column(
        verbose_name="Registration", linkify=lambda record: record.registration.get_absolute_url()
    )
    customer = tables.Column()
    provider = tables.Column(accessor="registration__provider__code", verbose_name="Provider")
    zone = tables.Column(accessor="registration__zone_id", verbose_name="Zone")
    type = tables.Column()
    standing = StatusColumn(verbose_name="Status", order_by="status")
    credit = MoneyColumn(linkify=True)
    submit_by_date = DayColumn(verbose_name="Submit by")

    def __init__(self, *args: Any, provider_id: int | None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.provider_id = provider_id

    def render_select(self, record: Settlement) -> str:
        has_a_step = record.status == Settlement.Status.DENIED or (
            record.status == Settlement.Status.READY and not why_not_submit(record, self.now)
        )
        if record.registration.provider_id != self.provider_id or not has_a_step:
            return ""
        box = '<input type="checkbox" class="form-check-input" name="settlements" value="{}-{}" aria-label="Select {}">'
        return format_html(box, record.pk, record.revision, record)

    def render_submit_by_date(self, record: Settlement) -> str:
        shown = self.value_submit_by_date(record)
        return badge(f"Late: {shown}") if is_late(record, self.now) else str(shown or "")

    def value_submit_by_date(self, record: Settlement) -> object:
        if record.status not in (Settlement.Status.WAITING, Settlement.Status.READY):
            return None
        return "Admitted late" if record.admitted_late else record.submit_by_date


class OfRegistration(tables.Table):
    registration_id = tables.Column(
        verbose_name="Registration ID", linkify=lambda record: record.registration.get_absolute_url()
    )
    name = tables.Column(accessor="registration__name", verbose_name="Customer")
    provider = tables.Column(accessor="registration__provider__code", verbose_name="Provider")
    zone = tables.Column(accessor="registration__zone_id", verbose_name="Zone")


class BidTable(OfRegistration):
    date = DayColumn(verbose_name="Operating day", linkify=True)
    hours = DayColumn(verbose_name="Hours (EPT)", order_by="start_at")
    mw = NumberColumn(verbose_name="MW")
    price = MoneyColumn(verbose_name="Price ($/MWh)")
    shutdown_cost = MoneyColumn(verbose_name="Shutdown cost")
    minimum_down_hours = NumberColumn(verbose_name="Least hours")
    status = StatusColumn()

    class Meta:
        sequence = ("date", "hours", "...")


class AwardTable(OfRegistration, InputTable):
    hour_beginning_at = MomentColumn(verbose_name="Hour beginning (EPT)")
    mw = NumberColumn(verbose_name="Award (MW)")


class DerationTable(InputTable):
    edc = tables.Column(accessor="edc__code", verbose_name="EDC")
    zone_id = tables.Column(verbose_name="Zone")
    hour_beginning_at = MomentColumn(verbose_name="Hour beginning (EPT)")
    factor = NumberColumn()


class SubsidyTable(tables.Table):
    month = tables.DateColumn(
        "F Y",
        linkify=lambda value: reverse(
            "settlements:list", query={"type": Settlement.Type.ECONOMIC, "first": value, "last": month_end(value)}
        ),
    )
    day_ahead = MoneyColumn(verbose_name="Day-ahead (1242)")
    real_time = MoneyColumn(verbose_name="Real-time (1243)")
    withheld = MoneyColumn(verbose_name="Withheld by the cap")
    spent = MoneyColumn(verbose_name="Spent so far")

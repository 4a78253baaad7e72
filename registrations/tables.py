import django_tables2 as tables
from django.urls import reverse

from prdportal.templatetags.portal import badge
from prdportal.web.tables import DayColumn, MomentColumn, NumberColumn, SortedDayColumn, StatusColumn
from registrations.models.locations import END, START


class RegistrationTable(tables.Table):
    id = tables.Column(verbose_name="ID", linkify=True)
    shown_name = tables.Column(verbose_name="Name", linkify=True)
    status = StatusColumn()
    change = tables.Column(accessor="change_status", verbose_name="Change", default="")
    program = tables.Column()
    provider = tables.Column(accessor="provider__code", verbose_name="Provider")
    edc = tables.Column(accessor="edc__code", verbose_name="EDC")
    zone = tables.Column(accessor="zone_id", verbose_name="Zone", order_by="zone")
    first_date = DayColumn(accessor="shown_dates__0", verbose_name="In force from")
    last_date = DayColumn(accessor="shown_dates__1", verbose_name="To")

    def render_change(self, value: str) -> str:
        return badge(self.value_change(value))

    def value_change(self, value: str) -> str:
        return value.capitalize()


class LocationTable(tables.Table):
    account = tables.Column(accessor="location__account", verbose_name="Account")
    customer_name = tables.Column(verbose_name="Customer")
    edc = tables.Column(accessor="location__edc__code", verbose_name="EDC", order_by="registration__edc__code")
    lse = tables.Column(accessor="lse__code", verbose_name="LSE")
    registration = tables.Column(
        accessor="registration_id",
        verbose_name="Registration",
        order_by="registration",
        linkify=lambda value: reverse("registrations:detail", args=[value]),
    )
    program = tables.Column()
    confirmed = tables.Column(verbose_name="Status")
    first_date = SortedDayColumn(verbose_name="From", key=START)
    last_date = SortedDayColumn(verbose_name="To", key=END)
    reduction_kw = NumberColumn(verbose_name="Reduction, kW")
    plc_kw = NumberColumn(verbose_name="PLC, kW")
    mesl_kw = NumberColumn(verbose_name="MESL, kW")

    def render_confirmed(self, value: bool) -> str:
        return badge(self.value_confirmed(value))

    def value_confirmed(self, value: bool) -> str:
        return "Confirmed" if value else "Pending"


class ListedTable(tables.Table):
    account = tables.Column(verbose_name="Account")
    customer_name = tables.Column(verbose_name="Customer")
    lse = tables.Column(accessor="lse__code", verbose_name="LSE")
    reduction_kw = NumberColumn(verbose_name="Reduction, kW")
    plc_kw = NumberColumn(verbose_name="PLC, kW")
    mesl_kw = NumberColumn(verbose_name="MESL, kW")
    last_date = DayColumn(verbose_name="Leaves after")
    denied = tables.BooleanColumn(verbose_name="Denied", yesno=("Yes", "No"))
    denial_reason = tables.Column(verbose_name="The EDC's reason")


class ReleaseTable(tables.Table):
    id = tables.Column(verbose_name="Request", linkify=True)
    account = tables.Column(
        accessor="location__account", verbose_name="Account", linkify=lambda record: record.get_absolute_url()
    )
    edc = tables.Column(accessor="location__edc__code", verbose_name="EDC")
    asker = tables.Column(accessor="asker__code", verbose_name="Asked by")
    wanted_date = DayColumn(verbose_name="Wanted from")
    status = StatusColumn()
    free_date = DayColumn(verbose_name="Free from")
    created_at = MomentColumn(verbose_name="Asked")

from datetime import datetime

import django_tables2 as tables
from django.urls import reverse

from prdportal.imports.columns import SourceColumn
from prdportal.market.clock import hour_ending, operating_day, utc_stamp
from prdportal.web.tables import DayColumn, MomentColumn, NumberColumn, StatusColumn
from registrations.prd.curves.arithmetic.curve import describe_hours
from registrations.prd.curves.models import Bid, Kind
from registrations.prd.curves.selectors import Standing


def day_url(record: Standing) -> str:
    name = "curves:demand_day" if record.kind == Kind.PRICE_SENSITIVE else "curves:day"
    return reverse(name, args=[record.provider.pk, record.pnode_id], query={"day": record.day})


class StandingTable(tables.Table):
    pnode_id = tables.Column(verbose_name="Pnode ID", linkify=day_url)
    zone = tables.Column()
    provider = tables.Column(accessor="provider__code", verbose_name="Provider")
    kind_label = tables.Column(verbose_name="Kind")
    locations = NumberColumn()
    summary = StatusColumn(verbose_name="Curves")


class BidTable(tables.Table):
    type = tables.Column(linkify=True)
    provider = tables.Column(accessor="provider__code", verbose_name="Provider")
    pnode_id = tables.Column(verbose_name="Pnode ID")
    date = DayColumn(verbose_name="For, or from")
    hours = tables.Column(orderable=False)
    status = StatusColumn()
    filed_at = MomentColumn(verbose_name="Filed")
    upload = SourceColumn()

    def render_hours(self, record: Bid) -> str:
        return describe_hours(record.curves)


class SegmentTable(tables.Table):
    market = tables.Column()
    pnode_id = tables.Column(verbose_name="Pnode ID")
    day = DayColumn(accessor="hour_beginning_at", verbose_name="Operating day")
    hour_ending = tables.Column(accessor="hour_beginning_at", verbose_name="Hour ending (EPT)")
    utc = DayColumn(accessor="hour_beginning_at", verbose_name="Hour beginning (UTC)")
    provider = tables.Column()
    kind = DayColumn()
    segment = NumberColumn()
    price = NumberColumn(verbose_name="Price ($/MWh)", places=2)
    mw = NumberColumn(verbose_name="Quantity (MW)")
    min_mw = NumberColumn(verbose_name="Minimum (MW)")
    max_mw = NumberColumn(verbose_name="Maximum (MW)")
    response_rate = NumberColumn(verbose_name="Response rate (MW/min)")
    bid_id = tables.Column(verbose_name="Bid", linkify=lambda value: reverse("curves:bid", args=[value]))

    def render_day(self, value: datetime) -> str:
        return str(operating_day(value))

    def render_hour_ending(self, value: datetime) -> str:
        return hour_ending(value)

    def render_utc(self, value: datetime) -> str:
        return utc_stamp(value)


class ZipTable(tables.Table):
    zip_code = tables.Column(verbose_name="ZIP code")
    pnode_id = tables.Column(verbose_name="Pnode ID")
    name = tables.Column(accessor="pnode__name", verbose_name="Pnode name")
    zone = tables.Column(accessor="pnode__zone_id", verbose_name="Zone")
    upload = SourceColumn()

from datetime import datetime
from typing import Any

import django_tables2 as tables
from django.urls import reverse

from prdportal.market.clock import describe_hour, operating_day
from prdportal.web.tables import DayColumn, MomentColumn, MoneyColumn, NumberColumn, StatusColumn
from registrations.prd.curves.tables import day_url


class HourColumn(DayColumn):
    def render(self, value: datetime) -> str:
        return describe_hour(value)


class DeclarationTable(tables.Table):
    start_at = MomentColumn(verbose_name="Start", linkify=True)
    end_at = MomentColumn(verbose_name="End")
    condition = tables.Column()
    zones = tables.Column(orderable=False)
    standing = StatusColumn()

    def render_zones(self, value: Any) -> str:
        return ", ".join(zone.code for zone in value.all())


class HourTable(tables.Table):
    hour_beginning_at = HourColumn(verbose_name="Hour", linkify=True)
    provider = tables.Column(accessor="provider__code", verbose_name="Provider")
    area_id = tables.Column(verbose_name="Area")
    triggered = tables.Column()
    load_mw = NumberColumn(verbose_name="Load, MW")
    mesl_mw = NumberColumn(verbose_name="MESL, MW")
    factor = NumberColumn(verbose_name="Factor")
    shortfall_mwh = NumberColumn(verbose_name="Shortfall, MWh")
    penalty = MoneyColumn()
    add_back_mw = NumberColumn(verbose_name="Add-back, MW")

    def render_triggered(self, value: bool) -> str:
        return "Yes" if value else "No"


class AddBackTable(tables.Table):
    hour_beginning_at = HourColumn(
        verbose_name="Hour",
        linkify=lambda record: reverse(
            "compliance:list", query={"zone": record["zone"], "last": operating_day(record["hour_beginning_at"])}
        ),
    )
    zone = tables.Column()
    load = NumberColumn(verbose_name="Load of the triggered PRD, MW")
    add_back = NumberColumn(verbose_name="Add-back, MW")
    lacking = NumberColumn(verbose_name="Providers left out for want of a baseline")


class WinterTable(tables.Table):
    hour_beginning_at = HourColumn(verbose_name="Hour")
    provider = tables.Column(accessor="standing__provider__code", verbose_name="Provider")
    zone = tables.Column(accessor="standing__zone", verbose_name="Zone")
    pnode = tables.Column(
        accessor="standing__pnode_id",
        verbose_name="Pnode ID",
        linkify=lambda record: day_url(record.standing),
    )
    kind = tables.Column(accessor="standing__kind_label", verbose_name="Kind")
    lmp = NumberColumn(verbose_name="RT LMP, $/MWh", places=2)
    max_mw = NumberColumn(verbose_name="Curve's maximum, MW")
    at_price_mw = NumberColumn(verbose_name="At that price, MW")
    add_back_mw = NumberColumn(verbose_name="Add-back, MW")
    note = tables.Column()


class PeakTable(tables.Table):
    zone_id = tables.Column(verbose_name="Zone")
    year_label = tables.Column(verbose_name="Delivery year", order_by="delivery_year")
    season = tables.Column()
    hour_beginning_at = HourColumn(verbose_name="Hour")
    peak_mw = NumberColumn(verbose_name="Zone's load, MW")
    prd_load_mw = NumberColumn(verbose_name="PRD load, MW")
    origin = tables.Column(verbose_name="Source", orderable=False)
    received_at = MomentColumn(
        verbose_name="Recorded", linkify=lambda record: reverse("admin:compliance_zonalpeak_change", args=[record.pk])
    )
    superseded_at = MomentColumn(verbose_name="Superseded")

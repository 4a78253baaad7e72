from typing import Any

import django_tables2 as tables

from prdportal.imports.columns import SourceColumn
from prdportal.web.tables import DayColumn, MomentColumn, NumberColumn
from settlements.metering.display import count_given


class MeterTable(tables.Table):
    account = tables.Column(verbose_name="Account", linkify=True)
    customer = tables.Column(verbose_name="Customer")
    edc_code = tables.Column(verbose_name="EDC")
    first_date = DayColumn(verbose_name="First day with readings")
    last_date = DayColumn(verbose_name="Last day with readings")


class VersionTable(tables.Table):
    date = DayColumn(verbose_name="Day", linkify=lambda record: f"?first={record.date}&last={record.date}")
    hours = tables.Column(
        verbose_name="Hours", accessor="load_wh", orderable=False, attrs={"td": {"class": "text-nowrap"}}
    )
    total = NumberColumn(verbose_name="Total (kWh)", accessor="total_kwh", places=3, orderable=False)
    upload = SourceColumn()
    received_at = MomentColumn(verbose_name="Arrived")
    superseded_at = MomentColumn(verbose_name="Superseded", default="Current")

    def render_hours(self, value: list[Any]) -> str:
        return f"{count_given(value)} of {len(value)}"

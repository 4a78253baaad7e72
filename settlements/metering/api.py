from datetime import date
from decimal import Decimal
from typing import Any

from django import forms

from prdportal.api.endpoints import Download, Read, Rows
from prdportal.api.outputs import field_for, record
from prdportal.api.resources import Resource
from prdportal.web.forms import FilterSet, date_filter
from settlements.metering import selectors, views
from settlements.metering.models import Meter, MeterDay


class DayFilter(FilterSet):
    first = date_filter("date", "gte", "From")
    last = date_filter("date", "lte", "To")


class ExportForm(forms.Form):
    export = forms.ChoiceField(choices=[("csv", "CSV"), ("xlsx", "Excel")], initial="csv")


class Meters(Resource, path="meters"):
    page = views.MeterList
    serializer = record(
        Meter,
        "id registration",
        account=field_for(str),
        customer=field_for(str | None),
        edc=field_for(str, source="edc_code"),
        first_date=field_for(date | None),
        last_date=field_for(date | None),
    )
    list = Rows()
    retrieve = Read(also=[views.MeterDetail])
    readings = Download(page=views.MeterReadings, form=ExportForm, summary="Its current days, as day rows")

    @Rows(
        serializer=record(MeterDay, "id date load_wh received_at superseded_at", total_kwh=field_for(Decimal | None)),
        filters=DayFilter,
    )
    def days(self) -> Any:
        """Every version of each day's readings"""
        return selectors.meter_days(self.actor).filter(meter=self.record)

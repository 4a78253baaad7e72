import django_tables2 as tables
from django.urls import reverse

from prdportal.web.tables import DayColumn, MomentColumn, MoneyColumn, NumberColumn, StatusColumn
from settlements.baselines.arithmetic.flags import titles_of
from settlements.prices.tables import InputTable


class VersionTable(tables.Table):
    registration_id = tables.Column(
        verbose_name="Registration", linkify=lambda record: reverse("baselines:adviser", args=[record.registration_id])
    )
    name = tables.Column(accessor="registration__name", verbose_name="Customer")
    provider = tables.Column(accessor="registration__provider__code", verbose_name="Provider")
    program = tables.Column(accessor="registration__program")
    status = StatusColumn()
    baseline = tables.Column(verbose_name="Method")
    verdict = StatusColumn(accessor="certification__verdict", verbose_name="Certification", default="Not scored")
    rrmse = NumberColumn(accessor="certification__rrmse_percent", verbose_name="RRMSE, %", places=2)
    recommended = tables.Column(accessor="certification__recommended", verbose_name="Recommended")


class TemperatureTable(InputTable):
    station = tables.Column(verbose_name="Station")
    hour_beginning_at = MomentColumn(verbose_name="Hour beginning (EPT)")
    degrees_f = NumberColumn(verbose_name="Temperature (°F)")


class FlagTable(tables.Table):
    date = DayColumn(verbose_name="Operating day", linkify=True)
    registration_id = tables.Column(verbose_name="Registration")
    customer = tables.Column()
    type = tables.Column()
    status = StatusColumn()
    credit = MoneyColumn()
    flags = tables.Column(orderable=False)

    def render_flags(self, value: list[list[str]]) -> str:
        return "; ".join(titles_of(value))

import django_tables2 as tables
from django.urls import reverse

from prdportal.web.tables import DayColumn


class ParameterTable(tables.Table):
    name = tables.Column()
    meaning = tables.Column(orderable=False)
    zone = tables.Column(default="All zones")
    effective_from = DayColumn(verbose_name="From", default="Default")
    value = tables.Column(default="Not set", orderable=False)
    in_force = tables.BooleanColumn(verbose_name="In force today", yesno="yes,no")


class PnodeTable(tables.Table):
    id = tables.Column(verbose_name="Pnode ID", linkify=lambda value: f"{reverse('prices:prices')}?pnode={value}")
    name = tables.Column(verbose_name="Pnode name")
    kind = tables.Column(verbose_name="Pnode subtype")
    zone_id = tables.Column(verbose_name="Zone")

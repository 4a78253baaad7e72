from urllib.parse import urlencode

import django_tables2 as tables
from django.urls import reverse

from prdportal.market.clock import operating_day
from prdportal.web.tables import MomentColumn, NumberColumn, StatusColumn
from settlements.watch.models import Crossing


def _price_url(record: Crossing) -> str:
    day, alert = operating_day(record.beginning_at), record.alert
    query = {"pnode": alert.pnode_id, "market": alert.market, "day_after": day, "day_before": day}
    return f"{reverse('prices:prices')}?{urlencode(query)}"


class AlertTable(tables.Table):
    pnode = tables.Column(order_by="pnode__name", linkify=lambda record: record.get_absolute_url())
    market = tables.Column()
    condition = tables.Column(verbose_name="When the price", order_by=("trigger", "threshold"))
    standing = StatusColumn(verbose_name="Status", order_by=("is_paused", "is_crossed"))
    last_lmp = NumberColumn(verbose_name="Last price ($/MWh)", places=2)
    pause = tables.TemplateColumn(
        template_name="watch/pause.html", verbose_name="Action", orderable=False, exclude_from_export=True
    )


class CrossingTable(tables.Table):
    beginning_at = MomentColumn(verbose_name="Interval beginning")
    alert = tables.Column(linkify=True, order_by="alert__pnode__name")
    previous_lmp = NumberColumn(verbose_name="From ($/MWh)", places=2)
    lmp = NumberColumn(verbose_name="To ($/MWh)", places=2, linkify=_price_url)
    read_at = tables.Column(verbose_name="Read", empty_values=())

    def render_read_at(self, record: Crossing) -> str:
        return "Read" if record.read_at else "New"

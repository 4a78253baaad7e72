"""The headings are ones that the uploads read, so an export can be uploaded again."""

import django_tables2 as tables

from prdportal.imports.columns import SourceColumn
from prdportal.web.tables import MomentColumn, NumberColumn


class InputTable(tables.Table):
    upload = SourceColumn()
    received_at = MomentColumn(verbose_name="Arrived")
    superseded_at = MomentColumn(verbose_name="Superseded")


class PriceTable(InputTable):
    pnode_id = tables.Column(verbose_name="Pnode ID")
    pnode_name = tables.Column(verbose_name="Pnode name", accessor="pnode__name")
    market = tables.Column(verbose_name="Market")
    beginning_at = MomentColumn(verbose_name="Beginning (EPT)")
    minutes = NumberColumn(verbose_name="Minutes")
    lmp = NumberColumn(verbose_name="LMP ($/MWh)", places=6)


class AreaLoadTable(InputTable):
    zone_id = tables.Column(verbose_name="Zone")
    load_area = tables.Column(verbose_name="Load area")
    member_code = tables.Column(verbose_name="Member", default="Unclaimed")
    hour_beginning_at = MomentColumn(verbose_name="Hour beginning (EPT)")
    load_mwh = NumberColumn(verbose_name="Load (MWh)", places=3)


class PositionTable(InputTable):
    member = tables.Column(verbose_name="Member", accessor="member__code")
    zone_id = tables.Column(verbose_name="Zone")
    hour_beginning_at = MomentColumn(verbose_name="Hour beginning (EPT)")
    rt_load_mwh = NumberColumn(verbose_name="RT load (MWh)", places=3)
    rt_exports_mwh = NumberColumn(verbose_name="RT exports (MWh)", places=3)
    da_net_purchase_mwh = NumberColumn(verbose_name="DA net purchase (MWh)", places=3)
    rt_net_purchase_mwh = NumberColumn(verbose_name="RT net purchase (MWh)", places=3)

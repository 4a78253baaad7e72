import django_tables2 as tables

from prdportal.accounts.models import Organization
from prdportal.web.tables import MomentColumn


class OrganizationTable(tables.Table):
    code = tables.Column(linkify=True)
    customer_id = tables.Column(verbose_name="Customer ID")
    name = tables.Column()
    roles = tables.Column()
    standing = tables.Column(verbose_name="Membership")
    zones = tables.Column(orderable=False)

    def render_roles(self, value: list[str]) -> str:
        return ", ".join(value)

    def render_zones(self, record: Organization) -> str:
        return ", ".join(zone.code for zone in record.zones.all())


class NoticeTable(tables.Table):
    created_at = MomentColumn(verbose_name="Sent")
    text = tables.Column(verbose_name="Notice", linkify=("accounts:notice", [tables.A("pk")]), orderable=False)

import django_tables2 as tables
from django.urls import reverse
from django.utils.html import format_html

from prdportal.accounts.models import Mail, Organization
from prdportal.market.clock import EPT
from prdportal.web.tables import MomentColumn, NumberColumn, StatusColumn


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


class MailTable(tables.Table):
    created_at = MomentColumn(verbose_name="Written")
    address = tables.Column(verbose_name="To")
    kind = tables.Column()
    organization = tables.Column(accessor="organization__code", verbose_name="For")
    status = StatusColumn()
    attempts = NumberColumn(places=0)
    problem = tables.Column(orderable=False, attrs={"th": {"class": "w-25"}})
    next_step = tables.Column(
        verbose_name="Next step",
        empty_values=(),
        orderable=False,
        exclude_from_export=True,
        attrs={"td": {"class": "text-nowrap"}},
    )

    def render_next_step(self, record: Mail) -> str:
        if record.can_be_retried:
            return format_html('<a href="{}">Try again</a>', reverse("accounts:retry_mail", args=[record.pk]))
        return f"Due {record.due_at.astimezone(EPT):%H:%M} EPT" if record.status == Mail.Status.WAITING else ""

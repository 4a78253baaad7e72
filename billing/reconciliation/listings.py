import django_filters
import django_tables2 as tables
from django.utils.html import format_html_join

from billing.reconciliation.models import Difference, Reconciliation
from prdportal.web.forms import FilterSet, SearchFilter
from prdportal.web.tables import MomentColumn, MoneyColumn, NumberColumn, StatusColumn


class ReconciliationTable(tables.Table):
    file = tables.Column(
        accessor="upload__file_name", verbose_name="File", linkify=lambda record: record.get_absolute_url()
    )
    report = tables.Column()
    statement = tables.Column(verbose_name="Against", linkify=True, order_by="statement__run__month")
    received_at = MomentColumn(accessor="upload__received_at", verbose_name="Compared")
    matching = NumberColumn()
    differing = NumberColumn()
    gap = MoneyColumn(verbose_name="File less portal")
    not_compared = tables.Column(verbose_name="Compared in full", orderable=False, empty_values=())

    def render_not_compared(self, value: list[str]) -> str:
        return "No" if value else "Yes"


class ReconciliationFilter(FilterSet):
    q = SearchFilter("upload__file_name", "statement__code", label="File or member")
    report = django_filters.ChoiceFilter(label="Report", choices=Reconciliation.Report.choices)


class DifferenceTable(tables.Table):
    row = tables.Column(verbose_name="Row")
    subject = tables.Column(verbose_name="What", linkify=lambda record: record.url or None)
    finding = StatusColumn()
    cause = tables.Column()
    figures = tables.Column(orderable=False, attrs={"td": {"class": "w-25"}})
    file_amount = MoneyColumn(verbose_name="File")
    portal_amount = MoneyColumn(verbose_name="Portal")
    gap = MoneyColumn(verbose_name="File less portal")

    def render_figures(self, value: list[list[str]]) -> str:
        return format_html_join("", '<div class="small"><span class="quiet">{}:</span> file {}, portal {}</div>', value)

    def value_figures(self, record: Difference) -> str:
        return "; ".join(f"{name}: file {theirs}, portal {ours}" for name, theirs, ours in record.figures)


class DifferenceFilter(FilterSet):
    q = SearchFilter("subject", "cause")
    finding = django_filters.ChoiceFilter(label="Finding", choices=Difference.Finding.choices)

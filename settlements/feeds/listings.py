import django_filters
import django_tables2 as tables

from prdportal.web.forms import FilterSet
from prdportal.web.tables import DayColumn, MomentColumn, NumberColumn, StatusColumn
from settlements.feeds.models import Fetch, feed_choices


class FetchTable(tables.Table):
    feed = tables.Column(linkify=True)
    period = DayColumn(verbose_name="For", order_by="beginning_at")
    status = StatusColumn()
    requested_at = MomentColumn(verbose_name="Last asked")
    new = NumberColumn(accessor="upload__new", verbose_name="New rows")
    changed = NumberColumn(accessor="upload__changed", verbose_name="Changed rows")
    message = tables.Column(verbose_name="Note")


class FetchFilter(FilterSet):
    feed = django_filters.ChoiceFilter(label="Feed", choices=list(feed_choices().items()))
    status = django_filters.ChoiceFilter(label="Status", choices=Fetch.Status.choices)

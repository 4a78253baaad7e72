from datetime import date
from decimal import Decimal

import django_tables2 as tables
from django.db import connection
from django.template import Context, Template

from prdportal.web.exports import download, table_rows
from prdportal.web.tables import MoneyColumn
from registrations.models import Registration


class Sample(tables.Table):
    name = tables.Column(linkify=True)
    program = tables.Column()
    first_date = tables.Column()
    amount = MoneyColumn()
    unknown = tables.Column(accessor="current__number", default="none")


def sample():
    registration = Registration(pk=7, name="<b>A & B", program="ECONOMIC", first_date=date(2025, 8, 1))
    registration.amount = Decimal("1234.50")
    return Sample([registration])


def test_cells_are_escaped_linked_labelled_and_formatted():
    html = Template("{% table_rows table %}").render(Context({"table": sample()}))
    assert html.splitlines()[1:-1] == [
        '<td ><a href="/registrations/7/">&lt;b&gt;A &amp; B</a></td>',
        "<td >Economic</td>",
        "<td >2025-08-01</td>",
        '<td class="num">$1,234.50</td>',
        "<td >none</td>",
    ]


def test_exported_cells_are_plain():
    assert list(table_rows(sample()))[1] == ["<b>A & B", "Economic", date(2025, 8, 1), Decimal("1234.50"), None]


def test_an_export_reads_as_it_is_sent_in_a_transaction_that_ends_with_the_download(django_db_setup, django_db_blocker):
    read = []

    def rows():
        for number in range(100_000):
            read.append(connection.in_atomic_block)
            yield [number]

    with django_db_blocker.unblock():
        response = download("numbers", "csv", rows())
        assert next(iter(response)).startswith(b"0\r\n1\r\n")
        response.close()
        assert not connection.in_atomic_block
    assert all(read)
    assert len(read) < 1000

from decimal import Decimal
from zipfile import ZipFile

import pytest
from django.urls import reverse

from prdportal.web.charts import line_chart
from prdportal.web.exports import csv_cell
from tests.people import member, signed_in

pytestmark = pytest.mark.django_db


@pytest.mark.parametrize(
    ("value", "cell"),
    [("=1+1", "'=1+1"), ("-x", "'-x"), ("@a", "'@a"), (Decimal("-1.50"), "-1.50"), (-3, "-3"), (None, "")],
)
def test_exported_text_stays_text_and_numbers_stay_numbers(value, cell):
    assert csv_cell(value) == cell


def test_an_export_follows_the_filter_and_the_sort(pjm):
    for code, role in (("B", "CSP"), ("A", "CSP"), ("C", "LSE")):
        member(code, role)
    query = {"role": "CSP", "sort": "-code", "export": "csv"}
    lines = signed_in(pjm).get(reverse("accounts:organizations"), query).getvalue().decode().splitlines()
    assert [line.split(",")[0] for line in lines] == ["Code", "B", "A"]


def test_a_workbook_holds_no_formula(pjm, tmp_path):
    hostile = member("A", "CSP")
    hostile.name = "=1+1"
    hostile.save()
    book = tmp_path / "book.xlsx"
    book.write_bytes(signed_in(pjm).get(reverse("accounts:organizations"), {"export": "xlsx"}).getvalue())
    sheet = ZipFile(book).read("xl/worksheets/sheet1.xml").decode()
    assert "<t>=1+1</t>" in sheet
    assert "<f>" not in sheet


@pytest.mark.parametrize("query", [{"page": "x"}, {"page": "999"}, {"sort": "nonsense"}, {"q": "\0"}, {"role": "?"}])
def test_a_mangled_url_still_shows_the_list(pjm, query):
    member("A", "CSP")
    assert signed_in(pjm).get(reverse("accounts:organizations"), query).status_code == 200


def test_a_chart_has_no_script_and_escapes_its_text():
    chart = line_chart("<b>", ["<i>", "b", "c"], {"<u>": [Decimal(1), None, Decimal(3)]}, "kWh")
    assert "<svg" in chart
    assert not any(tag in chart for tag in ("<script", "<style", "style=", "<b>", "<i>", "<u>"))


def test_a_long_list_is_counted_only_so_far_and_its_pages_hold_every_row_once(pjm, monkeypatch):
    monkeypatch.setattr("prdportal.web.paging.ROWS_PER_PAGE", 2)
    monkeypatch.setattr("prdportal.web.paging.MOST_COUNTED", 4)
    codes = [member(f"M{number}", "CSP").code for number in range(9)]
    client, url = signed_in(pjm), reverse("accounts:organizations")
    pages = [client.get(url, {"sort": "standing", "page": number}) for number in range(1, 6)]
    assert [row.record.code for page in pages for row in page.context["table"].page.object_list] == codes
    assert "More than 4 rows" in pages[0].text
    assert ">9 rows" in pages[-1].text

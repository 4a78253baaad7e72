from datetime import date

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from prdportal.accounts.actors import SYSTEM
from prdportal.accounts.models import Access
from prdportal.market.clock import at_ept, hours_of
from registrations.models import Location
from settlements.metering.models import Meter
from settlements.metering.selectors import meter_days
from settlements.metering.services import store_meter_days
from tests.imports.helpers import commit
from tests.people import signed_in, staff
from tests.registrations.builders import confirmed_registration, submitted_registration

NOW = at_ept(date(2025, 12, 1))
DAYS = [date(2025, 3, 9), date(2025, 8, 12), date(2025, 11, 2)]


@pytest.fixture
def meter(csp, edc, lse):
    confirmed_registration(csp, edc, lse, accounts=["0042"], end=date(2025, 9, 30))
    days = {day: [None, *range(-1, len(hours_of(day)) - 2)] for day in DAYS}
    store_meter_days(SYSTEM, {Location.objects.get(): days}, now=NOW)
    return Meter.objects.get()


def test_each_party_sees_its_own_days(meter, pjm, csp, rival, edc, lse, other_lse):
    submitted_registration(rival, edc, other_lse, accounts=["0042"], start=date(2026, 1, 1), now=NOW)
    seen = [
        sorted(meter_days(actor).values_list("date", flat=True)) for actor in (pjm, edc, csp, lse, rival, other_lse)
    ]
    assert seen == [DAYS, DAYS, DAYS[:2], DAYS[1:2], [], []]


def test_an_outsider_finds_no_meter(meter, rival, other_lse):
    for client in map(signed_in, (rival, other_lse)):
        assert "0042" not in client.get(reverse("metering:list")).text
        for page in ("detail", "readings"):
            assert client.get(reverse(f"metering:{page}", args=[meter.pk])).status_code == 404


def test_the_page_shows_coverage_and_versions_and_hides_anothers_file(meter, csp, lse):
    commit(csp, "meter", "Account,Time,kWh\n0042,2025-08-12 14:00,777\n", name="secret-list.csv")
    url = f"{meter.get_absolute_url()}?first=2025-08-12&last=2025-08-12"
    page = signed_in(csp).get(url).text
    assert all(text in page for text in ("2025-08-12: 23 of 24 hours", "777.000", "0.012", "secret-list.csv", "<svg"))
    for actor in (lse, staff(csp.organization, Access.VIEW)):
        assert "Upload meter data" not in signed_in(actor).get(url).text
    for shown in (signed_in(lse).get(url).text, signed_in(lse).get(f"{url}&export=csv").getvalue().decode()):
        assert "secret-list" not in shown
        assert "s upload" in shown


@pytest.mark.parametrize(
    "query", ["", "first=x", "first=0001-01-01", "first=2025-12-01&last=2025-01-01", "first=2025-01-01&last=2025-12-31"]
)
def test_any_range_gives_a_page(meter, pjm, query):
    assert "Coverage" in signed_in(pjm).get(f"{meter.get_absolute_url()}?{query}").text


@pytest.mark.parametrize("file_format", ["csv", "xlsx"])
def test_downloaded_readings_upload_again_unchanged(meter, pjm, file_format):
    download = signed_in(pjm).get(reverse("metering:readings", args=[meter.pk]), {"export": file_format})
    outcome = commit(pjm, "meter", download.getvalue(), name=f"meter.{file_format}")
    assert (outcome.new, outcome.changed, outcome.unchanged) == (0, 0, 3)


def test_the_list_filters_and_takes_no_more_queries_for_more_meters(meter, csp, edc, lse):
    client = signed_in(csp)
    client.get(reverse("metering:list"))
    with CaptureQueriesContext(connection) as one:
        client.get(reverse("metering:list"))
    more = confirmed_registration(csp, edc, lse, accounts=["a", "b", "c"])
    store_meter_days(SYSTEM, {site: {DAYS[1]: [1] * 24} for site in Location.objects.exclude(account="0042")}, now=NOW)
    count = len(one)
    with CaptureQueriesContext(connection) as four:
        client.get(reverse("metering:list"))
    assert len(four) == count
    page = client.get(reverse("metering:list"), {"registration": more.pk, "sort": "-last_date"}).text
    assert ("3 rows" in page, "0042" in page) == (True, False)
    assert "Readings for 3 of 3 locations" in client.get(more.get_absolute_url()).text

from datetime import date, timedelta

import pytest

from prdportal.accounts.actors import SYSTEM
from prdportal.accounts.models import Access
from prdportal.errors import NotAllowed, Refusal
from prdportal.market.clock import at_ept
from registrations.models import Location
from settlements.metering import services
from settlements.metering.loads import location_meters, read_loads, registration_meters
from settlements.metering.models import MeterDay
from settlements.metering.services import store_meter_days
from tests.people import staff
from tests.registrations.builders import confirmed_registration

DAY = date(2025, 8, 12)
NOW = at_ept(date(2025, 9, 1))
FLAT = [1000] * 24


@pytest.fixture
def sites(csp, edc, lse):
    confirmed_registration(csp, edc, lse, accounts=["001", "002"])
    return list(Location.objects.order_by("account"))


def meters_of(*locations):
    found = location_meters(location.pk for location in locations)
    return [found.get(location.pk) for location in locations]


def stored(location, day=DAY):
    meters = meters_of(location)
    return read_loads(meters, day, day).total(meters)


@pytest.mark.parametrize(("day", "hours"), [(date(2025, 3, 9), 23), (DAY, 24), (date(2025, 11, 2), 25)])
def test_a_day_keeps_its_own_number_of_hours(sites, day, hours):
    following = day + timedelta(days=1)
    store_meter_days(SYSTEM, {sites[0]: {day: range(-1, hours - 1), following: FLAT}}, now=NOW)
    assert MeterDay.objects.get(date=day).load_wh == list(range(-1, hours - 1))
    meters = meters_of(sites[0])
    assert read_loads(meters, day, following).by_day(meters) == {day: list(range(-1, hours - 1)), following: FLAT}
    with pytest.raises(Refusal, match=f"has {hours} hours"):
        store_meter_days(SYSTEM, {sites[0]: {day: [1] * 22}}, now=NOW)


def test_an_hour_that_one_meter_lacks_is_missing_from_the_total(sites):
    store_meter_days(SYSTEM, {sites[0]: {DAY: FLAT}, sites[1]: {DAY: [None, *[5] * 23]}}, now=NOW)
    meters = meters_of(*sites)
    loads = read_loads(meters, DAY, DAY + timedelta(days=1))
    assert loads.total(meters) == [None, *[1005] * 23, *[None] * 24]
    assert loads.lacking(meters, at_ept(DAY)) == [meters[1]]
    assert sorted(loads.version_ids(meters)) == sorted(MeterDay.objects.values_list("pk", flat=True))
    assert loads.total([meters[0], None]) == [None] * 48


def test_a_correction_is_a_new_version_and_a_blank_erases_nothing(sites, monkeypatch):
    store_meter_days(SYSTEM, {site: {DAY: FLAT} for site in sites}, now=NOW)
    heard = []
    monkeypatch.setattr(services, "AFTER_METER_CHANGE", [lambda _, changes, now: heard.extend(changes) or ["Moved."]])
    later = NOW + timedelta(hours=1)
    outcome = store_meter_days(SYSTEM, {sites[0]: {DAY: [0, *[None] * 23]}, sites[1]: {DAY: FLAT}}, now=later)
    assert (outcome.new, outcome.changed, outcome.unchanged, outcome.notes) == (0, 1, 1, ["Moved."])
    assert stored(sites[0]) == [0, *[1000] * 23]
    old = MeterDay.objects.get(superseded_at=later)
    assert (old.meter.location, old.load_wh) == (sites[0], FLAT)
    assert MeterDay.objects.count() == 3
    assert heard == [(old.meter_id, sites[0].pk, None, DAY, DAY)]


def test_part_of_a_stored_day_again_writes_nothing(sites):
    store_meter_days(SYSTEM, {sites[0]: {DAY: FLAT}}, now=NOW)
    assert store_meter_days(SYSTEM, {sites[0]: {DAY: [1000, *[None] * 23]}}, now=NOW).unchanged == 1
    assert MeterDay.objects.count() == 1


def test_batches_lose_no_day(sites, monkeypatch):
    monkeypatch.setattr(services, "ROWS_AT_ONCE", 2)
    days = {DAY + timedelta(days=offset): FLAT for offset in range(3)}
    assert store_meter_days(SYSTEM, dict.fromkeys(sites, days), now=NOW).new == 6 == MeterDay.objects.count()


def test_only_the_provider_or_pjm_stores_readings(sites, csp, rival, lse, edc, pjm):
    for outsider in (rival, lse, edc, staff(csp.organization, Access.VIEW)):
        with pytest.raises(NotAllowed):
            store_meter_days(outsider, {sites[0]: {DAY: FLAT}}, now=NOW)
    assert store_meter_days(csp, {sites[0]: {DAY: FLAT}}, now=NOW).new == 1
    assert store_meter_days(pjm, {sites[0]: {DAY: [2] * 24}}, now=NOW).changed == 1


def test_a_new_provider_adds_history_but_cannot_alter_its_predecessors(csp, rival, edc, lse):
    confirmed_registration(rival, edc, lse, accounts=["009"], end=DAY)
    confirmed_registration(csp, edc, lse, accounts=["009"], start=DAY + timedelta(days=1))
    site = Location.objects.get()
    store_meter_days(rival, {site: {DAY: [None, *FLAT[1:]]}}, now=NOW)
    with pytest.raises(Refusal, match="account 009 on 2025-08-12 differ") as refusal:
        store_meter_days(csp, {site: {DAY: [7] * 24}}, now=NOW)
    assert "CSPB" not in str(refusal.value)
    assert store_meter_days(csp, {site: {DAY: FLAT}}, now=NOW).changed == 1
    assert stored(site) == FLAT

    week_later = DAY + timedelta(days=7)
    outcome = store_meter_days(rival, {site: {week_later: FLAT}}, now=NOW)
    assert outcome.notes == ["Left out: 1 day after your registration of the account ended."]
    assert stored(site, week_later) == [None] * 24


def test_a_registration_is_metered_as_a_whole_only_if_it_says_so(csp, edc, lse):
    whole = confirmed_registration(csp, edc, lse, metered_as_whole=True)
    store_meter_days(csp, {whole: {DAY: FLAT}}, now=NOW)
    assert list(registration_meters([whole.pk])) == [whole.pk]
    with pytest.raises(NotAllowed):
        store_meter_days(csp, {confirmed_registration(csp, edc, lse): {DAY: FLAT}}, now=NOW)


def test_storing_takes_the_same_queries_for_many_meters(csp, edc, lse, django_assert_max_num_queries, monkeypatch):
    monkeypatch.setattr(services, "AFTER_METER_CHANGE", [])
    confirmed_registration(csp, edc, lse, accounts=[str(number) for number in range(40)])
    readings = {site: {DAY: FLAT} for site in Location.objects.all()}
    with django_assert_max_num_queries(10):
        assert store_meter_days(csp, readings, now=NOW).new == 40

"""Every list's export has the rows of its pages, in their order."""

import csv

import pytest
from django.contrib.messages.storage.base import BaseStorage
from django.http import Http404
from django.urls import resolve, reverse

from prdportal.errors import NotAllowed
from prdportal.web import exports
from prdportal.web.pages import ListPage
from tests.access.areas import AREAS, samples
from tests.access.expectations import stated
from tests.access.personas import cast
from tests.world import routes

pytestmark = pytest.mark.django_db
PAGES_COMPARED = 2
LISTS = {route.name: route for route in routes() if route.page and issubclass(route.page, ListPage)}


class Listing:
    """One list, as one member sees it."""

    def __init__(self, rf, route, sample, actor):
        self.rf, self.route, self.actor, self.query = rf, route, actor, sample.get("query", {})
        self.url = reverse(route.name, kwargs={name: sample[name] for name in route.arguments})

    def page(self, **query):
        request = self.rf.get(self.url, self.query | query)
        request.user, request.memberships = self.actor.user, list(self.actor.user.memberships.all())
        request._messages = BaseStorage(request)
        return self.route.view(request, **resolve(self.url).kwargs)

    def size(self):
        try:
            return self.page().context_data["table"].paginator.count
        except (Http404, NotAllowed):
            return 0

    def shown(self, sort):
        """The rows of the first pages, laid out as the export lays them out."""
        lines = []
        for number in range(1, PAGES_COMPARED + 1):
            context = self.page(sort=sort, page=number).context_data
            lines += self.laid_out(context["view"], [row.record for row in context["table"].page.object_list])
            if not context["table"].page.has_next():
                return lines, True
        return lines, False

    def laid_out(self, view, records):
        if type(view).export_rows is ListPage.export_rows:
            parts = [records]
        else:
            parts = [view.table.data.data.filter(pk=record.pk) for record in records]
        return [[*map(exports.csv_cell, row)] for part in parts for row in list(view.export_rows(part))[1:]]

    def faults(self):
        """Descending sorts are the test: left to itself, the database keeps ties in ascending order."""
        columns = [column.name for column in self.page().context_data["table"].columns if column.orderable]
        for sort in ["", *columns[:1], *(f"-{column}" for column in columns)]:
            shown, is_whole = self.shown(sort)
            text = self.page(sort=sort, export="csv").getvalue().decode()
            exported = list(csv.reader(text.splitlines(keepends=True)))[1:]
            if shown != (exported if is_whole else exported[: len(shown)]):
                yield f"{self.route.name}?sort={sort}"


def longest_listing(rf, demo, route, sample):
    actors = (demo.analyst, demo.staff["CSPA"], demo.staff["LSEA"], demo.staff["EDCA"])
    return max((Listing(rf, route, sample, actor) for actor in actors), key=Listing.size)


def lists_of(area, demo):
    records = samples(area, demo)
    for name, expectation in stated(area).items():
        if name in LISTS:
            yield LISTS[name], records[expectation.sample] if expectation.sample else {}


@pytest.fixture(autouse=True)
def short_pages(monkeypatch):
    monkeypatch.setattr("prdportal.web.paging.ROWS_PER_PAGE", 10)


def test_each_list_exports_what_its_pages_show_however_it_is_sorted(rf, demo):
    faults, compared, demo.personas = [], set(), cast(demo)
    for route, sample in (each for area in AREAS for each in lists_of(area, demo)):
        listing = longest_listing(rf, demo, route, sample)
        if listing.size() > 1:
            faults += listing.faults()
            compared.add(route.name)
    assert not faults, "\n".join(faults)
    assert len(compared) > 40


@pytest.mark.parametrize("name", ["registrations:locations", "prd:customers"])
def test_a_list_too_long_to_sort_exports_what_its_pages_show(rf, demo, monkeypatch, name):
    monkeypatch.setattr("prdportal.web.paging.MOST_SORTED", 0)
    assert list(Listing(rf, LISTS[name], {}, demo.analyst).faults()) == []

"""Every route, as each role, its view-only user, a rival and a stranger."""

import json
import re
from itertools import product

import pytest
from django.apps import apps
from django.conf import settings
from django.contrib import admin
from django.urls import resolve, reverse

from benchmarks.crawling import crawl
from prdportal.accounts.models import Notice, User
from prdportal.api.endpoints import Rows
from prdportal.web.pages import ListPage
from registrations.models import Enrolment, ListedLocation
from registrations.selectors import enrolments, enrolments_matching
from tests.access.areas import AREAS, samples
from tests.access.expectations import Expectation, stated
from tests.access.personas import Persona, plausible
from tests.access.targets import targets
from tests.pins import read_pins

PJM_ONLY = Expectation("", {"pjm"}, set())
WORD = re.compile(r"\w+")


def requests_for(route, endpoint, sample):
    url = route.name
    if not url.startswith("/"):
        url = reverse(route.name, kwargs={name: sample[name] for name in route.arguments})
    query = sample.get("query", {})
    if endpoint and endpoint.method == "post":
        body = plausible(endpoint.body()) if endpoint.body else {}
        known = {"ids": [sample.get("pk")]} | sample.get("body", {})
        yield "post", url, body | {name: known[name] for name in body.keys() & known}
        return
    yield "get", url, query
    if (route.page and issubclass(route.page, ListPage)) or (isinstance(endpoint, Rows) and endpoint.exports):
        yield "get", url, query | {"export": "csv"}
    if not endpoint and (not route.page or hasattr(route.page, "post")):
        yield "post", url, {}


def secrets_from(actor):
    """Other members' customers and users, found without the portal's own selectors."""
    organization, own, everyone = actor.organization_id, set(), set()
    parties = ("lse", "version__registration__provider", "version__registration__edc")
    for rows, account in ((Enrolment.objects, "location__account"), (ListedLocation.objects, "account")):
        for number, name, *party in rows.values_list(account, "customer_name", *parties):
            (own if organization in party else everyone).update((number, name))
    # A provider that asks for a release has named the account itself.
    own.update(
        apps.get_model("registrations.ReleaseRequest")
        .objects.filter(asker=organization)
        .values_list("location__account", flat=True)
    )
    everyone.update(User.objects.exclude(memberships__organization=organization).values_list("email", flat=True))
    known = "\n".join(own)
    hidden = {secret: set(WORD.findall(secret)) for secret in everyone - own if secret not in known}
    assert len(hidden) > 20

    def first_leak(text):
        words = set(WORD.findall(text))
        suspects = (secret for secret, its_words in hidden.items() if its_words <= words and secret in text)
        found = (re.search(rf"(?<![\w.-]){re.escape(secret)}(?![\w])", text) for secret in suspects)
        return next(filter(None, found), None)

    return first_leak


def test_every_route_has_a_stated_expectation():
    names, expected = {name for name, _, _ in targets()}, {name for area in AREAS for name in stated(area)}
    assert not names - expected, " ".join(sorted(names - expected))
    assert not expected - names, " ".join(sorted(expected - names))


@pytest.mark.django_db
@pytest.mark.parametrize("area", AREAS)
def test_each_route_answers_each_person_as_stated_and_leaks_nothing(stage, area, pytestconfig):
    faults, queries, expectations, records = [], {}, stated(area), samples(area, stage)
    secrets = {p.name: secrets_from(p.actor) for p in stage.personas.values() if p.actor and p.role != "pjm"}
    for name, route, endpoint in targets():
        if not (expectation := expectations.get(name)):
            continue
        sample = records[expectation.sample] if expectation.sample else {}
        reads = set()
        for persona in filter(expectation.concerns, stage.personas.values()):
            for method, url, body in requests_for(route, endpoint, sample):
                answer = persona.ask(method, url, body)
                fault = expectation.fault(persona, method, answer, names_a_record="pk" in route.arguments)
                if persona.name in secrets and (leak := secrets[persona.name](answer.text)):
                    fault = f"is shown {leak[0]}"
                if method == "get" and answer.status == 200 and "export" not in body:
                    queries[name] = max(queries.get(name, 0), answer.queries)
                if method == "get":
                    reads.add(answer.status)
                if fault:
                    faults.append(f"{name}: {persona.name} {fault} ({method} {answer.status})")
        if expectation.readers and 400 in reads and 200 not in reads:
            faults.append(f"{name}: nobody is shown it. Give its sample a valid query.")
    assert not faults, "\n".join(faults)
    assert_pinned(area, queries, pytestconfig)


def assert_pinned(area, queries, config):
    """The most queries that anyone's request may take."""
    current = json.dumps(queries, indent=0, sort_keys=True) + "\n"
    pinned = json.loads(read_pins(AREAS[area].with_suffix(".queries.json"), config, current=current))
    assert {name: count for name, count in queries.items() if count > pinned.get(name, 0)} == {}


@pytest.mark.django_db
@pytest.mark.parametrize("area", AREAS)
def test_every_list_can_be_sorted_by_each_of_its_columns(stage, area):
    expectations, records, faults = stated(area), samples(area, stage), []
    for name, route, endpoint in targets():
        if not (expectation := expectations.get(name)) or not hasattr(route.page, "table_class"):
            continue
        _, url, query = next(requests_for(route, endpoint, records[expectation.sample] if expectation.sample else {}))
        # All in one request: a column that the database cannot sort by fails wherever it stands.
        query = query | {"sort": list(route.page.table_class.base_columns)}
        for persona in filter(expectation.concerns, map(stage.personas.get, ("pjm", "lse"))):
            answer = persona.ask("get", url, query)
            if fault := expectation.fault(persona, "get", answer, names_a_record="pk" in route.arguments):
                faults.append(f"{name}: {persona.name} {fault}")
    assert not faults, "\n".join(faults)


@pytest.mark.django_db
def test_the_admin_shows_every_model_to_pjm_staff_alone(stage):
    ours = {model for app in settings.PORTAL_APPS for model in apps.get_app_config(app.split(".")[-1]).get_models()}
    assert ours == set(admin.site._registry)
    urls = [reverse(f"admin:{name}") for name in ("index", "jsi18n")]
    for model in ours:
        screen = f"admin:{model._meta.app_label}_{model._meta.model_name}"
        urls += [reverse(f"{screen}_changelist"), reverse(f"{screen}_changelist", query={"q": "1"})]
        if row := model._default_manager.order_by("pk").first():
            urls += [reverse(f"{screen}_change", args=[row.pk]), reverse(f"{screen}_history", args=[row.pk])]
    faults = [
        f"{url}: {persona.name} {fault} ({method} {answer.status})"
        for url in urls
        for persona in map(stage.personas.get, ("pjm-viewer", "csp", "edc", "lse", "rival", "signed-out"))
        for method, answer in ((method, persona.ask(method, url)) for method in ("get", "post"))
        if (fault := PJM_ONLY.fault(persona, method, answer, names_a_record=False))
    ]
    assert not faults, "\n".join(faults)
    assert stage.personas["csp"].ask("get", reverse("admin:login")).status == 404


@pytest.mark.django_db
@pytest.mark.parametrize("code", ["CSPB", "LSEB", "EDCB"])
def test_a_member_that_shares_the_market_finds_no_dead_link_and_no_other_members_customer(stage, code):
    persona, faults = Persona(code, stage.staff[code]), []
    secrets = secrets_from(persona.actor)

    def fetch(url):
        if url.startswith("/help/"):
            # The manual names the demo's users.
            return ""
        answer = persona.ask("get", url)
        if (leak := secrets(answer.text)) or answer.status >= 400:
            faults.append(f"{url}: {leak[0] if leak else answer.status}")
        return answer.text

    assert len(list(crawl(fetch, of_each_kind=1))) > 50
    for url in ("/search/?q=Example", "/search/?q=00", "/api/v1/search/?q=site", "/registrations/?q=Example"):
        fetch(url)
    assert not faults, "\n".join(faults)
    # Mail is made of notices.
    assert not secrets("\n".join(Notice.objects.filter(organization__code=code).values_list("text", flat=True)))


@pytest.mark.django_db
@pytest.mark.parametrize("most_sorted", [0, 100_000], ids=["from-an-index", "sorted"])
@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("registrations:locations", ("account", "edc", "lse", "last_date")),
        ("prd:customers", ("provider", "area", "first_date")),
        ("prd:switches", ("account", "shown_old", "shown_new")),
    ],
)
def test_the_pages_of_a_huge_list_hold_each_row_once_and_in_order(stage, monkeypatch, rf, name, columns, most_sorted):
    monkeypatch.setattr("prdportal.web.paging.MOST_SORTED", most_sorted)

    def table(actor, **query):
        page = resolve(reverse(name)).func.view_class(actor=actor)
        page.setup(rf.get(reverse(name), query))
        return page.get_context_data()["table"]

    for actor in (stage.analyst, stage.staff["LSEB"]):
        every = sorted(table(actor).data.data.values_list("pk", flat=True))
        assert len(every) > 1
        monkeypatch.setattr("prdportal.web.paging.ROWS_PER_PAGE", len(every) // 2 + len(every) % 2)
        for column, sign in product(columns, ("", "-")):
            rows = [row for page in "12" for row in table(actor, sort=sign + column, page=page).page.object_list]
            values = [row.get_cell_value(column) for row in rows]
            assert sorted(row.record.pk for row in rows) == every
            assert values == sorted(values, key=lambda value: (value is None, value), reverse=bool(sign))


@pytest.mark.django_db
@pytest.mark.parametrize("most_named", [0, 20_000], ids=["many-match", "few-match"])
def test_a_search_of_locations_finds_the_members_own_however_many_match(stage, monkeypatch, most_named):
    monkeypatch.setattr("registrations.lookups.MOST_NAMED", most_named)
    own = enrolments(stage.staff["LSEB"])
    rows = list(own.values_list("pk", "location__account", "customer_name"))
    for text in (rows[0][1][:-1], rows[0][2].split()[1]):
        starts = re.compile(rf"\b{re.escape(text)}", re.IGNORECASE)
        expected = {pk for pk, account, name in rows if account.startswith(text) or starts.search(name)}
        assert {row.pk for row in enrolments_matching(own, text)} == expected

import csv
import re

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from billing import services
from billing.models import BillingRun, Entry
from billing.reports import REPORTS
from prdportal.market.clock import DAY
from prdportal.web.registry import todos
from settlements.models import Event
from settlements.services.events import cancel_event
from tests.billing.builders import HE15, IN_NOVEMBER, IN_OCTOBER, IN_SEPTEMBER
from tests.people import signed_in, staff

ACTIONS = ("propose", "issue", "send_back", "defer")


def url(name, *arguments):
    return reverse(f"billing:{name}", args=arguments)


def exported(actor, address):
    content = b"".join(signed_in(actor).get(address, {"export": "csv"}).streaming_content)
    return list(csv.reader(content.decode().splitlines()))[1:]


def pages_of(run, code):
    statement = run.statements.get(code=code)
    entry = Entry.objects.filter(line__statement=statement).first()
    files = [url("download", statement.pk, name, kind) for name, report in REPORTS.items() for kind in report.writers]
    return [statement.get_absolute_url(), entry.line.get_absolute_url(), entry.get_absolute_url(), *files]


def statuses(actor, addresses):
    client = signed_in(actor)
    return {client.get(address).status_code for address in addresses}


def test_pjm_drafts_proposes_and_issues_through_the_pages(market):
    market.usual()
    analyst, approver = signed_in(market.pjm), signed_in(market.approver)
    page = analyst.post(url("draft"), follow=True).text
    run = BillingRun.objects.get()
    assert "Balanced" in page
    assert "Propose for issue" in page
    page = analyst.post(url("propose", run.pk), {"revision": run.revision}, follow=True).text
    assert "Approve and issue" not in page
    assert "another PJM user must approve" in analyst.post(url("issue", run.pk)).text
    assert "This changed after you opened it" in approver.post(url("issue", run.pk), {"revision": run.revision}).text
    approver.post(url("issue", run.pk), approver.get(url("issue", run.pk)).context["form"].initial)
    assert BillingRun.objects.get().is_issued


def test_a_blocked_bill_says_what_to_do_and_can_be_deferred(market):
    market.tested()
    run, client = market.draft(), signed_in(market.pjm)
    page = client.get(run.get_absolute_url()).text
    assert "Zone PECO has no load in this hour." in page
    assert "Propose for issue" not in page
    page = client.post(url("defer", run.pk), {"keys": [run.pools.get().key], "reason": "<late>"}, follow=True).text
    assert "$120.00: &lt;late&gt;" in page
    market.load(LSEA=1)
    assert "Out of date" in client.get(run.get_absolute_url()).text


def test_only_pjm_sees_bills_and_only_those_who_may_act_change_them(market):
    market.usual()
    run = market.draft()
    reading = [url("bills"), *(url(name, run.pk) for name in ("bill", "pools", "entries"))]
    acting = [url("draft"), *(url(name, run.pk) for name in ACTIONS)]
    viewer = staff(market.pjm.organization, "VIEW")
    assert statuses(market.pjm, reading + acting) == statuses(viewer, reading) == {200}
    assert statuses(market.lse, reading + acting) == {404}
    assert {signed_in(viewer).post(address).status_code for address in acting} == {403}
    assert {signed_in(market.lse).post(address).status_code for address in acting} == {404}


def test_a_member_sees_its_own_statement_once_it_is_issued(market, rival):
    settlement = market.usual()
    run = market.draft()
    credits, charges = pages_of(run, "CSPA"), pages_of(run, "LSEA")
    assert statuses(market.pjm, credits + charges) == {200}
    assert statuses(market.csp, credits) == statuses(market.lse, charges) == {404}
    assert exported(market.lse, url("statements")) == exported(market.csp, url("settlement", settlement.pk)) == []
    market.issue()
    assert statuses(market.csp, credits) == statuses(staff(market.lse.organization, "VIEW"), charges) == {200}
    assert statuses(rival, [*credits, *charges, url("settlement", settlement.pk)]) == {404}
    assert statuses(market.csp, charges) == statuses(market.lse, credits) == {404}
    assert exported(market.lse, url("settlement", settlement.pk)) == []
    assert exported(market.csp, url("settlement", settlement.pk))[0][-1] == "120.00"
    assert statuses(market.lse, [url("download", run.statements.get(code="LSEA").pk, "billing_statement", "xml")]) == {
        404
    }


def test_an_allocation_shows_each_leftover_cent_and_a_member_only_its_own(market):
    market.tested(price="39.96")
    market.load(LSEA=400, LSEB=300)
    address = market.issue().pools.get().get_absolute_url()
    own = ["LSEB", "Load in PECO", "300.000000", "17.125714", "17.12", "0.01", "17.13"]
    other = ["LSEA", "Load in PECO", "400.000000", "22.834286", "22.83", "0.00", "22.83"]
    assert exported(market.pjm, address) == [other, own]
    assert exported(market.other_lse, address) == [own]
    assert statuses(market.csp, [address]) == {404}
    assert not re.search("LSEA|CSPA", signed_in(market.other_lse).get(address).text)


def test_the_change_from_the_previous_bill(market):
    market.usual()
    market.issue()
    market.priced(240)
    market.load(LSEA=300)
    # LSEA should have borne 120 and was billed 30; LSEB 120 and 90.
    assert [row[-3:] for row in exported(market.pjm, market.draft(IN_OCTOBER).get_absolute_url())] == [
        ["-120.00", "-120.00", "0.00"],
        ["90.00", "30.00", "60.00"],
        ["30.00", "90.00", "-60.00"],
    ]


@pytest.mark.parametrize("role", ["pjm", "csp", "lse"])
@pytest.mark.slow
def test_every_link_and_sort_of_the_billing_pages_opens(market, role):
    market.usual()
    market.issue()
    market.priced(60)
    market.issue(IN_OCTOBER)
    cancel_event(market.pjm, Event.objects.get(), reason="Called in error", now=IN_NOVEMBER)
    market.issue(IN_NOVEMBER)
    client, waiting, seen = signed_in(getattr(market, role)), [url("statements")], set()
    while waiting:
        address = waiting.pop()
        # One page of each kind is enough for each query string.
        kind = re.sub(r"\d+", "", address) if "?" in address else address
        if kind in seen:
            continue
        seen.add(kind)
        response = client.get(address)
        assert response.status_code == 200, address
        if response.streaming:
            assert b"".join(response.streaming_content)
        elif "?sort" not in address:
            links = re.findall(r'href="(/billing/[^"]*|\?[^"]*)"', response.text.replace("&amp;", "&"))
            waiting += [address.split("?")[0] + link if link[0] == "?" else link for link in links]
    assert len(seen) > 20


def test_pages_take_no_more_queries_for_more_rows(market, rival):
    def queries():
        run = market.draft()
        addresses = [url("bills"), url("statements"), *(url(name, run.pk) for name in ("bill", "pools", "entries"))]
        counts = []
        for address in addresses + pages_of(run, "CSPA")[:3] + pages_of(run, "LSEA")[:3]:
            with CaptureQueriesContext(connection) as captured:
                client.get(address)
            counts.append(len(captured))
        return counts

    client = signed_in(market.pjm)
    market.usual()
    few = queries()
    market.load(EDCA=5)
    market.load(HE15 + DAY, LSEA=1, LSEB=1, EDCA=1)
    for provider in (market.csp, rival):
        market.tested(HE15 + DAY, provider=provider)
    assert queries() == few


def test_today_shows_what_waits_for_whom(market):
    def labels(actor, now=IN_SEPTEMBER):
        return [todo.label for todo in todos(actor, now) if todo.url.startswith("/billing/")]

    market.usual()
    run = market.draft()
    assert (labels(market.pjm), labels(market.pjm, HE15), labels(market.lse)) == (["bill to review"], [], [])
    services.propose_bill(market.pjm, run, now=IN_SEPTEMBER)
    assert labels(market.approver) == ["bill to approve"]
    services.issue_bill(market.approver, run, now=IN_SEPTEMBER)
    assert (labels(market.pjm), labels(market.lse), labels(market.lse, IN_OCTOBER)) == ([], ["new statement"], [])


def test_the_admin_shows_every_model_and_acts_through_the_services(market):
    market.usual()
    run, client = market.draft(), signed_in(market.pjm)
    entry = Entry.objects.first()
    for record in (run, entry, entry.pool, entry.line, entry.line.statement):
        name = f"admin:billing_{record._meta.model_name}"
        assert client.get(reverse(f"{name}_changelist"), {"q": "a"}).status_code == 200
        assert client.get(reverse(f"{name}_change", args=[record.pk])).status_code == 200
    for action in ("propose", "issue"):
        data = {"action": action, "_selected_action": run.pk}
        page = client.post(reverse("admin:billing_billingrun_changelist"), data, follow=True).text
    assert "another PJM user must approve" in page

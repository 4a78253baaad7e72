from concurrent.futures import ThreadPoolExecutor
from datetime import date
from threading import Barrier

import pgtrigger
import pytest
from django.db import DatabaseError, connection, transaction

from billing import planning, services
from billing.models import BillingRun, Entry, Invoice, Pool, Statement, StatementLine
from billing.services.issuing import finish_approved_bill
from billing.verification.bills import verify_bill
from prdportal.accounts import audit
from prdportal.accounts.models import Notice, Organization
from prdportal.errors import NotAllowed, Refusal, Stale
from prdportal.market.clock import DAY, HOUR, at_ept
from tests.api.callers import Caller
from tests.billing.builders import HE15, IN_OCTOBER, IN_SEPTEMBER, SEPTEMBER, lines, report
from tests.pages import choose_action, form_on
from tests.people import signed_in, staff

NOW = IN_SEPTEMBER
real_commits = pytest.mark.django_db(transaction=True)


@pytest.fixture
def draft(market):
    market.usual()
    return market.draft()


def test_issuing_takes_a_proposal_and_a_second_person(market, draft):
    with pytest.raises(Refusal, match="two people"):
        services.issue_bill(market.approver, draft, now=NOW)
    services.propose_bill(market.pjm, draft, now=NOW)
    with pytest.raises(Refusal, match="another PJM user"):
        services.issue_bill(market.pjm, draft, now=NOW)
    for actor in (market.lse, staff(market.pjm.organization, "VIEW")):
        with pytest.raises(NotAllowed):
            services.issue_bill(actor, draft, now=NOW)
    run = services.issue_bill(market.approver, draft, now=NOW)
    # Issued on Wednesday the 3rd.
    assert (run.status, run.payment_due_date) == ("ISSUED", date(2025, 9, 8))
    assert run.statements.get(code="LSEA").invoice_number == "20250903201"
    assert Notice.objects.get(organization=market.lse.organization, text__contains="statement").text == (
        "Your statement for August 2025 is issued: $30.00 payable to PJM, due 2025-09-08."
    )


def test_a_setting_lets_one_person_issue(market, draft, settings):
    settings.BILL_NEEDS_SECOND_APPROVER = False
    assert services.issue_bill(market.pjm, draft, now=NOW).is_issued


def test_a_month_that_has_not_ended_is_only_a_preview(market, draft):
    with pytest.raises(Refusal, match="has not ended"):
        services.propose_bill(market.pjm, draft, now=at_ept(date(2025, 8, 31), 23, 59))


@pytest.mark.parametrize(
    "change",
    [lambda market: market.load(LSEA=101), lambda market: market.priced(240), lambda market: market.tested()],
    ids=["load", "price", "settlement"],
)
def test_an_out_of_date_proposal_cannot_be_issued_and_lapses_when_drafted_again(market, draft, change):
    services.propose_bill(market.pjm, draft, now=NOW)
    change(market)
    with pytest.raises(Stale, match="out of date"):
        services.issue_bill(market.approver, draft, now=NOW)
    assert market.draft().status == "DRAFT"


def test_what_does_not_touch_the_bill_leaves_its_proposal_standing(market, draft):
    proposed = services.propose_bill(market.pjm, draft, now=NOW)
    market.load(HE15 + DAY, LSEA=7)
    market.load(zone="BGE", LSEA=7)
    market.tested(at_ept(date(2025, 9, 2), 14))
    assert not planning.is_out_of_date(proposed)
    assert market.draft().revision == proposed.revision
    assert services.issue_bill(market.approver, draft, revision=proposed.revision, now=NOW).is_issued


def test_the_approver_approves_only_the_figures_that_their_page_showed(market, draft):
    seen = services.propose_bill(market.pjm, draft, now=NOW).revision
    market.load(LSEA=300)
    services.propose_bill(market.pjm, market.draft(), now=NOW)
    with pytest.raises(Stale):
        services.issue_bill(market.approver, draft, revision=seen, now=NOW)


def test_a_bill_that_is_sent_back_needs_a_new_proposal(market, draft):
    services.propose_bill(market.pjm, draft, now=NOW)
    with pytest.raises(Refusal, match="another look"):
        services.send_back(market.approver, draft, reason="", now=NOW)
    services.send_back(market.approver, draft, reason="Check LSEB", now=NOW)
    with pytest.raises(Refusal, match="two people"):
        services.issue_bill(market.approver, draft, now=NOW)


def invoice_numbers(*runs):
    return [{each.code: each.invoice_number for each in Statement.objects.filter(run=run)} for run in runs]


def test_a_members_later_statements_of_one_day_add_a_count_to_the_invoice_number(market, draft):
    late = at_ept(date(2025, 12, 3), 23)
    first = market.issue(late - 12 * HOUR)
    market.load(LSEA=300)
    second = market.issue(late)
    market.priced(60)
    third = market.issue(late)
    market.priced(240)
    fourth = market.issue(late + HOUR)
    assert [(numbers["LSEA"], numbers.get("CSPA")) for numbers in invoice_numbers(first, second, third, fourth)] == [
        ("20251203201", "20251203101"),
        ("20251203201-2", None),
        ("20251203201-3", "20251203101-2"),
        ("20251204201", "20251204101"),
    ]
    assert "Invoice Number:,20251203201-2\r\n" in report(second, "LSEA", "billing_statement")


def test_statements_that_went_out_with_one_number_keep_it_and_the_next_is_the_third(market, draft, monkeypatch):
    december = at_ept(date(2025, 12, 3), 10)
    with monkeypatch.context() as as_released, pgtrigger.ignore("billing.BillingRun:sound_at_issue"):
        as_released.setattr("billing.services.issuing.number_invoices", lambda run, now: None)
        first = market.issue(december)
        market.priced(60)
        second = market.issue(december)
    market.priced(240)
    runs = first, second, market.issue(december)
    assert [numbers["LSEA"] for numbers in invoice_numbers(*runs)] == ["20251203201", "20251203201", "20251203201-3"]
    assert [mismatch for run in runs for mismatch in verify_bill(run)] == []


def test_the_database_refuses_an_invoice_number_that_is_missing_or_taken(market, draft):
    refused("needs an invoice number", ISSUE)
    market.issue()
    market.priced(60)
    statement = market.draft(IN_OCTOBER).statements.get(code="LSEA")
    refused("unique", Invoice(statement=statement, number="20250903201").save)


@pytest.mark.parametrize("action", ["propose", "issue"])
def test_the_admin_shows_the_figures_and_acts_only_on_those(market, draft, action):
    def prepare():
        run = market.draft()
        return services.propose_bill(market.pjm, run, now=NOW) if action == "issue" else run

    shown = choose_action(signed_in(market.approver), action, prepare())
    assert "2246 Load Response Test Reduction: $120.00" in shown.text
    market.priced(240)
    status = prepare().status
    again = form_on(shown).submit()
    assert ("Nothing was done" in again.text, "Test Reduction: $240.00" in again.text) == (True, True)
    assert BillingRun.objects.get().status == status

    # The sweep works the draft out again, to the same figures.
    services.draft_if_due(now=NOW + HOUR)
    form_on(again).submit()
    assert BillingRun.objects.get().status == {"propose": "PROPOSED", "issue": "ISSUED"}[action]
    assert audit.trail(market.pjm, draft).order_by("pk").last().user == market.approver.user


def test_the_admin_says_that_a_draft_is_out_of_date_before_it_is_proposed(market, draft):
    market.load(LSEA=300)
    assert "bill is out of date" in choose_action(signed_in(market.pjm), "propose", draft).text


def test_the_api_acts_on_the_revision_that_came_with_the_figures(market, draft):
    analyst, approver, url = Caller(market.pjm), Caller(market.approver), f"bills/{draft.pk}"
    analyst.do(f"{url}/propose/")
    seen = approver.get(f"{url}/check/").json()["revision"]
    market.priced(240)
    market.draft()
    assert analyst.post(f"{url}/propose/", {"revision": seen}).status_code == 409
    analyst.do(f"{url}/propose/")
    assert approver.post(f"{url}/issue/", {"revision": seen}).status_code == 409
    issued = approver.post(f"{url}/issue/", {"revision": approver.get(f"{url}/check/").json()["revision"]})
    assert "3 statements, with charges of $240.00 and credits of $240.00" in issued.json()["message"]


@real_commits
def test_two_people_issuing_at_once_issue_once(market, draft):
    services.propose_bill(market.pjm, draft, now=NOW)
    together = Barrier(2)

    def issue(actor):
        together.wait()
        try:
            return services.issue_bill(actor, draft, now=NOW).status
        except Refusal as refusal:
            return str(refusal)
        finally:
            connection.close()

    with ThreadPoolExecutor() as pool:
        outcomes = set(pool.map(issue, [market.approver, staff(market.pjm.organization)]))
    assert outcomes == {"ISSUED", "This bill has already been issued."}
    assert Notice.objects.filter(text__contains="Your statement").count() == 3


def refused(message, *statements):
    with pytest.raises(DatabaseError, match=message), transaction.atomic(), connection.cursor() as cursor:  # noqa: PT012
        for statement in statements:
            statement() if callable(statement) else cursor.execute(statement)


def copy_of(record, **changes):
    vars(record).update(changes, id=None)
    return record.save


@real_commits
def test_the_database_freezes_an_issued_bill(market, draft):
    before = lines(market.issue())
    for model in (BillingRun, Statement, StatementLine, Pool, Entry):
        refused("Cannot", f"UPDATE {model._meta.db_table} SET id = id")
        refused("Cannot|never changes", f"DELETE FROM {model._meta.db_table}")
    refused("Cannot", "UPDATE billing_invoice SET number = number || '0'")
    refused("never changes", "DELETE FROM billing_invoice")
    refused("never changes", copy_of(Statement.objects.first(), member_id=market.edc.organization_id))
    refused("never changes", copy_of(StatementLine.objects.first(), is_adjustment=True))
    refused("never changes", copy_of(Pool.objects.first(), scope="another"))
    refused("never changes", copy_of(Entry.objects.first(), subject="another"))
    refused("Cannot", copy_of(BillingRun.objects.get(), month=SEPTEMBER))
    assert lines(draft) == before


ISSUE = "UPDATE billing_billingrun SET status = 'ISSUED', "
ISSUE += "issued_at = now(), payment_due_date = now() WHERE issued_at IS NULL"


@real_commits
def test_the_database_refuses_to_issue_an_unsound_bill(market, draft):
    refused("unbalanced", "DELETE FROM billing_entry WHERE amount = 30", ISSUE)
    refused("do not add up", copy_of(StatementLine.objects.first(), is_adjustment=True), ISSUE)
    refused("blocked", copy_of(Pool.objects.first(), scope="another", state="BLOCKED"), ISSUE)
    refused("after its month", "UPDATE billing_billingrun SET month = '2025-07-01'", ISSUE)
    refused("one_open_billing_run", copy_of(BillingRun.objects.get(), month=SEPTEMBER))


@real_commits
def test_the_database_refuses_to_bill_anything_twice(market, draft, monkeypatch):
    market.issue()
    market.load(LSEA=300)
    with monkeypatch.context() as forgetful:
        forgetful.setattr(planning, "_billed", lambda group, month: {})
        refused("pool_is_billed_once", lambda: market.draft(IN_OCTOBER))
        forgetful.setattr(planning, "_billed", lambda group, month: {(HE15, ""): planning.BilledPool(times=1)})
        refused("twice", lambda: market.issue(IN_OCTOBER))
    refused(
        "month order",
        lambda: market.draft(IN_OCTOBER),
        "UPDATE billing_billingrun SET month = '2025-07-01' WHERE issued_at IS NULL",
        ISSUE,
    )


@pytest.mark.parametrize("meanwhile", ["nothing", "sent back", "figures change", "approver leaves"])
def test_an_approval_that_was_cut_off_is_carried_out_only_if_it_still_stands(market, monkeypatch, meanwhile):
    market.usual()
    run = services.propose_bill(market.pjm, market.draft(), now=IN_SEPTEMBER)
    with monkeypatch.context() as patch:
        patch.setattr("billing.services.issuing._tell_members", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            services.issue_bill(market.approver, run, now=IN_SEPTEMBER)
    if meanwhile == "sent back":
        services.send_back(market.pjm, run, reason="Wait.", now=IN_SEPTEMBER)
    elif meanwhile == "figures change":
        Organization.objects.filter(code="CSPA").update(name="Renamed")
    elif meanwhile == "approver leaves":
        market.approver.user.memberships.all().delete()
    finish_approved_bill(now=IN_SEPTEMBER)
    run.refresh_from_db()
    assert (run.is_issued, run.issued_by) == ((True, market.approver.user) if meanwhile == "nothing" else (False, None))

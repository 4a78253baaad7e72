"""A later choice replaces an earlier one, and a plan ends customers only while its steps stand.

LSE A commits 10 MW and has ten customers of 1 MW. A MW earns $100 a day, or costs $120 if it is short.
"""

from datetime import date
from decimal import Decimal
from importlib import import_module
from itertools import permutations

import pytest
import time_machine
from django.db import connection
from django.db.models import Count
from django.test.utils import CaptureQueriesContext

from prdportal.accounts.models import AuditEntry, Notice
from prdportal.errors import Refusal
from prdportal.market.clock import at_ept
from registrations.models import Registration
from registrations.prd import tasks
from registrations.prd.models import Choice, ChosenCustomer, Decision, Switch, Transfer
from registrations.prd.planner import Question, explore
from registrations.prd.services import transfers
from registrations.prd.services.choices import choose_scenario
from registrations.prd.services.switches import cancel_switch, decide_switches
from registrations.services import drafts, submission
from tests.api.callers import Caller
from tests.pages import form_on
from tests.people import member, signed_in, staff
from tests.prd.builders import SEPTEMBER, commitment, customer, position, prd_registration, switch, told
from tests.registrations.builders import MONDAY, submitted_registration
from tests.registrations.steps import accept, aug, status
from tests.registrations.test_races import race

FOUR = ["1", "2", "3", "4"]
DAYS = 273
ALL_KEPT = (10, 10, {"LSEA": 600, "LSEB": 400}, 0)
FOUR_SHORT = (10, 6, {"LSEA": 600}, 480)
NOBODY_SWITCHED = (10, 10, {"LSEA": 1000}, 0)
WAYS = {"count": {"count": 4}, "mw": {"mw": Decimal(4)}, "accounts": {"accounts": FOUR}}


@pytest.fixture
def ask(other_lse):
    return lambda **picked: Question("PECO", other_lse.organization, SEPTEMBER, **picked)


@pytest.fixture
def choose(example, lse, ask):
    return lambda scenario, now=MONDAY, **picked: choose_scenario(lse, ask(**picked), scenario, now=now)


@pytest.fixture
def record(edc, other_lse):
    return lambda accounts=FOUR, now=MONDAY: switch(edc, accounts, other_lse, SEPTEMBER, now)


def decided():
    return list(Decision.objects.filter(superseded=False).order_by("location").values_list("stays", flat=True))


def offers():
    return list(Transfer.objects.order_by("pk").values_list("mw", "status"))


def last_notice():
    return Notice.objects.latest("pk").pk


@pytest.mark.parametrize(("first", "second"), list(permutations(["keep", "replace", "transfer"], 2)))
@pytest.mark.parametrize(
    ("first_way", "second_way", "recorded_at"),
    [("count", "count", 2), ("count", "accounts", 1), ("accounts", "mw", 2), ("accounts", "accounts", 0)],
)
def test_a_later_choice_replaces_the_earlier(choose, record, lse, first, second, first_way, second_way, recorded_at):
    steps = [lambda: choose(first, **WAYS[first_way]), lambda: choose(second, **WAYS[second_way])]
    steps.insert(recorded_at, record)
    for step in steps:
        step()
    assert position(lse) == (ALL_KEPT if second == "keep" else FOUR_SHORT)
    assert decided() == [second == "keep"] * 4
    assert offers() == [(4, "CANCELLED")] * (first == "transfer") + [(4, "OFFERED")] * (second == "transfer")
    assert Registration.objects.filter(status="DRAFT").count() == (second == "replace")
    assert list(Choice.objects.order_by("pk").values_list("status", "awaited")) == [("REPLACED", 0), ("STANDING", 0)]


@pytest.mark.parametrize(("additional", "ended", "status"), [(False, 0, "CANCELLED"), (True, 4, "OFFERED")])
def test_a_count_means_a_plans_customers_before_the_undecided(choose, record, additional, ended, status):
    record(range(1, 11))
    choose("transfer", count=4)
    choose("keep", count=4, additional=additional)
    assert (decided().count(True), decided().count(False), offers()) == (4, ended, [(4, status)])


def test_all_ten_can_be_kept_after_all_ten_were_ended(choose, record, lse):
    record(range(1, 11))
    choose("transfer")
    choose("keep")
    assert position(lse) == (10, 10, {"LSEB": 1000}, 0)


def test_an_overlapping_choice_leaves_the_earlier_one_the_rest(market, edc, lse, ask, record):
    """The four are worth 1, 2, 3 and 4 MW."""
    commitment(lse, 10)
    prd_registration(lse, edc, [customer(number, lse, 2000 + 1000 * number) for number in range(1, 5)])
    first = choose_scenario(lse, ask(accounts=["1", "2", "3"]), "transfer", now=MONDAY)
    choose_scenario(lse, ask(accounts=["3", "4"]), "keep", now=MONDAY)
    record()
    first.refresh_from_db()
    assert (first.status, first.customers, first.mw, first.transfer.mw) == ("STANDING", 2, 3, 3)
    assert (offers(), decided()) == ([(6, "CANCELLED"), (3, "OFFERED")], [False, False, True, True])
    assert position(lse) == (10, 7, {"LSEB": 700}, 360)


@pytest.mark.parametrize(("additional", "ended", "offered"), [(False, 3, 3), (True, 4, 4)])
def test_a_count_means_the_same_customers_unless_they_are_said_to_be_others(choose, record, additional, ended, offered):
    choose("transfer", count=4)
    choose("keep", count=1, additional=additional)
    record(range(1, 7))
    assert (decided().count(False), decided().count(True), offers()[-1]) == (ended, 1, (offered, "OFFERED"))


def test_the_ended_are_priced_as_if_they_were_back(choose, record, lse, ask):
    record()
    choose("transfer")
    answer = explore(lse, ask(), now=MONDAY)
    got = {one.name: [(p.credit / DAYS, p.penalty / DAYS) for p in one.parties.values()] for one in answer.results}
    assert (answer.customers.count, answer.mw) == (4, 4)
    assert got == {
        "keep": [(600, 0), (400, 0)],
        "replace": [(1000, 0), (0, 0)],
        "transfer": [(600, 0), (400, 0)],
        "nothing": [(600, 480), (0, 0)],
    }


def test_keeping_named_accounts_is_applied_when_the_edc_records_them(choose, record, lse):
    choice = choose("keep", accounts=["3", "4"])
    record()
    assert decided() == [None, None, True, True]
    assert told(lse) == [
        f"{choice}: Kept 2 switching customers, as planned.",
        "Changing supplier on 2025-09-01: 2 customers. They stay in your registration unless you decide otherwise.",
    ]


def test_a_switch_that_is_corrected_follows_the_plan_for_its_real_lse(choose, record, edc, lse):
    third = staff(member("LSEC", "LSE"))
    choose("keep", accounts=["1"])
    choose_scenario(lse, Question("PECO", third.organization, SEPTEMBER, count=1), "replace", now=MONDAY)
    record(["1"])
    switch(edc, ["1"], third, SEPTEMBER)
    assert (decided(), position(lse)) == ([False], (10, 9, {"LSEA": 900}, 120))


def test_a_customer_that_is_kept_after_an_amendment_has_the_amended_terms(example, choose, edc, lse):
    """A loss factor of 1.25 leaves each customer 3 − 2 × 1.25 = 0.5 MW."""
    choose("replace", accounts=FOUR)
    drafts.revise(lse, example, now=aug(5))
    drafts.save_terms(lse, example, {"loss_factor": Decimal("1.25"), "attested": True}, now=aug(5))
    submission.submit(lse, example, now=aug(5))
    accept(edc, now=aug(6))
    choose("keep", accounts=FOUR, now=aug(7))
    assert position(lse) == (10, 5, {"LSEA": 500}, 600)


def test_nobody_is_told_that_customers_join_or_stay_when_a_plan_ends_them(choose, record, lse, other_lse):
    choice = choose("replace", count=4)
    record()
    assert told(lse) == [f"{choice}: Ended 4 switching customers, as planned."]
    assert not any("Joining" in text for text in told(other_lse))


@pytest.mark.parametrize("way", ["count", "accounts"])
@pytest.mark.parametrize("recorded_first", [True, False])
@pytest.mark.parametrize("fate", ["declined", "withdrawn", "cancelled by PJM", "lapsed"])
def test_a_plan_whose_transfer_fails_ends_nobody(choose, record, lse, other_lse, pjm, fate, recorded_first, way):
    choice = choose("transfer", **WAYS[way])
    if recorded_first:
        record()
    if fate == "cancelled by PJM":
        transfers.accept_transfer(other_lse, choice.transfer, now=MONDAY)
    before = last_notice()
    if fate == "declined":
        transfers.decline_transfer(other_lse, choice.transfer, now=aug(5))
    elif fate == "lapsed":
        with time_machine.travel(at_ept(SEPTEMBER, 0, 5)):
            tasks.lapse_offers()
    else:
        transfers.cancel_transfer(lse if fate == "withdrawn" else pjm, choice.transfer, reason="No.", now=aug(5))
    heard = told(lse, before)
    if not recorded_first:
        record()
    assert (position(lse), decided(), status(choice)) == (ALL_KEPT, [None] * 4, "DROPPED")
    assert [f"{choice} is dropped" in text for text in heard] == [True] * (fate != "withdrawn")


def test_an_offer_lapses_at_its_deadline_even_if_the_timer_is_late(choose, record, lse, other_lse):
    transfer = choose("transfer", count=4).transfer
    with time_machine.travel(aug(31, 23)):
        tasks.lapse_offers()
    assert (transfer.answer_by_date, status(transfer)) == (date(2025, 8, 31), "OFFERED")
    with pytest.raises(Refusal, match="lapsed after 2025-08-31"):
        transfers.accept_transfer(other_lse, transfer, now=at_ept(SEPTEMBER, 0))
    record(now=at_ept(SEPTEMBER, 0))
    assert position(lse) == ALL_KEPT


def test_a_buyer_has_a_whole_review_window_to_answer_a_late_offer(choose):
    """Ten business days from Friday 29 August, over Labor Day."""
    assert choose("transfer", count=4, now=aug(29)).transfer.answer_by_date == date(2025, 9, 15)


def test_a_plan_whose_replacements_were_discarded_ends_nobody_more(choose, record, lse):
    choice = choose("replace", count=4)
    drafts.discard(lse, choice.replacement, now=MONDAY)
    record()
    assert (position(lse), decided(), status(choice)) == (ALL_KEPT, [None] * 4, "DROPPED")


def test_a_draft_with_customers_in_it_outlives_its_plan_but_leaves_today(choose, lse):
    draft = choose("replace", count=4).replacement
    drafts.save_locations(lse, draft, [customer(11, lse)], now=MONDAY)
    choose("keep", count=4)
    with time_machine.travel(MONDAY):
        assert (status(draft), "replacement to submit" in signed_in(lse).get("/today/").text) == ("DRAFT", False)


@time_machine.travel(MONDAY)
def test_page_and_api_say_first_what_can_no_longer_be_undone(choose, record, edc, lse, other_lse):
    record()
    choice = choose("transfer")
    asked = {"area": "PECO", "new_lse": other_lse.organization_id, "effective_date": SEPTEMBER}
    client = signed_in(lse)
    stale = client.get("/prd/planner/", asked)
    assert f"Transfer {choice.transfer_id}, of 4 MW, is withdrawn" in stale.text
    assert "no longer be undone" not in stale.text

    transfers.accept_transfer(other_lse, choice.transfer, now=MONDAY)
    prd_registration(other_lse, edc, [customer(1, other_lse)], start=SEPTEMBER)
    page = form_on(stale).submit(scenario="keep")
    assert "Nothing was changed" in page.text
    said = ["no longer be undone", "LSEB has accepted", "1 customer has left", "Choosing replaces", 'name="scenario"']
    assert (places := [page.text.index(text) for text in said]) == sorted(places)
    compared = Caller(lse).get("prd/switching-plans/compare/", **asked | {"new_lse": "LSEB"}).json()
    assert (compared["customers"], compared["replaces"], len(compared["cannot_undo"])) == (3, [choice.pk], 2)

    assert form_on(page).submit(scenario="keep").status_code == 302
    assert (decided(), offers()) == ([False, True, True, True], [(4, "ACCEPTED")])
    # 6 MW are committed and 9 registered, so each customer is credited two thirds of a MW.
    assert position(lse) == (6, 9, {"LSEA": 400, "LSEB": 200}, 0)


def test_commitment_that_was_transferred_is_not_offered_twice(choose, record, lse, other_lse, ask):
    record()
    transfers.accept_transfer(other_lse, choose("transfer").transfer, now=MONDAY)
    choose("keep")
    parties = explore(lse, ask(), now=MONDAY).results[2].parties.values()
    assert [(party.committed_mw, party.credit / DAYS) for party in parties] == [(6, 600), (4, 400)]
    choose("transfer")
    assert (offers(), position(lse)) == ([(4, "ACCEPTED")], (6, 6, {"LSEA": 600}, 0))


def test_an_ending_is_final_once_its_date_has_come(choose, record):
    record()
    choose("replace")
    with pytest.raises(Refusal, match="4 customers have left"):
        choose("keep", count=4, now=at_ept(SEPTEMBER, 0))


@time_machine.travel(MONDAY)
def test_a_decision_on_the_list_replaces_the_plan_too(choose, record, lse):
    record()
    choose("transfer")
    one = Decision.objects.get(location__account="1")
    page = signed_in(lse).post("/prd/switches/", {"decision": "keep-ticked", "decisions": [one.pk]})
    assert ("3 MW are offered for the rest" in page.text, decided()) == (True, [False] * 4)
    form_on(page).submit(decision="keep-ticked")
    assert (offers(), position(lse)) == ([(4, "CANCELLED"), (3, "OFFERED")], (10, 7, {"LSEA": 600, "LSEB": 100}, 360))
    assert AuditEntry.objects.get(action__startswith="Restored").user == lse.user


def test_a_decline_leaves_out_a_customer_that_the_provider_ended_itself(choose, record, lse, other_lse):
    record()
    decide_switches(lse, Decision.objects.filter(location__account="1"), stays=False, now=MONDAY)
    transfers.decline_transfer(other_lse, choose("transfer").transfer, now=MONDAY)
    assert decided() == [False, None, None, None]


def test_replacing_a_choice_takes_no_more_queries_for_more_customers(choose, record):
    def queries(accounts):
        record(accounts)
        choose("transfer", accounts=accounts)
        with CaptureQueriesContext(connection) as captured:
            choose("keep", accounts=accounts)
        return len(captured)

    assert queries(["1", "2"]) == queries(["3", "4", "5", "6", "7", "8"])


def cancel(edc, account, now=None):
    found = Switch.objects.current().get(location__account=account)
    return cancel_switch(edc, found, reason="Slammed.", now=now or aug(7))


@pytest.mark.parametrize("named_first", [True, False])
@pytest.mark.parametrize("confirmed_first", [True, False])
def test_cancelling_a_switch_after_scenario_3_moves_the_credit_back_and_says_so(
    choose, record, edc, lse, other_lse, named_first, confirmed_first
):
    steps = [lambda: choose("transfer", accounts=["1", "2"]), lambda: record(["1", "2"])]
    for step in steps if named_first else reversed(steps):
        step()
    transfer = Transfer.objects.get()
    transfers.accept_transfer(other_lse, transfer, now=MONDAY)
    theirs = [customer(account, other_lse) for account in (1, 2)]
    terms = {"program": "PRD", "attested": True, "start": SEPTEMBER}
    taken_over = submitted_registration(other_lse, edc, other_lse, accounts=theirs, **terms, now=aug(5))
    before = last_notice()
    steps = [lambda: accept(edc, now=aug(7)), lambda: cancel(edc, "1")]
    for step in steps if confirmed_first else reversed(steps):
        step()
    assert position(lse) == (8, 8, {"LSEA": 800}, 0)
    assert position(other_lse) == (2, 2, {"LSEA": 100, "LSEB": 100}, 0)
    for party in (lse, other_lse):
        assert sum(f"{transfer} was for this customer too" in text for text in told(party, before)) == 1
    assert sum(f"registration {taken_over.pk}" in text and "old LSE" in text for text in told(other_lse, before)) == 1


def test_a_form_submitted_after_the_cancellation_keeps_the_lse_that_it_names(choose, record, edc, lse, other_lse, csp):
    record(["1"])
    cancel(edc, "1", aug(5))
    choose("replace", accounts=["1"], now=aug(5))
    commitment(csp, 1)
    terms = {"program": "PRD", "attested": True, "start": SEPTEMBER}
    submitted_registration(csp, edc, other_lse, accounts=[customer(1, other_lse)], **terms, now=aug(6))
    accept(edc, other_lse, now=aug(7))
    assert position(csp) == (1, 1, {"LSEB": 100}, 0)


def test_cancelling_a_plans_only_switch_restores_a_named_customer_and_withdraws_the_offer(choose, record, edc, lse):
    choice = choose("transfer", accounts=["1"])
    record(["1"])
    cancel(edc, "1")
    assert (position(lse), offers(), status(choice)) == (NOBODY_SWITCHED, [(1, "CANCELLED")], "DROPPED")


def test_submitted_replacements_are_said_to_stay(choose, lse, ask):
    draft = choose("replace", count=1).replacement
    drafts.save_locations(lse, draft, [customer(11, lse)], now=MONDAY)
    drafts.save_terms(lse, draft, {"attested": True}, now=MONDAY)
    submission.submit(lse, draft, now=MONDAY)
    (note,) = explore(lse, ask(count=1), now=MONDAY).earlier.cannot_undo
    assert f"registration {draft.pk}" in note


def test_plans_that_were_stored_with_no_status_are_sorted_out(choose, record, lse, other_lse):
    record(["1", "2"])
    decided_two = choose("replace")
    declined = choose("transfer", count=1, additional=True)
    contradicted = choose("replace", count=2, additional=True)
    latest = choose("keep", count=2, additional=True)
    ChosenCustomer.objects.all().delete()
    Transfer.objects.update(status="DECLINED")
    (operation,) = import_module("registrations.prd.migrations.0004_settle_old_choices").Migration.operations
    with connection.cursor() as cursor:
        for statement in operation.sql:
            cursor.execute(statement)
    found = Choice.objects.annotate(known=Count("covered")).values_list("pk", "status", "awaited", "known")
    assert set(found) == {
        (decided_two.pk, "STANDING", 0, 2),
        (declined.pk, "DROPPED", 0, 0),
        (contradicted.pk, "REPLACED", 0, 0),
        (latest.pk, "STANDING", 2, 0),
    }


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("declined_first", [True, False])
def test_a_decline_and_the_edcs_record_at_once_end_nobody(choose, record, lse, other_lse, declined_first):
    transfer = choose("transfer", count=4).transfer
    steps = [lambda: transfers.decline_transfer(other_lse, transfer, now=MONDAY), record]
    assert race(*steps if declined_first else reversed(steps)).exception() is None
    assert (position(lse), decided()) == (ALL_KEPT, [None] * 4)

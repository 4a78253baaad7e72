from datetime import date
from decimal import Decimal

import pytest

from prdportal.accounts.models import Notice
from prdportal.errors import Refusal, Stale
from registrations.prd.models import Decision
from registrations.prd.planner import Question, explore
from registrations.prd.positions import positions
from registrations.prd.services.choices import choose_scenario
from registrations.prd.services.warnings import warn_of_shortfalls
from registrations.spans import Span
from tests.prd.builders import MAY, switch
from tests.registrations.builders import MONDAY
from tests.registrations.steps import aug

SEPTEMBER, DAYS = date(2025, 9, 1), 273


def question(new_lse, day=SEPTEMBER, **options):
    return Question("PECO", new_lse.organization, day, **options)


def registered(lse, day=MAY):
    return positions(Span(day, day))[lse.organization_id, "PECO"][0].registered_mw


@pytest.mark.parametrize("picked", [{}, {"count": 2}, {"mw": Decimal("1.5")}, {"accounts": ["1", "9"]}], ids=str)
def test_pjms_three_scenarios_and_doing_nothing(example, edc, lse, other_lse, picked):
    switch(edc, [1] if picked else [1, 2], other_lse, SEPTEMBER)
    answer = explore(lse, question(other_lse, **picked), now=MONDAY)
    got = {
        result.name: [
            (p.committed_mw, p.registered_mw, p.credited_mw, p.credit / DAYS, p.penalty / DAYS)
            for p in result.parties.values()
        ]
        for result in answer.results
    }
    assert got == {
        "keep": [(10, 10, 8, 800, 0), (0, 0, 2, 200, 0)],
        "replace": [(10, 10, 10, 1000, 0), (0, 0, 0, 0, 0)],
        "transfer": [(8, 8, 8, 800, 0), (2, 2, 2, 200, 0)],
        "nothing": [(10, 8, 8, 800, 240), (0, 0, 0, 0, 0)],
    }
    # Ten business days from Sunday 17 August end on Friday the 29th. From the 18th they would cross Labor Day.
    assert (answer.submit_by_date, answer.gap) == (date(2025, 8, 17), None)


def test_the_days_lost_to_review_are_priced(example, lse, other_lse):
    answer = explore(lse, question(other_lse, date(2025, 8, 16), count=2), now=MONDAY)
    _, replace, transfer, _ = answer.results
    assert answer.gap == Span(date(2025, 8, 16), date(2025, 8, 18))
    assert replace.gap_cost == transfer.gap_cost == 3 * (200 + 240)
    assert [party.penalty for result in (replace, transfer) for party in result.parties.values()] == [720, 0, 0, 720]


def test_a_choice_by_count_waits_for_the_edc_to_name_the_customers(example, edc, lse, other_lse):
    choice = choose_scenario(lse, question(other_lse, count=2), "transfer", now=MONDAY)
    assert (registered(lse), choice.transfer.mw, choice.transfer.status) == (10, 2, "OFFERED")
    switch(edc, [4, 5, 6], other_lse, SEPTEMBER)
    assert (registered(lse), Decision.objects.filter(stays=None).count()) == (8, 1)


def test_named_customers_are_ended_and_a_draft_opened(example, lse, other_lse):
    draft = choose_scenario(lse, question(other_lse, accounts=["3"]), "replace", now=MONDAY).replacement.versions.get()
    assert (registered(lse, date(2025, 8, 31)), registered(lse, SEPTEMBER)) == (10, 9)
    assert (draft.status, draft.effective_date, draft.terminate_date) == ("DRAFT", SEPTEMBER, MAY)


def test_what_the_planner_refuses(example, lse, other_lse):
    for options, message in [
        ({"count": 11}, "Only 10 customers"),
        ({"mw": Decimal(11)}, "Only 10 MW"),
        ({"accounts": ["1", "99"]}, "Not your PRD customers in PECO on 2025-09-01: 99"),
        ({"count": 1, "mw": Decimal(1)}, "only one"),
        ({}, "No undecided switch"),
    ]:
        with pytest.raises(Refusal, match=message):
            explore(lse, question(other_lse, **options), now=MONDAY)
    with pytest.raises(Refusal, match="Past days"):
        choose_scenario(lse, question(other_lse, date(2025, 8, 1), accounts=["1"]), "replace", now=MONDAY)
    with pytest.raises(Stale):
        choose_scenario(lse, question(other_lse, count=2), "keep", customers_seen=3, now=MONDAY)


def test_a_provider_is_warned_once_a_night_of_the_next_sixty_days(example, lse, other_lse):
    choose_scenario(lse, question(other_lse, date(2025, 10, 4), accounts=["1", "2"]), "replace", now=MONDAY)
    for moment in (aug(4, 0), aug(6, 0), aug(6, 1)):
        warn_of_shortfalls(now=moment)
    assert Notice.objects.get(organization=lse.organization, text__contains="short").text == (
        "Your PRD in PECO is up to 2 MW short on 2 days of the next 60, from 2025-10-04. The penalty would be $480.00."
    )

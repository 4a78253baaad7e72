import time_machine

from prdportal.accounts import audit
from registrations.reviews.services import Ask, accept_reviews, change_reviewers, deny_reviews
from registrations.reviews.timer import accept_all_overdue
from tests.api.callers import Caller
from tests.pages import choose_action, form_on
from tests.people import signed_in
from tests.registrations.builders import MONDAY
from tests.registrations.steps import aug


def heard(actor):
    return list(actor.organization.notices.order_by("pk").values_list("text", flat=True))


def test_five_hundred_acceptances_are_one_notice(ask, csp, edc):
    accept_reviews(edc, ask(MONDAY, rounds=range(500)), now=aug(5))
    assert heard(csp) == ["Accepted by EDCA: 500 of your organizations."]


def test_a_single_answer_names_its_subject(ask, csp, edc):
    deny_reviews(edc, ask(MONDAY), reason="Wrong zone.", now=aug(5))
    assert heard(csp) == ["Denied by EDCA: Item 1. Wrong zone."]


def test_grouped_denials_give_their_reason_and_lead_to_the_rows(ask, csp, rival, edc, lse):
    reviews = ask(MONDAY, rounds=(1, 2, 3))
    deny_reviews(edc, reviews[:2], reason="Wrong zone.", now=aug(5))
    accept_reviews(edc, reviews[2:], now=aug(5))
    deny_reviews(lse, ask(MONDAY, reviewer=lse), reason="Not ours.", now=aug(5))
    notice = csp.organization.notices.earliest("pk")
    assert notice.text == "Denied by EDCA: 2 of your organizations. Wrong zone."
    rows = signed_in(csp).get(notice.url).context["table"].rows
    assert sorted((row.record.title, row.get_cell_value("reason")) for row in rows) == [
        ("Item 1", "Wrong zone."),
        ("Item 2", "Wrong zone."),
    ]
    assert len(Caller(csp).rows("reviews/submitted/", status="DENIED")) == 3
    assert Caller(rival).rows("reviews/submitted/") == Caller(edc).rows("reviews/submitted/") == []


def test_the_timer_sends_one_notice_for_each_silent_reviewer(ask, csp, lse):
    ask(MONDAY, rounds=range(40))
    ask(MONDAY, rounds=range(3), reviewer=lse)
    accept_all_overdue(now=aug(19))
    assert heard(csp) == [
        "Accepted by the silence of EDCA: 40 of your organizations.",
        "Accepted by the silence of LSEA: 3 of your organizations.",
    ]


def test_a_reviewer_that_is_no_longer_asked_is_told(ask, kind, csp, rival, lse, other_lse):
    reviews = [*ask(MONDAY, reviewer=lse), *ask(MONDAY, reviewer=lse, subject=rival, rounds=[2])]
    who = (csp.organization_id, other_lse.organization_id)
    asks = [Ask(review.subject_id, review.round, *who, "LSE", "Topic", review.title) for review in reviews]
    change_reviewers(kind.name, asks, now=aug(5))
    assert heard(lse)[2:] == ["You are no longer asked to review 2 organizations."]


def test_running_the_timer_from_the_admin_is_logged_under_the_persons_name(ask, csp, pjm):
    reviews = ask(MONDAY, rounds=(1, 2))
    with time_machine.travel(aug(20), tick=False):
        form_on(choose_action(signed_in(pjm), "run_timer", *reviews)).submit()
    entries = audit.trail(pjm, csp.organization).filter(user=pjm.user)
    assert [(entry.action, entry.at) for entry in entries] == [("Closed the overdue review of EDCA", aug(20))] * 2
    assert heard(csp) == ["Accepted by the silence of EDCA: 2 of your organizations."]

"""The provider, the EDC and each LSE hear of every outcome, once."""

from contextlib import contextmanager

import pytest
from django.db.models import Max

from prdportal.accounts import audit
from prdportal.accounts.models import Notice
from prdportal.market.clock import DAY, HOUR, at_ept
from settlements.models import Event, Settlement
from settlements.services import changes
from settlements.services.emergencies import call_emergency, extend_emergency
from settlements.services.events import cancel_event
from settlements.services.refresh import bring_up_to_date
from settlements.services.submission import dispute, submit, withdraw
from tests.imports.helpers import commit
from tests.pages import choose_action, form_on
from tests.people import member, signed_in, staff
from tests.registrations.builders import MONDAY, confirmed_registration
from tests.settlements.builders import NEXT_MORNING as NOW
from tests.settlements.builders import TUESDAY, answer, call_test, put_parameter, put_prices, worked_example
from tests.settlements.test_review import DEADLINE, correct

EVERYONE = ["CSPA", "EDCA", "LSEA"]


class Heard(list):
    def by(self, words):
        return sorted(code for code, text in self if words in text)


@contextmanager
def listening():
    last, heard = Notice.objects.aggregate(last=Max("pk", default=0))["last"], Heard()
    yield heard
    heard += Notice.objects.filter(pk__gt=last).values_list("organization__code", "text")


def test_confirmation_by_silence_is_one_notice_each_for_many(ready, pjm, csp, edc, lse, other_lse):
    submit(csp, [ready, worked_example(pjm, csp, edc, lse), worked_example(pjm, csp, edc, other_lse)], now=NOW)
    with listening() as heard:
        bring_up_to_date(now=DEADLINE)
    assert heard.by("Confirmed for the next bill: 3 settlements") == ["CSPA", "EDCA"]
    assert heard.by("Confirmed for the next bill: 2 settlements") == ["LSEA"]
    assert heard.by("Confirmed for the next bill: Test of") == ["LSEB"]


def test_a_member_with_several_roles_hears_once(pjm, csp):
    utility = staff(member("BOTH", "EDC", "LSE", zones=["PECO"]))
    submit(csp, [worked_example(pjm, csp, utility, utility)], now=NOW)
    with listening() as heard:
        answer(utility)
    assert heard.by("Confirmed for the next bill: Test of") == ["BOTH", "CSPA"]


def test_the_other_reviewers_hear_of_a_denial_but_not_its_reason(pending, lse):
    with listening() as heard:
        answer(lse, deny="Our customer was closed")
    assert heard.by("Denied") == ["CSPA", "EDCA"]
    assert heard.by("closed") == heard.by("LSEA") == ["CSPA"]


def test_reviewers_hear_of_a_withdrawal(pending, csp):
    with listening() as heard:
        withdraw(csp, pending, now=NOW)
    assert heard.by("Withdrawn") == ["EDCA", "LSEA"]


@pytest.mark.parametrize(("deny", "news"), [("", "overruled"), ("The EDC is right", "upheld")])
def test_reviewers_hear_of_a_dispute_and_how_it_ends(pending, csp, edc, pjm, deny, news):
    answer(edc, deny="Wrong meter")
    with listening() as heard:
        dispute(csp, pending, reason="It is the right one", now=NOW)
        withdraw(csp, pending, now=NOW)
        dispute(csp, pending, reason="It is the right one", now=NOW)
        answer(pjm, deny=deny)
    assert heard.by("Denial disputed") == ["EDCA", "EDCA", "LSEA", "LSEA"]
    assert heard.by("Dispute withdrawn") == ["EDCA", "LSEA", pjm.organization.code]
    assert [code for code in heard.by(news) if code != "CSPA"] == ["EDCA", "LSEA"]


def test_everyone_hears_what_becomes_of_confirmed_figures(confirmed, pjm):
    with listening() as heard:
        put_prices(240)
        correct(confirmed)
        correct(confirmed, "112.5")
        cancel_event(pjm, Event.objects.get(), reason="Called in error", now=NOW)
    for news in ("Recomputed", "Correction dropped", "Nothing is left to settle"):
        assert heard.by(news) == EVERYONE


def test_reviewers_hear_nothing_of_what_was_never_submitted(ready, pjm):
    with listening() as heard:
        put_prices(240)
        cancel_event(pjm, Event.objects.get(), reason="Called in error", now=NOW)
    assert [code for code, _ in heard] == heard.by("Called in error") == ["CSPA"]


def test_the_provider_hears_that_an_added_test_lacks_data(confirmed, pjm):
    with listening() as heard:
        call_test(pjm, confirmed.registration, start_at=at_ept(TUESDAY, 18), end_at=at_ept(TUESDAY, 19))
        put_prices(240)
    assert heard.by("waiting for data") == ["CSPA"]


def test_a_file_of_events_or_awards_is_one_notice(pjm, csp, edc, lse):
    pk = confirmed_registration(csp, edc, lse, program="ECONOMIC", dispatchable=True).pk
    days = [TUESDAY + DAY * ahead for ahead in range(3)]
    events = "registration_id,type,start,end,settled\n" + "".join(
        f"{pk},ECONOMIC,{d}T14:00,{d}T16:00,?\n" for d in days
    )
    awards = "registration_id,hour_beginning,mw\n" + "".join(f"{pk},{day}T14:00,1\n" for day in days)
    with listening() as heard:
        commit(pjm, "events", events.replace("?", "yes"), now=MONDAY)
        commit(pjm, "events", events.replace("?", "no"), now=MONDAY)
        commit(pjm, "awards", awards, now=MONDAY)
    assert len(heard) == 3
    for news in ("Please acknowledge: 3 events", "Will not be settled: 3 events", "awards for 3 days"):
        assert heard.by(news) == ["CSPA"]


def test_a_registration_that_starts_on_an_emergencys_second_day_is_called(pjm, csp, rival, edc, lse):
    start_at = at_ept(MONDAY.date(), 8)
    confirmed_registration(csp, edc, lse)
    waiting = confirmed_registration(csp, edc, lse, start=MONDAY.date() + DAY)
    event = call_emergency(pjm, start_at=start_at, end_at=start_at + HOUR * 2, zones=["PECO"], now=start_at)
    with listening() as heard:
        extend_emergency(pjm, event, end_at=start_at + DAY, now=MONDAY)
        later = confirmed_registration(rival, edc, lse, start=MONDAY.date() + DAY)
    assert {waiting, later} < {part.registration for part in event.participations.all()}
    assert heard.by("for 2 registrations of yours") == ["CSPA"]
    assert sorted(code for code, _ in heard) == ["CSPA", "CSPB"]


def test_what_pjm_staff_recompute_is_logged_under_their_name(confirmed, pjm, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(changes, "MOST_AT_ONCE", 0)
        put_parameter("loss_deration_factor", "0.5")
    form_on(choose_action(signed_in(pjm), "recompute", confirmed)).submit()
    assert Settlement.objects.get().confirmed.credit == 42
    entries = audit.trail(pjm, confirmed).order_by("-pk")[:2]
    assert [(entry.action, entry.user) for entry in entries] == [
        ("Confirmed figures follow a change in PJM's inputs", pjm.user),
        ("Asked for it to be recomputed", pjm.user),
    ]

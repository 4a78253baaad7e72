"""An amendment changes what it lists, from its date, and says so."""

import csv
from datetime import date
from decimal import Decimal
from io import StringIO

import pytest
import time_machine
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from prdportal.errors import Refusal
from prdportal.market.clock import at_ept
from registrations.models import PriorLocation, Version
from registrations.prd.services.switches import record_switch
from registrations.reviews.selectors import queue
from registrations.services import answers, changes, drafts, releases, submission
from registrations.services.answers import Corrections, LocationCorrection
from registrations.services.resubmission import resubmit
from tests.api.callers import Caller, fields_of
from tests.pages import form_on, forms_on
from tests.people import signed_in
from tests.registrations.builders import confirmed_registration, filing, listing, submitted_registration
from tests.registrations.steps import accept, days, deny, status, url, words

NOW = at_ept(date(2026, 12, 21), 10)
FEBRUARY, JUNE, SEPTEMBER, END = date(2027, 2, 1), date(2027, 6, 1), date(2027, 9, 1), date(2028, 5, 31)


@pytest.fixture(autouse=True)
def _in_december():
    with time_machine.travel(NOW, tick=False):
        yield


@pytest.fixture
def registration(csp, edc, lse):
    sites = [listing("A", lse, 500, plc_kw=Decimal(750)), listing("B", lse, 200)]
    return confirmed_registration(csp, edc, lse, accounts=sites, start=date(2026, 6, 1), end=END)


def draft(provider, registration, add=(), remove=(), **values):
    drafts.revise(provider, registration, now=NOW)
    drafts.save_terms(provider, registration, values, now=NOW)
    drafts.save_locations(provider, registration, add, remove=remove, now=NOW)


def amend(provider, registration, *reviewers, **changed):
    draft(provider, registration, **changed)
    submission.submit(provider, registration, now=NOW)
    accept(*reviewers, now=NOW)


def on(registration, day, *fields):
    rows = registration.enrolments.filter(confirmed=True, dates__contains=day)
    return {account: tuple(values) for account, *values in rows.values_list("location__account", *fields)}


def release(account, day, rival, holder, edc):
    releases.request_release(rival, edc=edc.organization, account=account, wanted_date=day, reason="Ours.", now=NOW)
    accept(holder, now=NOW)


def exported(actor):
    page = signed_in(actor).get(reverse("registrations:list"), {"export": "csv"})
    return list(csv.DictReader(StringIO(page.getvalue().decode("utf-8-sig"))))


@pytest.mark.parametrize("rival_registers_first", [False, True])
@pytest.mark.parametrize("way", ["form", "spreadsheet", "remove and add"])
def test_a_release_and_the_edcs_plc_stand_when_the_kw_changes(
    registration, csp, rival, edc, lse, way, rival_registers_first
):
    def register_rival():
        submitted_registration(rival, edc, lse, accounts=["A"], start=JUNE, now=NOW)
        accept(edc, lse, now=NOW)

    release("A", JUNE, rival, csp, edc)
    if rival_registers_first:
        register_rival()
    client = signed_in(csp)
    client.post(url("revise", registration))
    if way == "form":
        forms = forms_on(client.get(url("edit-locations", registration), {"edit": "A"}))
        next(form for form in forms if "reduction_kw" in form.values).submit(reduction_kw="600")
    else:
        if way == "remove and add":
            client.post(url("edit-locations", registration), {"remove": "A"})
        file = SimpleUploadedFile("a.csv", b"account,customer_name,lse,reduction_kw\nA,Example Customer A,LSEA,600")
        client.post(url("edit-file", registration), {"file": file})
    said = "Account A, Example Customer A 2026-12-22 to 2027-05-31 reduction 500 kW reduction 600 kW"
    assert said in words(csp, url("edit-check", registration))
    client.post(url("edit-check", registration))
    accept(edc, lse, now=NOW)
    assert on(registration, date(2027, 5, 31), "reduction_kw", "plc_kw") == {"A": (600, 750), "B": (200, None)}
    assert on(registration, JUNE) == {"B": ()}
    if not rival_registers_first:
        register_rival()


def test_a_release_stands_when_the_end_is_brought_before_it_and_then_extended(registration, csp, rival, edc, lse):
    release("A", JUNE, rival, csp, edc)
    amend(csp, registration, terminate_date=date(2027, 3, 31))
    changes.extend(csp, registration, terminate_date=END, now=NOW)
    accept(edc, lse, now=NOW)
    assert (on(registration, date(2027, 5, 31)), on(registration, JUNE)) == ({"A": (), "B": ()}, {"B": ()})


def test_a_released_account_cannot_be_added_back(registration, csp, rival, edc, lse):
    release("A", JUNE, rival, csp, edc)
    with pytest.raises(Refusal, match="Account A was released to another provider from 2027-06-01"):
        amend(csp, registration, add=[listing("A", lse)], effective_date=SEPTEMBER)


@pytest.fixture
def scheduled(registration, csp, edc, lse):
    """From September, A has 900 kW and B is gone."""
    amend(csp, registration, edc, lse, add=[listing("A", lse, 900)], remove=["B"], effective_date=SEPTEMBER)
    return registration


def test_an_earlier_amendment_leaves_a_later_change_on_its_date(scheduled, csp):
    draft(csp, scheduled, effective_date=FEBRUARY, minutes_to_reduce=60)
    page = words(csp, url("edit-check", scheduled))
    assert "Becomes Minutes to reduce 2027-02-01 to 2028-05-31 30 60 Every other day" in page
    assert "What is already confirmed for 2027-09-01 keeps its date." in page
    submission.submit(csp, scheduled, now=NOW)
    figures = ("reduction_kw", "version__minutes_to_reduce")
    assert on(scheduled, date(2027, 1, 31), *figures) == {"A": (500, 30), "B": (200, 30)}
    assert on(scheduled, date(2027, 8, 31), *figures) == {"A": (500, 60), "B": (200, 60)}
    assert on(scheduled, SEPTEMBER, *figures) == {"A": (900, 60)}
    assert (
        "2026-06-01 2027-01-31 2 700 Version 1 2027-02-01 2027-08-31 2 700 Version 3 · Minutes to reduce: 60"
        " 2027-09-01 2028-05-31 1 900 Version 4"
    ) in words(csp, url("detail", scheduled))
    assert "the change of version 2 , kept on its date" in words(csp, url("version", scheduled.versions.get(number=4)))


def test_the_edc_is_shown_that_a_new_figure_lasts_until_the_later_one(scheduled, csp, edc, lse):
    amend(csp, scheduled, add=[listing("A", lse, 600)], effective_date=FEBRUARY)
    said = "Becomes Account A, Example Customer A 2027-02-01 to 2027-08-31 reduction 500 kW reduction 600 kW Every"
    assert said in words(edc, queue(edc).get().get_absolute_url())


def test_a_new_term_lasts_until_the_later_change_to_that_term(registration, csp):
    amend(csp, registration, effective_date=SEPTEMBER, minutes_to_reduce=120)
    amend(csp, registration, effective_date=FEBRUARY, minutes_to_reduce=60, dispatchable=True)
    terms = ("version__minutes_to_reduce", "version__dispatchable")
    assert [on(registration, day, *terms)["A"] for day in (JUNE, SEPTEMBER)] == [(60, True), (120, True)]


def test_changing_the_date_of_a_draft_keeps_its_changes_and_shows_that_days_figures(scheduled, csp, edc, lse):
    draft(csp, scheduled, add=[listing("C", lse, 50)], minutes_to_reduce=60)
    drafts.save_terms(csp, scheduled, {"effective_date": date(2027, 10, 1)}, now=NOW)
    form = scheduled.versions.get(status="DRAFT")
    assert (form.minutes_to_reduce, dict(form.listed.values_list("account", "reduction_kw"))) == (
        60,
        {"A": 900, "C": 50},
    )


def test_a_change_that_would_spoil_a_later_one_is_refused(csp, edc, lse):
    alm = {"in_alm": True, "alm_provider": "Example", "alm_kw": Decimal(40), "alm_excludes_energy": True}
    registration = confirmed_registration(csp, edc, lse, **alm)
    amend(csp, registration, edc, lse, alm_kw=Decimal(50), effective_date=SEPTEMBER)
    with pytest.raises(Refusal, match="From 2027-09-01, with the change that is confirmed for that day: ALM kW"):
        amend(csp, registration, in_alm=False, alm_kw=None, effective_date=FEBRUARY)


@pytest.mark.parametrize("typed", [{}, {"moves_start": "on", "name": "Later"}])
def test_a_start_that_has_not_come_moves_later(csp, edc, lse, typed):
    registration, client = confirmed_registration(csp, edc, lse, accounts=["A"], start=JUNE), signed_in(csp)
    client.post(url("revise", registration))
    form_on(client.get(url("edit-basics", registration))).submit(effective_date="2027-09-01", **typed)
    said = "Start date 2027-06-01 2027-09-01 1 location 2027-06-01 to 2027-08-31 Enrolled Not enrolled"
    assert said in words(csp, url("edit-check", registration))
    client.post(url("edit-check", registration))
    assert days(registration) == [("A", 2, "2027-09-01", None)]
    assert "it starts on 2027-09-01" in edc.organization.notices.get().text


def test_a_change_from_a_later_date_leaves_a_coming_start_alone(csp, edc, lse):
    registration = confirmed_registration(csp, edc, lse, accounts=["A"], start=JUNE)
    amend(csp, registration, effective_date=SEPTEMBER, minutes_to_reduce=60)
    assert days(registration) == [("A", 1, "2027-06-01", "2027-08-31"), ("A", 2, "2027-09-01", None)]


def test_a_start_moves_earlier_only_by_review_and_never_once_it_has_come(registration, csp, edc, lse):
    coming = confirmed_registration(csp, edc, lse, accounts=["C"], start=JUNE)
    amend(csp, coming, edc, lse, effective_date=FEBRUARY)
    assert days(coming) == [("C", 2, "2027-02-01", None)]
    with pytest.raises(Refusal, match="a confirmed start that has not come"):
        draft(csp, registration, effective_date=FEBRUARY, moves_start=True)


def test_a_program_can_date_an_amendment_and_read_the_timeline(registration, csp):
    api, path = Caller(csp), f"registrations/{registration.pk}"
    api.do(f"{path}/revise/")
    api.do(f"{path}/change/", {"effective_date": "2027-02-01", "minutes_to_reduce": 60, "edc": "EDCA"})
    said = api.get(f"registration-versions/{Version.objects.get(status='DRAFT').pk}/changes/").json()
    assert [list(one.values()) for one in said["term_changes"]] == [
        ["Minutes to reduce", "30", "60", "2027-02-01", "2028-05-31"]
    ]
    assert fields_of(api.post(f"{path}/change/", {"program": "ECONOMIC"})) == ["program"]
    api.do(f"{path}/submit/")
    stretches = api.get(f"{path}/timeline/").json()["stretches"]
    assert [(one["first_date"], one["last_date"], one["reduction_kw"]) for one in stretches] == [
        ("2026-06-01", "2027-01-31", "700.000"),
        ("2027-02-01", "2028-05-31", "700.000"),
    ]


def test_a_change_scheduled_after_the_termination_is_neither_shown_nor_exported(scheduled, csp):
    changes.terminate(csp, scheduled, last_date=date(2027, 3, 31), now=NOW)
    page = words(csp, url("detail", scheduled))
    assert "2026-06-01 2027-03-31 2 700 Version 1" in page
    assert not [figure for figure in ("LSEA 900", "1 900 Version", "2028-05-31") if figure in page]
    rows = [(row["account"], row["reduction_kw"], row["end_date"], row["location_end_date"]) for row in exported(csp)]
    assert rows == [("A", "500", "2027-03-31", ""), ("B", "200", "2027-03-31", "")]
    copied = drafts.copy(csp, scheduled, now=NOW).current
    assert dict(copied.listed.values_list("account", "reduction_kw")) == {"A": 500, "B": 200}


def test_a_gap_is_shown(csp, edc, lse):
    registration = confirmed_registration(csp, edc, lse, start=date(2026, 6, 1), end=date(2026, 9, 30))
    changes.extend(csp, registration, terminate_date=END, now=NOW)
    accept(edc, lse, now=NOW)
    page = words(csp, url("detail", registration))
    assert "but not from 2026-10-01 to 2026-12-21" in page
    assert "2026-10-01 2026-12-21 Not in force" in page


def test_extending_after_the_only_site_was_released_is_refused(csp, rival, edc, lse):
    registration = confirmed_registration(csp, edc, lse, accounts=["A"], end=END)
    release("A", JUNE, rival, csp, edc)
    with pytest.raises(Refusal, match="No location stays until 2028-05-31, so a later end adds no day"):
        changes.extend(csp, registration, terminate_date=date(2029, 5, 31), now=NOW)


def test_resubmitting_after_the_only_site_was_released_is_refused(csp, rival, edc, lse):
    registration = submitted_registration(csp, edc, lse, accounts=["A"], start=SEPTEMBER, now=NOW)
    release("A", JUNE, rival, csp, edc)
    with pytest.raises(Refusal, match="Every location listed leaves before 2027-09-01"):
        amend(csp, registration, add=[listing("A", lse)], remove=["A"])


def test_a_file_cannot_resubmit_the_days_that_were_released(csp, rival, edc, lse):
    registration = submitted_registration(csp, edc, lse, accounts=["A", "B"], start=FEBRUARY, now=NOW)
    release("A", JUNE, rival, csp, edc)
    deny(edc, NOW)
    with pytest.raises(Refusal, match="Account A was released to another provider from 2027-06-01"):
        resubmit(csp, [filing(csp, edc, lse, accounts=["A", "B"], pk=registration.pk)], now=NOW)


def test_an_extension_is_withdrawn_when_a_release_takes_all_that_it_asks_for(csp, rival, edc, lse):
    registration = confirmed_registration(csp, edc, lse, accounts=["A"], end=END)
    changes.extend(csp, registration, terminate_date=None, now=NOW)
    release("A", JUNE, rival, csp, edc)
    assert (registration.versions.latest("number").status, queue(edc).count()) == ("WITHDRAWN", 0)


@pytest.mark.parametrize(("start", "end"), [(None, END), ("confirmed", END), ("denied", date(2029, 5, 31))])
def test_a_denied_terminate_date_comes_back_only_when_asked_for(registration, csp, edc, start, end):
    changes.extend(csp, registration, terminate_date=date(2029, 5, 31), now=NOW)
    deny(edc, NOW)
    if start:
        form_on(signed_in(csp).get(url("revise", registration), {"start": start})).submit()
    else:
        drafts.revise(csp, registration, now=NOW)
    assert registration.versions.get(status="DRAFT").terminate_date == end


def test_a_recorded_switch_stands_and_is_shown(registration, csp, edc, lse, other_lse):
    switched = {"account": "A", "effective_date": JUNE, "new_lse_id": other_lse.organization_id}
    record_switch(edc, edc_id=edc.organization_id, **switched, now=NOW)
    with pytest.raises(Refusal, match="Nothing has changed"):
        amend(csp, registration, add=[listing("A", lse, 500)], effective_date=SEPTEMBER)
    drafts.discard(csp, registration, now=NOW)
    amend(csp, registration, edc, lse, add=[listing("A", lse, 600)])
    theirs = words(other_lse, queue(other_lse).get().get_absolute_url())
    assert "2027-06-01 to 2028-05-31 reduction 500 kW reduction 600 kW" in theirs
    assert "Customer B" not in theirs
    deny(other_lse, NOW)
    assert on(registration, date(2027, 5, 31), "lse__code", "reduction_kw")["A"] == ("LSEA", 600)
    assert on(registration, JUNE, "lse__code", "reduction_kw")["A"] == ("LSEB", 500)


def test_the_edcs_figures_and_denials_on_an_amendment(scheduled, csp, edc, lse):
    amend(csp, scheduled, add=[listing("A", lse, 600), listing("B", lse, 300), listing("C", lse, 50)])
    fixes = {"B": LocationCorrection("B", None, "Too much."), "C": LocationCorrection("0C", Decimal(80))}
    answers.accept(edc, queue(edc).get(), corrections=Corrections(None, Decimal("1.05"), fixes), now=NOW)
    accept(lse, now=NOW)
    figures, factor = ("reduction_kw", "plc_kw", "version__loss_factor"), Decimal("1.05")
    assert on(scheduled, JUNE, *figures) == {"A": (600, 750, factor), "B": (200, None, factor), "0C": (50, 80, factor)}
    assert on(scheduled, SEPTEMBER, *figures) == {"A": (900, 750, factor), "0C": (50, 80, factor)}


def test_an_amendment_that_was_pending_before_forms_kept_their_prior_lines_is_confirmed(registration, csp, edc, lse):
    amend(csp, registration, add=[listing("A", lse, 900)], remove=["B"], loss_factor=Decimal("1.05"))
    PriorLocation.objects.all().delete()
    Version.objects.filter(status="PENDING").update(filled_date=None, effective_date=date(2026, 6, 1))
    accept(edc, lse, now=NOW)
    assert status(registration) == "CONFIRMED"
    assert on(registration, date(2026, 12, 21), "reduction_kw") == {"A": (500,), "B": (200,)}
    assert on(registration, JUNE, "reduction_kw", "version__loss_factor") == {"A": (900, Decimal("1.05"))}

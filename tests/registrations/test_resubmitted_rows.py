from datetime import date
from decimal import Decimal

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from prdportal.errors import Refusal
from registrations.models import Registration, Version
from registrations.reviews.selectors import queue
from registrations.reviews.services import deny_reviews
from registrations.services import answers, drafts, submission
from registrations.services.answers import Corrections, LocationCorrection
from tests.imports.helpers import commit
from tests.people import signed_in
from tests.registrations.builders import MONDAY, filing
from tests.registrations.steps import accept, aug, days, deny, status
from tests.registrations.test_review import GENERATOR
from tests.registrations.test_uploads import sheet


def row(account, kw=100, label="", name="Example Mill", program="EMERGENCY"):
    return f"{label},{program},EDCA,PECO,2025-09-01,1,{account},{name},LSEA,{kw}"


def upload(actor, *rows, now=None):
    return commit(actor, "registrations", sheet(*rows), now=now or aug(6))


def deny_all(edc):
    deny_reviews(edc, list(queue(edc)), reason="Wrong.", now=aug(5))


@pytest.fixture
def denied(csp, edc, lse):
    upload(csp, row("007", label="a"), row("008", label="a", name="Example Yard"), now=MONDAY)
    deny_all(edc)
    return Registration.objects.get()


def test_mended_rows_become_the_next_version_of_the_denied_registration(denied, csp, edc, lse):
    rows = row("007", 90, "a"), row("009", 50, "a", "Example Yard"), row("5", name="Example Shop")
    outcome = upload(csp, *rows)
    assert (outcome.new, outcome.changed, Registration.objects.count()) == (1, 1, 2)
    assert f"Registration {denied.pk}, which was denied, is resubmitted from row 2 as version 2." in outcome.notes
    assert list(denied.versions.order_by("number").values_list("status", flat=True)) == ["DENIED", "PENDING"]
    review = queue(edc).get(subject_id=denied.pk)
    assert (status(denied), review.topic, review.last_date) == (
        "PENDING",
        "Resubmitted registration",
        date(2025, 8, 20),
    )
    assert upload(csp, *rows).unchanged == 2
    for reviewer in (edc, lse):
        answers.accept(reviewer, queue(reviewer).get(subject_id=denied.pk), now=aug(7))
    assert days(denied) == [("007", 2, "2025-09-01", None), ("009", 2, "2025-09-01", None)]
    assert denied.enrolments.get(location__account="007").reduction_kw == 90


def test_a_withdrawn_registration_is_resubmitted_too(csp, edc, lse):
    upload(csp, row("1"), now=MONDAY)
    submission.withdraw(csp, Registration.objects.get(), now=aug(5))
    assert upload(csp, row("1", 90)).changed == 1
    assert Registration.objects.get().current.number == 2


def test_an_export_whose_account_was_mended_is_known_by_its_id(denied, csp):
    export = signed_in(csp).get(reverse("registrations:list"), {"export": "csv"}).getvalue().decode()
    assert commit(csp, "registrations", export, now=aug(6)).unchanged == 1
    mended = export.replace("007", "117").replace("008", "118")
    assert commit(csp, "registrations", mended, now=aug(6)).changed == 1
    assert [line[:2] for line in days(denied, confirmed=False)] == [("117", 2), ("118", 2)]


def test_an_account_whose_zeros_were_mended_is_known_by_its_customer(denied, csp):
    assert upload(csp, row("7", name="Example Shop")).new == 1
    assert upload(csp, row("00007")).changed == 1


def test_what_only_looks_like_the_denied_registration_is_new(denied, csp, rival):
    assert upload(csp, row("5", label=denied.pk, name="Example Shop")).new == 1
    assert upload(rival, row("007", label=denied.pk)).new == 1
    outcome = upload(csp, row("008", program="ECONOMIC"))
    assert (outcome.new, status(denied)) == (1, "DENIED")
    assert any(f"Registration {denied.pk} was denied with another program" in note for note in outcome.notes)


def test_of_two_registrations_made_from_one_only_the_closer_is_its_next_version(csp, edc, lse):
    upload(csp, *(row(account, label="a") for account in "123"), now=MONDAY)
    deny_all(edc)
    outcome = upload(csp, row("1"), row("2", label="b"), row("3", label="b"))
    assert (outcome.new, outcome.changed) == (1, 1)
    assert [line[0] for line in days(Registration.objects.earliest("pk"), confirmed=False)] == ["2", "3"]


def test_a_correction_that_was_begun_in_the_form_is_not_overwritten(denied, csp):
    drafts.revise(csp, denied, now=aug(6))
    with pytest.raises(Refusal, match=f"row 2.*Registration {denied.pk} has a draft of its correction"):
        upload(csp, row("007", 90))


def test_resubmitted_rows_have_the_same_checks(denied, csp, rival):
    upload(rival, row("007"))
    with pytest.raises(Refusal) as refusal:
        upload(csp, row("007", 90), row("5", 0))
    assert {(problem.row, problem.field) for problem in refusal.value.problems} == {(2, "account"), (3, "reduction_kw")}
    assert denied.versions.count() == 1


def test_the_edcs_figures_and_the_permits_carry_over(csp, edc, lse, pjm):
    registration = drafts.start_draft(csp, filing(csp, edc, lse, accounts=["1"], **GENERATOR), now=MONDAY)
    permit = drafts.attach_permit(csp, registration, file_name="air.pdf", content=b"%PDF-1", now=MONDAY)
    submission.submit(csp, registration, now=MONDAY)
    figures = Corrections(51297, Decimal(1), {"1": LocationCorrection("1", Decimal(250))})
    answers.accept(edc, queue(edc).get(), corrections=figures, now=aug(5))
    deny(lse, aug(5))
    head, line = sheet(row("1", 90)).replace("Load reduction", "Both").split("\n")
    text = f"{head},generator_type,generator_kw,generator_fuel\n{line},Engine,500,Diesel"
    commit(csp, "registrations", text, now=aug(6))
    accept(edc, lse, pjm, now=aug(7))
    enrolment = registration.enrolments.get()
    assert (enrolment.plc_kw, enrolment.version.pnode_id, enrolment.version.permits.get()) == (250, 51297, permit)


def test_resubmitting_takes_the_same_queries_and_notices_for_any_number(csp, edc, lse):
    costs = []
    for accounts in (range(2), range(100, 140)):
        upload(csp, *map(row, accounts), now=MONDAY)
        deny_all(edc)
        before = edc.organization.notices.count()
        with CaptureQueriesContext(connection) as queries:
            upload(csp, *(row(account, 90) for account in accounts), now=aug(5))
        costs.append((len(queries), edc.organization.notices.count() - before))
    assert costs[0] == costs[1]
    assert Version.objects.filter(number=2).count() == 42

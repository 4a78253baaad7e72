from datetime import date
from decimal import Decimal

import pytest
from django.urls import reverse

from prdportal.accounts.actors import SYSTEM
from prdportal.errors import NotAllowed, Refusal
from registrations.models import Enrolment, Registration
from registrations.reviews.selectors import queue
from registrations.reviews.timer import accept_all_overdue
from registrations.services import changes
from tests.imports.helpers import commit
from tests.people import signed_in, staff
from tests.registrations.builders import MONDAY, confirmed_registration, listing
from tests.registrations.steps import aug, days

HEAD = "registration_id,program,edc,zone,start_date,loss_factor,account,customer_name,lse,reduction_kw"
HEAD += ",metering,in_alm,minutes_to_reduce,method,weather_sensitive"


def sheet(*rows):
    """Each row is the first ten cells."""
    return "\n".join([HEAD, *(f"{row},EDC,no,30,Load reduction,no" for row in rows)])


GOOD = sheet(
    "a,Emergency,EDCA,PE,2025-09-01,1.05,007,=Example Mill,LSEA,100",
    "b,EMERGENCY,edca,PECO,2025-09-01,,7,Example Shop,LSEA,20",
    "a,EMERGENCY,EDCA,PECO,2025-09-01,1.050,008,Example Yard,LSEA,50.5",
)


def test_history_takes_any_program_and_baseline_and_a_harmless_mismatch(csp, edc, lse):
    text = (
        "registration_id,program,provider,edc,zone,sub_zone,pnode_id,start_date,baseline,account,lse,plc_kw,mesl_kw\n"
        "41,PRD,LSEA,EDCA,BGE,north,424242,2025-06-01,match-day,01,LSEA,3.0005,2\n"
    )
    assert commit(SYSTEM, "registrations", text).new == 1
    row = Enrolment.objects.get(registration=41, confirmed=True)
    assert (row.first_date, row.plc_kw, row.program) == (date(2025, 6, 1), Decimal("3.0005"), "PRD")
    assert (row.version.baseline, row.version.pnode_id, row.version.sub_zone.parent_id) == ("match-day", 424242, "BGE")
    assert commit(SYSTEM, "registrations", text).unchanged == 1
    with pytest.raises(Refusal, match="row 2, column account: Account 01 is already in registration 41"):
        commit(SYSTEM, "registrations", text.replace("41,", "42,"))


def test_a_providers_rows_are_grouped_and_submitted_once(csp, edc, lse):
    assert commit(csp, "registrations", GOOD, now=MONDAY).new == 2
    first, second = Registration.objects.order_by("pk")
    assert [row[0] for row in days(first, confirmed=False)] == ["007", "008"]
    assert (first.current.loss_factor, second.current.loss_factor, queue(edc).count()) == (Decimal("1.05"), 1, 2)
    again = commit(csp, "registrations", GOOD, now=aug(5))
    assert (again.new, again.unchanged, queue(edc).count()) == (0, 2, 2)
    with pytest.raises(NotAllowed):
        commit(staff(csp.organization, "VIEW"), "registrations", GOOD.replace("7,", "9,"), now=MONDAY)


def test_every_error_is_listed_by_row_and_column_and_nothing_is_kept(csp, rival, edc, lse):
    confirmed_registration(rival, edc, lse, accounts=["5"])
    text = sheet(
        "a,EMERGENCY,EDCA,PECO,2025-09-01,1,1,Example,LSEA,100",
        "a,EMERGENCY,EDCA,PECO,2025-09-02,1,2,Example,LSEA,100",
        "b,EMERGENCY,EDCA,PECO,soon,1,3,Example,LSEA,100",
        "c,EMERGENCY,EDCA,PECO,2025-09-01,1,4,Example,NOBODY,100",
        "d,EMERGENCY,EDCA,PECO,2025-09-01,1,5,Example,LSEA,100",
        "e,ECONOMIC,EDCA,BGE,2025-09-01,1,6,Example,CSPB,",
        ",EMERGENCY,EDCA,PECO,2025-09-01,1,1,Example,LSEA,100",
    )
    with pytest.raises(Refusal) as refusal:
        commit(csp, "registrations", text, now=MONDAY)
    assert {(problem.row, problem.field) for problem in refusal.value.problems} == {
        (3, "start_date"),
        (4, "start_date"),
        (5, "lse"),
        (6, "account"),
        (7, "zone"),
        (7, "lse"),
        (7, "reduction_kw"),
        (8, "account"),
    }
    assert Registration.objects.count() == 1


@pytest.mark.parametrize("file_format", ["csv", "xlsx"])
def test_an_export_uploads_again_as_no_change(csp, edc, lse, file_format, monkeypatch):
    monkeypatch.setattr("registrations.batches.ENOUGH_ENROLMENTS", 2)
    commit(csp, "registrations", GOOD, now=MONDAY)
    accept_all_overdue(now=aug(19))
    changes.terminate(csp, Registration.objects.first(), last_date=date(2025, 9, 30), now=aug(20))
    confirmed_registration(csp, edc, lse, pnode_id=48819, offer_price=Decimal(500))
    export = signed_in(csp).get(reverse("registrations:list"), {"export": file_format, "sort": "status"}).getvalue()
    outcome = commit(csp, "registrations", export, name=f"export.{file_format}", now=aug(21))
    assert (outcome.new, outcome.unchanged) == (0, 3)


def test_an_lses_export_holds_only_its_own(csp, edc, lse, other_lse):
    confirmed_registration(csp, edc, lse, accounts=["mine", listing("theirs", other_lse)], name="Secret", alm_kw=4321)
    export = signed_in(lse).get(reverse("registrations:list"), {"export": "csv"}).getvalue().decode()
    assert "mine" in export
    assert not [word for word in ("theirs", "LSEB", "Secret", "4321") if word in export]

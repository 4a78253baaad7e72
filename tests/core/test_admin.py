"""What every admin action and admin form does."""

from datetime import date

import pytest
from django.contrib import admin
from django.urls import reverse

from prdportal.accounts.models import Organization
from prdportal.market.admin import HolidayAdmin
from prdportal.market.models import Holiday
from tests.api.callers import Caller, fields_of
from tests.pages import choose_action, form_on
from tests.people import signed_in


@pytest.fixture
def client(pjm):
    return signed_in(pjm)


@pytest.fixture
def picnic(db):
    return Holiday.objects.create(date=date(2031, 8, 5), name="Picnic")


def picnics():
    return sorted(Holiday.objects.filter(name__contains="Picnic").values_list("date", "name"))


def test_an_action_shows_its_records_and_waits_to_be_confirmed(client, picnic):
    page = choose_action(client, "remove", picnic)
    assert "<td>Picnic</td>" in page.text
    assert len(picnics()) == 1
    assert "Removed: 1 record." in form_on(page).submit(follow=True).text
    assert picnics() == []


def test_an_action_refuses_a_record_that_changed_after_it_was_shown(client, picnic):
    page = choose_action(client, "remove", picnic)
    Holiday.objects.filter(pk=picnic.pk).update(name="Picnic, moved")
    again = form_on(page).submit()
    assert "Nothing was done" in again.text
    assert "<strong>Changed</strong>" in again.text
    assert "<td>Picnic, moved</td>" in again.text
    assert len(picnics()) == 1
    form_on(again).submit()
    assert picnics() == []


def test_an_action_on_a_whole_list_refuses_a_record_that_joined_it_unseen(client, picnic, monkeypatch):
    monkeypatch.setattr("prdportal.web.admin_actions.MAX_ROWS_SHOWN", 1)
    page = choose_action(client, "remove", picnic, select_across=1)
    Holiday.objects.create(date=date(2031, 8, 6), name="Picnic, second day")
    assert "Nothing was done" in form_on(page).submit().text
    assert len(picnics()) == 2


def test_an_action_gives_its_service_the_revision_that_was_confirmed(rf, pjm, picnic):
    request, given = rf.post("/"), []
    request.memberships, picnic.revision = list(pjm.user.memberships.all()), 7
    screen = HolidayAdmin(Holiday, admin.site)
    screen.message_user = lambda *_: None
    screen.run_for_each(request, [picnic], lambda actor, record, now, revision=None: given.append(revision), "Done")
    assert given == [7]


def test_a_refused_form_keeps_what_was_typed_with_the_error_on_its_field(client):
    form = form_on(client.get(reverse("admin:accounts_organization_add")))
    typed = {"customer_id": "777", "code": "NEWCO", "name": "New Company", "roles": "CSP", "zones": "PECO"}
    page = form.submit(**typed)
    assert page.status_code == 200
    assert {name: form_on(page)[name] for name in typed} == typed
    assert page.context["adminform"].form.errors == {
        "zones": ["Only an EDC has zones. Add the EDC role, or clear the zones."]
    }
    assert not Organization.objects.filter(code="NEWCO").exists()


@pytest.mark.parametrize(
    ("screen", "typed", "field"),
    [
        ("market_holiday", {"date": "0026-08-05", "name": "Picnic"}, "date"),
        ("market_parameter", {"name": "loss_factor", "effective_from": "0026-08-05", "value": "1"}, "effective_from"),
    ],
)
def test_a_form_refuses_the_year_26(client, screen, typed, field):
    page = client.post(reverse(f"admin:{screen}_add"), typed)
    assert page.status_code == 200
    assert page.context["adminform"].form.errors[field] == ["Give a year from 1990 to 2199, with all four digits."]


def test_the_api_refuses_the_year_26_too(pjm):
    assert fields_of(Caller(pjm).post("holidays/", {"date": "0026-08-05", "name": "Picnic"})) == ["date"]
    assert picnics() == []


def test_a_form_does_not_overwrite_a_change_that_it_did_not_show(client, picnic):
    form = form_on(client.get(reverse("admin:market_holiday_change", args=[picnic.pk])))
    Holiday.objects.filter(pk=picnic.pk).update(date=date(2031, 8, 6))
    page = form.submit(name="Picnic day")
    assert "This changed after you opened it" in page.text
    assert picnics() == [(date(2031, 8, 6), "Picnic")]
    form_on(page).submit(date="2031-08-06")
    assert picnics() == [(date(2031, 8, 6), "Picnic day")]


def test_a_save_that_moves_something_says_so_first_and_again_if_the_values_change(client, monkeypatch):
    def try_it(self, request, obj, form, change):
        self.save_model(request, obj, form, change)
        return ["This moves 3 deadlines."]

    monkeypatch.setattr(HolidayAdmin, "save_warnings", try_it)
    page = form_on(client.get(reverse("admin:market_holiday_add"))).submit(date="2031-08-05", name="Picnic")
    assert page.text.count("This moves 3 deadlines.") == 1
    page = form_on(page).submit(date="2031-08-06")
    assert "Not saved yet." in page.text
    assert picnics() == []
    form_on(page).submit()
    assert picnics() == [(date(2031, 8, 6), "Picnic")]

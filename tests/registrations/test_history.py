from datetime import date

import pytest
from django.db import DatabaseError, transaction

from prdportal.accounts.actors import SYSTEM
from prdportal.errors import Refusal
from prdportal.market.services import set_parameter
from registrations import selectors
from registrations.models import Enrolment, Version
from tests.registrations.builders import MONDAY, confirmed_registration, listing


def test_history_keeps_its_id_and_the_next_one_follows(csp, edc, lse):
    assert confirmed_registration(csp, edc, lse, pk=900_000, pnode_id=777).current.pnode.pk == 777
    assert confirmed_registration(csp, edc, lse).pk == 900_001


def test_a_clash_names_the_account_and_the_dates(csp, edc, lse):
    confirmed_registration(csp, edc, lse, accounts=["007"], end=date(2025, 8, 31))
    with pytest.raises(Refusal, match=r"Account 007 .* from 2025-08-31 to 2025-08-31"):
        confirmed_registration(csp, edc, lse, accounts=["007"], start=date(2025, 8, 31), program="ECONOMIC")
    confirmed_registration(csp, edc, lse, accounts=["007"], start=date(2025, 9, 1))
    confirmed_registration(csp, edc, lse, accounts=["7"])


def test_economic_joins_emergency_only_on_the_days_that_the_parameter_allows(csp, edc, lse):
    confirmed_registration(csp, edc, lse, accounts=["1"])
    for day, value in [(date(2025, 7, 1), "1"), (date(2025, 10, 1), "0")]:
        set_parameter(
            SYSTEM, name="allow_economic_with_emergency", zone=None, effective_from=day, value=value, now=MONDAY
        )
    economic = {"accounts": ["1"], "program": "ECONOMIC"}
    with pytest.raises(Refusal, match="from 2025-06-01 to 2025-06-30"):
        confirmed_registration(csp, edc, lse, **economic)
    with pytest.raises(Refusal, match="from 2025-10-01 on"):
        confirmed_registration(csp, edc, lse, **economic, start=date(2025, 7, 1))
    confirmed_registration(csp, edc, lse, **economic, start=date(2025, 7, 1), end=date(2025, 9, 30))


def test_the_database_refuses_an_overlap_and_an_edit_of_confirmed_terms(csp, edc, lse):
    confirmed_registration(csp, edc, lse)
    twin = Enrolment.objects.get()
    twin.pk = None
    with pytest.raises(DatabaseError, match="one_registration_a_day"), transaction.atomic():
        twin.save()
    with pytest.raises(DatabaseError, match="Cannot update"), transaction.atomic():
        Version.objects.update(loss_factor=2)


def test_an_lse_sees_its_own_customers_only(csp, rival, edc, lse, other_lse):
    confirmed_registration(csp, edc, lse, accounts=["1", listing("2", other_lse)])
    assert selectors.registrations(edc).get().shown_name == "Example Customer 1 and 1 more"
    assert selectors.registrations(other_lse).get().shown_name == "Example Customer 2"
    assert selectors.enrolments(other_lse).get().location.account == "2"
    assert not selectors.registrations(rival).exists()
    assert not selectors.enrolments(rival).exists()

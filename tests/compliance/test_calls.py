"""Whoever can be fined for an emergency is called to it, once."""

from datetime import date
from decimal import Decimal

import pytest

from prdportal.accounts.actors import SYSTEM
from prdportal.accounts.models import Notice
from prdportal.errors import Refusal
from prdportal.market.clock import DAY, HOUR, at_ept
from settlements.compliance import selectors, tasks
from settlements.compliance.services.declarations import declare_emergency, end_emergency, report_response
from settlements.compliance.services.peaks import record_peak
from tests.compliance.builders import HE15, example_site, market, summer_peak
from tests.compliance.test_emergencies import confirm
from tests.people import signed_in
from tests.prd.builders import commitment, customer, prd_registration
from tests.settlements.builders import NEXT_MORNING, TUESDAY

WEDNESDAY = TUESDAY + DAY


@pytest.fixture(autouse=True)
def _market(lse, other_lse, time_machine):
    time_machine.move_to(HE15)
    market(lse, other_lse)


def declare(hours):
    end_at = HE15 + HOUR * hours if hours else None
    return declare_emergency(SYSTEM, condition="GENERATION", zones=["PECO"], start_at=HE15, end_at=end_at, now=HE15)


def register(provider, edc, start=WEDNESDAY, mw=1):
    if mw:
        commitment(provider, mw)
    return prd_registration(provider, edc, [customer(1, provider, 3000, 1000)], start=start)


def instructions(provider):
    return Notice.objects.filter(organization=provider.organization, text__contains="Use every means").count()


def test_prd_that_starts_on_the_second_day_is_called_for_that_day(lse, edc):
    register(lse, edc)
    declaration = declare(hours=30)
    assert instructions(lse) == 1
    page = signed_in(lse).get(declaration.get_absolute_url()).text
    assert "You have no PRD" not in page
    assert "from 2025-08-13" in page
    assert [selectors.unreported(lse, at).count() for at in (HE15, NEXT_MORNING)] == [0, 1]
    assert selectors.calls(lse).get().expected_mw == 1


def test_prd_that_is_confirmed_after_the_declaration_is_called(lse, edc):
    declare(hours=30)
    register(lse, edc)
    assert instructions(lse) == 1
    tasks.assess_emergencies()
    assert instructions(lse) == 1


def test_an_extension_calls_the_prd_that_it_reaches(lse, edc):
    register(lse, edc)
    declaration = declare(hours=2)
    assert instructions(lse) == 0
    end_emergency(SYSTEM, declaration, end_at=HE15 + DAY, now=HE15 + HOUR)
    assert Notice.objects.filter(organization=lse.organization, text__contains="PRD emergency").count() == 1
    assert instructions(lse) == 1


def test_an_emergency_with_no_end_calls_prd_on_the_eve_of_its_first_day(lse, edc, time_machine):
    register(lse, edc, start=TUESDAY + DAY * 2)
    declare(hours=None)
    assert instructions(lse) == 0
    time_machine.move_to(at_ept(WEDNESDAY))
    tasks.assess_emergencies()
    assert instructions(lse) == 1


def test_a_commitment_that_comes_later_is_asked_to_report(lse, edc):
    register(lse, edc, start=TUESDAY, mw=0)
    declare(hours=30)
    assert not selectors.unreported(lse, HE15)
    commitment(lse, 1)
    tasks.assess_emergencies()
    assert selectors.unreported(lse, HE15).get().committed_mw == 1


def test_a_provider_hears_that_its_penalty_is_gone(lse, edc):
    example_site(lse, edc)
    summer_peak()
    confirm(declaration := declare(hours=2))
    end_emergency(SYSTEM, declaration, end_at=HE15 + HOUR / 2, now=NEXT_MORNING)
    confirm(declaration)
    assert "you owe no penalty" in Notice.objects.filter(organization=lse.organization).latest("pk").text


def test_no_more_can_be_shed_than_is_available(lse, edc):
    register(lse, edc, start=TUESDAY)
    call = declare(hours=2).calls.get()
    with pytest.raises(Refusal, match="shed_mw: This is more than the 1 MW"):
        report_response(lse, call, available_mw=Decimal(1), shed_mw=Decimal(5), now=HE15)
    assert report_response(lse, call, available_mw=Decimal(5), shed_mw=Decimal(5), now=HE15).shed_mw == 5


def test_a_january_hour_is_no_summer_peak():
    figures = {"peak_mw": Decimal(9000), "prd_load_mw": Decimal(0), "hour_beginning_at": at_ept(date(2026, 1, 20), 18)}
    with pytest.raises(Refusal, match="2026-01-20 is not in the summer of 2025/2026"):
        record_peak(SYSTEM, zone="PECO", delivery_year=2025, season="summer", **figures, now=at_ept(date(2026, 2, 1)))

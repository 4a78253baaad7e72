"""Obligations and their deadlines, and the other tables as members send them."""

from datetime import date
from decimal import Decimal

import pytest

from prdportal.errors import Refusal
from prdportal.imports.sources import Source
from prdportal.market.clock import at_ept
from registrations.models import Registration
from registrations.prd.models import Decision, Obligation, Plan, Transfer, WholesaleArea
from registrations.prd.services.obligations import ObligationRow, record_obligations
from registrations.prd.ucap import UcapBook
from registrations.prd.uploads.obligations import Obligations
from registrations.services import submission
from registrations.spans import Span
from tests.imports.helpers import commit
from tests.people import member, signed_in, staff
from tests.prd.builders import JUNE, MAY, commitment, customer, switch
from tests.registrations.builders import MONDAY, submitted_registration
from tests.registrations.steps import accept, aug

AUGUST_20 = date(2025, 8, 20)
XML = b"""<?xml version="1.0"?><ROWSET><ROW><LSE>lsea</LSE><zone>PE</zone><start_date>2025-08-20</start_date>
<end_date>2026-05-31</end_date><peak_load_mw>300.5</peak_load_mw></ROW></ROWSET>"""


def give(actor, lse, mw, first=AUGUST_20, last=MAY, now=MONDAY, **options):
    return record_obligations(
        actor, [ObligationRow(lse.organization_id, "PECO", Span(first, last), Decimal(mw), **options)], now=now
    )


def weights(day):
    return list(UcapBook(Span(day, day)).weights(day).values())


def test_obligations_are_read_from_xml(market, edc, lse):
    commit(edc, "obligations", XML, now=MONDAY)
    assert weights(AUGUST_20) == [Decimal("300.5")]


@pytest.mark.parametrize(
    ("text", "message"),
    [(XML[:-3], "not well formed"), (b"<!DOCTYPE a><ROWSET/>", "DOCTYPE"), (b"<html><p/></html>", "ROWSET of ROW")],
)
def test_other_xml_is_refused(text, message):
    with pytest.raises(Refusal, match=message):
        Obligations().read(Source("obligations.xml", text))


def test_a_figure_is_due_36_hours_before_its_day(market, edc, lse, pjm):
    give(edc, lse, 300, now=aug(18, 12))
    late = at_ept(date(2025, 8, 18), 12, 1)
    assert give(edc, lse, 300, now=late).unchanged == 1
    for actor, reason in ((edc, "Please."), (pjm, " ")):
        with pytest.raises(Refusal, match="due by 2025-08-18 12:00 EPT"):
            give(actor, lse, 310, now=late, override_reason=reason)
    give(pjm, lse, 310, last=AUGUST_20, now=late, override_reason="The EDC's feed was down.")
    assert (weights(AUGUST_20), weights(date(2025, 8, 21)), Obligation.objects.count()) == ([310], [300], 3)


def test_a_wholesale_area_is_due_by_31_december(edc, lse):
    WholesaleArea.objects.create(lse=lse.organization, zone_id="PECO")
    assert give(edc, lse, 5, JUNE, now=at_ept(date(2024, 12, 31), 23, 59)).new == 1
    with pytest.raises(Refusal, match="due by 31 December 2024"):
        give(edc, lse, 6, now=at_ept(date(2025, 1, 1)))


def test_the_edcs_of_one_zone_add_up_and_keep_to_it(market, edc, lse):
    give(edc, lse, 300)
    give(staff(member("EDCM", "EDC", zones=["PECO"])), lse, 5)
    assert weights(MAY) == [305]
    with pytest.raises(Refusal, match="does not serve PECO"):
        give(staff(member("EDCB", "EDC", zones=["BGE"])), lse, 5)


def test_a_members_plans_and_transfers_wait_for_the_other_party(csp, rival):
    commitment(csp, 5)
    for _ in range(2):
        commit(csp, "commitments", b"provider,zone,delivery_year,mw\nCSPA,BGE,2026-2027,7\n", now=MONDAY)
        commit(
            csp,
            "transfers",
            b"seller,buyer,zone,start_date,end_date,mw\nCSPA,CSPB,PECO,9/1/2025,9/2/2025,1\n",
            now=MONDAY,
        )
    assert (Plan.objects.get(area="BGE").status, Transfer.objects.get().status) == ("PENDING", "OFFERED")


def test_the_edc_cannot_decide_who_stays_but_the_provider_can_by_file(example, edc, lse, other_lse):
    text = b"edc,account,effective_date,new_lse,stays\nEDCA,1,2025-08-16,LSEB,no\n"
    commit(edc, "switches", text, now=MONDAY)
    assert Decision.objects.get().stays is None
    switch(edc, [2], other_lse)
    export = b"".join(signed_in(lse).get("/prd/switches/?q=2&export=csv").streaming_content)
    commit(lse, "switches", export.rstrip() + b"yes\n", now=MONDAY)
    commit(lse, "switches", text, now=MONDAY)
    assert list(Decision.objects.order_by("pk").values_list("stays", flat=True)) == [False, True]


def test_the_edc_verifies_by_file_and_a_single_denial_can_be_disputed(market, csp, edc, lse, pjm):
    homes = [customer(account, lse) for account in (1, 2, 3)]
    registration = submitted_registration(csp, edc, lse, accounts=homes, program="PRD", attested=True)
    rows = "registration_id,account,plc_kw,pnode_id,denial_reason\n"
    rows += f"{registration.pk},1,2500,77,\n{registration.pk},2,,,No meter\n"
    commit(edc, "verifications", rows.encode(), now=MONDAY)
    accept(edc, lse, now=aug(5))

    def enrolled(day):
        found = registration.enrolments.filter(dates__contains=day).order_by("location__account")
        return list(found.values_list("location__account", "plc_kw", "version__pnode"))

    assert enrolled(date(2025, 8, 6)) == [("1", 2500, 77), ("3", 3000, 77)]
    submission.dispute(csp, Registration.objects.get(), reason="It has one.", now=aug(6))
    accept(pjm, now=aug(7))
    assert (len(enrolled(date(2025, 8, 7))), len(enrolled(date(2025, 8, 8)))) == (2, 3)
    assert edc.organization.notices.filter(text__contains="overturned your denial").exists()

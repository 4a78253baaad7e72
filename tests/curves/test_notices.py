"""What PJM hears of default curves, and what it is shown when it reviews them."""

import pytest
import time_machine

from prdportal.accounts.models import Notice
from registrations.prd.curves.services import bids
from registrations.reviews.selectors import queue
from tests.curves.builders import PECO, all_day, curve, default_curve
from tests.imports.helpers import commit
from tests.people import signed_in
from tests.prd.builders import customer, prd_registration, told
from tests.registrations.builders import MONDAY
from tests.registrations.steps import deny

USUAL, DEARER = curve((100, 6), (500, 2)), curve((900, 2))
BGE = 51292


@pytest.fixture(autouse=True)
def _registered(lse, edc):
    prd_registration(lse, edc, [customer(1, lse)])
    with time_machine.travel(MONDAY):
        yield


def file(provider, curves):
    return bids.file_default(provider, provider.organization, PECO, curves, now=MONDAY)


def test_pjm_hears_that_a_pending_default_is_withdrawn(lse, pjm):
    bid = file(lse, all_day(USUAL))
    Notice.objects.all().delete()
    bids.withdraw_bid(lse, bid, now=MONDAY)
    assert (len(told(pjm)), "ithdrawn" in told(pjm)[0]) == (1, True)


def test_a_file_of_defaults_sends_pjm_one_notice(lse, edc, pjm):
    edc.organization.zones.add("BGE")
    prd_registration(lse, edc, [customer(2, lse)], zone="BGE")
    rows = "".join(f"{pnode},all,100,6,10,1\n" for pnode in (PECO, BGE))
    commit(lse, "curves", f"pnode_id,hour_ending,price,mw,max_mw,response_rate\n{rows}", now=MONDAY)
    assert (len(told(pjm)), queue(pjm).count()) == (1, 2)


def test_a_review_shows_what_changed_and_any_earlier_denial(lse, pjm):
    default_curve(lse, USUAL)
    client = signed_in(pjm)
    first = client.get(file(lse, {15: DEARER, 16: DEARER}).get_absolute_url()).text
    assert ("It differs in HE15-16 from" in first, "the accepted default" in first) == (True, True)
    deny(pjm, MONDAY, "HE16 is too dear.")
    second = client.get(file(lse, {15: DEARER}).get_absolute_url()).text
    assert ("It differs in HE16 from" in second, "saying: HE16 is too dear." in second) == (True, True)


def test_a_zip_mapping_warns_of_pnodes_that_pjm_has_not_listed(pjm):
    outcome = commit(pjm, "zip_pnodes", f"zip_code,pnode_id\n19103,{PECO}\n19104,999\n")
    assert outcome.notes == ["Not in PJM's pnode list, so check these IDs: 999."]

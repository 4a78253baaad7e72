import csv
from datetime import date, timedelta
from decimal import Decimal

import pytest
import time_machine
from django.urls import reverse

from prdportal.accounts.models import Access, Notice
from prdportal.errors import NotAllowed, Refusal
from prdportal.market.clock import DAY, at_ept
from prdportal.market.models import Pnode
from registrations.prd.curves import selectors
from registrations.prd.curves.models import Bid, ZipPnode
from registrations.prd.curves.services import bids
from registrations.reviews.selectors import queue
from tests.curves.builders import PECO, all_day, curve, default_curve
from tests.imports.helpers import commit
from tests.people import signed_in, staff
from tests.prd.builders import PARAMETERS, commitment, customer, prd_registration, set_parameters
from tests.registrations.builders import MONDAY, submitted_registration
from tests.registrations.steps import accept, deny

TUESDAY = date(2025, 8, 5)
CLOSE = at_ept(TUESDAY - DAY, 12)
USUAL, DEARER = curve((100, 6), (500, 2)), curve((900, 2))
FORM = {"price1": 900, "mw1": 2, "max_mw": 10, "min_mw": 0, "response_rate": 1, "available": "on", "hours": [15, 16]}


@pytest.fixture(autouse=True)
def _on_monday(db):
    set_parameters(**PARAMETERS)
    with time_machine.travel(MONDAY):
        yield


@pytest.fixture
def committed(lse, edc):
    commitment(lse, 1)
    return prd_registration(lse, edc, [customer(1, lse)])


def in_force(actor, day=TUESDAY, hour=15):
    (standing,) = selectors.standings(actor, day)
    return standing.hours[hour].curve if hour in standing.hours else None


def replace(actor, curves, now=MONDAY, **days):
    return bids.file_for_days(actor, actor.organization, PECO, curves, **{"first_date": TUESDAY} | days, now=now)


def test_the_default_is_accepted_with_the_registration(lse, edc, pjm):
    terms = {"program": "PRD", "attested": True, "accounts": [customer(1, lse)], "start": date(2025, 9, 1)}
    registration = submitted_registration(lse, edc, lse, **terms)
    with pytest.raises(Refusal, match="HE1-14, 16-24 would have none"):
        bids.file_with_registration(lse, registration, {15: USUAL}, now=MONDAY)
    assert "Add the default curve" in signed_in(lse).get(registration.get_absolute_url()).text
    signed_in(lse).post(reverse("curves:edit_new", args=[registration.pk]), FORM | {"hours": range(1, 25)})
    assert Bid.objects.get().status == "PENDING"
    accept(edc, now=MONDAY)
    assert selectors.standings(pjm, date(2025, 8, 31)) == []
    assert in_force(pjm, date(2025, 9, 1)) == DEARER
    assert "Energy Only" in signed_in(lse).get(registration.get_absolute_url()).text
    assert "Energy Only" not in signed_in(edc).get(registration.get_absolute_url()).text


def test_a_new_default_waits_for_pjm_and_spares_days_that_have_closed(committed, lse, pjm):
    default_curve(lse, USUAL)
    bids.file_default(lse, lse.organization, PECO, {15: curve((950, 2))}, now=MONDAY)
    deny(pjm, MONDAY)
    bids.file_default(lse, lse.organization, PECO, {15: DEARER}, now=MONDAY)
    assert in_force(lse, TUESDAY + DAY) == USUAL
    accept(pjm, now=CLOSE)
    assert [in_force(lse), in_force(lse, TUESDAY + DAY), in_force(lse, TUESDAY + DAY, 16)] == [USUAL, DEARER, USUAL]


def test_a_day_can_be_replaced_until_bids_close(committed, lse):
    default_curve(lse, USUAL)
    (bid,) = replace(lse, {15: DEARER}, CLOSE - timedelta.resolution)
    assert [in_force(lse), in_force(lse, hour=16), in_force(lse, TUESDAY + DAY)] == [DEARER, USUAL, USUAL]
    with pytest.raises(Refusal, match=r"closed at 2025-08-04 12:00 EPT. The first open day is 2025-08-06"):
        replace(lse, {16: DEARER}, CLOSE)
    with pytest.raises(Refusal, match="closed at"):
        bids.withdraw_bid(lse, bid, now=CLOSE)
    set_parameters(bid_close="13:00")
    bids.withdraw_bid(lse, bid, now=CLOSE)
    assert in_force(lse) == USUAL


def test_history_is_kept_and_days_can_be_copied(committed, lse):
    replace(lse, {15: USUAL})
    replace(lse, {16: DEARER})
    assert replace(lse, {16: DEARER}) == []
    assert [(bid.status, list(bid.curves)) for bid in Bid.objects.order_by("pk")] == [
        ("REPLACED", [15]),
        ("ACCEPTED", [15, 16]),
    ]
    url = reverse("curves:copy", args=[PECO], query={"day": TUESDAY})
    signed_in(lse).post(url, {"first_date": TUESDAY + DAY, "last_date": TUESDAY + DAY * 2})
    assert [in_force(lse, TUESDAY + DAY * days, 16) for days in (1, 2, 3)] == [DEARER, DEARER, None]


def test_the_cap_is_that_of_the_day_and_zone(committed, lse):
    set_parameters(TUESDAY + DAY, "PECO", offer_cap=899)
    assert replace(lse, {15: DEARER})
    with pytest.raises(Refusal, match=r"above the offer cap of \$899"):
        replace(lse, {15: DEARER}, last_date=TUESDAY + DAY)


def test_only_a_provider_files_and_only_where_it_has_prd(committed, lse, csp, pjm):
    for actor in (csp, pjm, staff(lse.organization, Access.VIEW)):
        with pytest.raises(NotAllowed):
            bids.file_for_days(actor, lse.organization, PECO, {1: USUAL}, first_date=TUESDAY, now=MONDAY)
    with pytest.raises(Refusal, match="no confirmed PRD registration at pnode 51297"):
        replace(csp, {1: USUAL})
    with pytest.raises(Refusal, match="Only an LSE"):
        replace(csp, {1: USUAL}, price_sensitive=True)


def test_which_curves_enter_which_market(committed, lse, other_lse, csp, edc, pjm):
    prd_registration(other_lse, edc, [customer(2, other_lse)])
    prd_registration(csp, edc, [customer(3, lse)])
    commitment(csp, 1)
    for provider in (lse, other_lse, csp):
        default_curve(provider, USUAL)
    replace(lse, {16: curve((100, 6), available=False)})
    replace(lse, {15: curve((70, 1), real_time=False), 16: curve((70, 1), real_time=True)}, price_sensitive=True)

    def kinds(market, hour):
        found = selectors.curves_in_market(pjm, TUESDAY, market)
        return {one.standing.kind_label for one in found if one.hour_beginning_at == at_ept(TUESDAY, hour - 1)}

    assert kinds("DA", 15) == {"Committed", "Energy Only", "Price-sensitive bid"}
    assert kinds("RT", 15) == {"Committed", "Energy Only", "CSP-PRD, committed"}
    assert kinds("DA", 16) == {"Energy Only", "Price-sensitive bid"}
    assert kinds("RT", 16) == {"Energy Only", "CSP-PRD, committed", "Price-sensitive bid"}


def test_the_export_has_every_hour_of_the_long_day_and_only_ones_own(committed, lse, csp, pjm):
    default_curve(lse, DEARER)

    def export(actor):
        response = signed_in(actor).get(reverse("curves:hand_off"), {"day": "2025-11-02", "export": "csv"})
        return list(csv.reader(response.getvalue().decode().splitlines()))[1:]

    rows = export(pjm)
    assert (len(rows), export(csp)) == (25, [])
    assert rows[2][:10] == [
        *("DA", "51297", "2025-11-02", "02*", "2025-11-02T06:00:00Z", "LSEA", "Committed", "1", "900", "2")
    ]


def test_committed_prd_without_a_curve_is_flagged_once(committed, lse, other_lse, edc, pjm):
    prd_registration(other_lse, edc, [customer(2, other_lse)])
    replace(lse, dict.fromkeys(range(1, 24), USUAL))
    for _ in range(2):
        bids.remind_of_missing_curves(now=MONDAY)
    told = Notice.objects.filter(text__contains="no curve for 2025-08-05").values_list("organization", flat=True)
    assert sorted(told) == sorted([lse.organization_id, pjm.organization_id])
    assert "with committed PRD and no curve" in signed_in(pjm).get(reverse("today")).text
    assert "Missing in HE24" in signed_in(lse).get(reverse("curves:list"), {"show": "missing"}).text
    replace(lse, {24: USUAL})
    assert selectors.without_curves(pjm, TUESDAY) == []


def test_the_editor_names_the_segment_and_keeps_what_was_typed(committed, lse, csp, pjm):
    client, url, form = signed_in(lse), reverse("curves:edit", args=[PECO]), FORM | {"first_date": TUESDAY}
    response = client.post(url, form | {"price2": 950, "mw2": 3})
    assert "Segment 2: its 3 MW is more" in response.context["form"].errors["mw2"][0]
    assert 'value="950"' in response.text
    assert "Segment 2 needs" in client.post(url, form | {"price3": 950, "mw3": 1}).text
    day = client.post(url, form).url
    assert "$900.00: 2 MW" in client.get(day).text
    assert client.get(url).context["form"].initial["hours"] == [15, 16]
    for page in (day, Bid.objects.get().get_absolute_url()):
        assert [signed_in(actor).get(page).status_code for actor in (pjm, csp)] == [200, 404]
    assert [len(signed_in(actor).get(reverse("curves:bids")).context["table"].rows) for actor in (lse, csp)] == [1, 0]
    assert signed_in(staff(lse.organization, Access.VIEW)).get(url).status_code == 403


def test_an_upload_points_at_the_row_of_the_segment(committed, lse):
    head = "pnode_id,date,hour_ending,price,mw,max_mw,response_rate\n51297,2025-08-05,HE15-16,100,6,10,1\n"
    with pytest.raises(Refusal, match="row 3, column mw: Segment 2: its 7 MW"):
        commit(lse, "curves", f"{head}51297,2025-08-05,HE15-16,500,7,,\n", now=MONDAY)
    with pytest.raises(Refusal, match="row 3, column max_mw: This differs from row 2"):
        commit(lse, "curves", f"{head}51297,2025-08-05,15,500,2,11,\n", now=MONDAY)
    file = f"{head}51297,2025-08-05,15,500,2,,\n"
    assert [commit(lse, "curves", file, now=MONDAY).new for _ in range(2)] == [1, 0]
    assert [in_force(lse), in_force(lse, hour=16)] == [USUAL, curve((100, 6))]


def test_the_zip_mapping_suggests_pnodes_to_the_edc(pjm, csp, edc, lse):
    commit(pjm, "zip_pnodes", "ZIP,Pnode\n8540,7\n08540-1234,8\n19103,9\n")
    outcome = commit(pjm, "zip_pnodes", "ZIP,Pnode\n08540,8\n")
    assert (outcome.changed, ZipPnode.objects.count(), Pnode.objects.filter(pk=7).exists()) == (1, 3, True)
    submitted_registration(csp, edc, lse)
    client = signed_in(edc)
    assert reverse("curves:suggest") in client.get(queue(edc).get().get_absolute_url(), follow=True).text
    assert [row.pnode_id for row in client.get(reverse("curves:suggest"), {"zip_code": "08540"}).context["rows"]] == [8]
    assert len(client.get(reverse("curves:zip_codes")).context["table"].rows) == 2


def test_what_if_shows_when_prd_sets_the_price(committed, lse, pjm):
    bids.file_for_days(lse, lse.organization, PECO, all_day(USUAL), first_date=TUESDAY, now=MONDAY)
    commit(pjm, "supply_stack", "price,mw\n30,100\n800,50\n")
    response = signed_in(pjm).get(reverse("curves:what_if"), {"other_load_mw": 97})
    outcome = response.context["outcome"]
    # 107 MW would need the $800 block. At $100 the load is still 103 MW, and at $500 it is 99.
    assert (outcome.without_prd.price, outcome.with_prd[:2]) == (800, (500, Decimal(99)))
    assert "Segment 2 of LSEA at pnode 51297" in response.text
    assert signed_in(lse).get(reverse("curves:what_if")).status_code == 404

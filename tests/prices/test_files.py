import json

import pytest
from django.urls import reverse

from prdportal.accounts.models import Access
from prdportal.errors import Refusal
from tests.imports.helpers import commit, read
from tests.people import signed_in, staff

RT = "datetime_beginning_utc,pnode_id,total_lmp_rt,row_is_current\n"
FILES = {
    "prices": "datetime_beginning_ept,pnode_id,total_lmp_rt,total_lmp_da\n11/2/25 1:00,1,-4.5,8\n11/2/25 1:00,1,6,9\n",
    "load": "datetime_beginning_ept,zone,load_area,mw\n"
    "11/2/25 1:00,PE,PE,5\n11/2/25 1:00,RTO,RTO,5\n11/2/25 1:00,PE,PE,6\n",
    "positions": "customer_code,zone,hour_beginning,rt_load_mwh,rt_exports_mwh\n"
    "LSEA,PE,2025-11-02T01:00-05:00,11.5,\nLSEB,,2025-11-02T01:00-04:00,,22.5\n",
}


def test_the_columns_tell_the_market_and_a_repeated_ept_hour_goes_in_file_order():
    assert [[*row[1:4], float(row[4])] for row in read("prices", FILES["prices"], name="da.csv")[1:]] == [
        ["DA", "2025-11-02T05:00:00Z", "60", 8],
        ["DA", "2025-11-02T06:00:00Z", "60", 9],
        ["RT", "2025-11-02T05:00:00Z", "60", -4.5],
        ["RT", "2025-11-02T06:00:00Z", "60", 6],
    ]


def test_load_skips_the_total_and_takes_short_zone_codes():
    assert [row[:3] for row in read("load", FILES["load"])[1:]] == [
        ["PECO", "PE", "2025-11-02T05:00:00Z"],
        ["PECO", "PE", "2025-11-02T06:00:00Z"],
    ]


def test_one_stamp_off_the_hour_makes_the_file_five_minute_and_superseded_rows_go():
    text = RT + "2025-08-12 18:00,1,91.25,True\n2025-08-12 18:00,1,77,False\n2025-08-12 18:05,2,1,False\n"
    assert read("prices", text)[1:] == [["1", "RT", "2025-08-12T18:00:00Z", "5", "91.250000"]]


def test_json_prices_pass_through_no_float():
    item = '{"datetime_beginning_utc": "2025-08-12T18:00:00", "pnode_id": 1, "total_lmp_rt": 1.0000005, "zone": null}'
    assert read("prices", f'{{"items": [{item}]}}')[1] == ["1", "RT", "2025-08-12T18:00:00Z", "60", "1.000001"]


def test_a_pnode_listed_twice_takes_its_latest_entry():
    items = [
        {"pnode_id": 7, "pnode_name": name, "effective_date": f"{year}-01-01T00:00:00"}
        for name, year in (("NEW", 2020), ("OLD", 1998))
    ]
    assert read("pnodes", json.dumps(items))[1:] == [["7", "NEW", "", ""]]


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        ("prices", RT + "2025-08-12 18:00,1,1,True\n2025-08-12 18:00,1,2,True\n", "in row 2 and .* in row 3"),
        ("prices", RT + "2025-08-12 18:03,1,1,True\n", "does not begin a five-minute"),
        ("prices", RT + "2025-08-12 18:00,1,abc,True\n", "row 2, column total_lmp_rt"),
        ("prices", RT + "soon,1,1,True\n2025-08-12 18:00,1,abc,True\n", "(?s)row 2.*row 3"),
        ("prices", RT.replace("_rt", "_da") + "2025-08-12 18:05,1,1,True\n", "does not begin an hour"),
        ("prices", "datetime_beginning_ept,pnode_id,total_lmp_rt\n3/9/2025 2:00,1,1\n", "does not exist"),
        ("prices", "datetime_beginning_utc,pnode_id,congestion_price_rt\n3/9/2025 2:00,1,1\n", "no total_lmp_rt"),
        ("prices", RT, "no prices"),
        ("prices", '{"items": [{"pnode_id": 1', "cut short"),
        ("prices", '{"errors": []}', "items"),
        ("load", FILES["load"].replace("PE,PE", "MARS,PE"), "MARS"),
        ("load", FILES["prices"], "Expected"),
        ("positions", "customer_code,hour_beginning,rt_load_mwh\nLSEA,2025-08-12 14:00,1\n", "Load needs a zone"),
        ("positions", "customer_code,hour_beginning,load\nLSEA,2025-08-12 14:00,1\n", "no figures"),
    ],
)
def test_refusals_name_their_cause(kind, text, cause):
    with pytest.raises(Refusal, match=cause):
        read(kind, text)


@pytest.mark.parametrize("kind", FILES)
def test_what_a_list_exports_uploads_again_unchanged(kind, pjm, lse, other_lse):
    stored = commit(pjm, kind, FILES[kind]).new
    client, url = signed_in(pjm), reverse(f"prices:{kind}")
    assert f"{stored} rows" in client.get(url, {"day_after": "2025-11-02", "day_before": "2025-11-02"}).text
    assert "Nothing matches" in client.get(url, {"day_after": "2025-11-03"}).text
    assert "Nothing matches" in client.get(url, {"versions": "old"}).text
    for file_format in ("csv", "xlsx"):
        outcome = commit(pjm, kind, client.get(url, {"export": file_format}).getvalue())
        assert (outcome.new, outcome.changed, outcome.unchanged) == (0, 0, stored)


@pytest.mark.parametrize("kind", FILES)
def test_only_acting_pjm_staff_are_offered_the_upload(kind, pjm, lse):
    upload = reverse("imports:new", args=[kind])
    offered = [
        upload in signed_in(actor).get(reverse(f"prices:{kind}")).text
        for actor in (pjm, lse, staff(pjm.organization, Access.VIEW))
    ]
    assert offered == [True, False, False]


def test_a_member_sees_only_its_own_positions(pjm, lse, other_lse, csp, django_assert_max_num_queries):
    commit(pjm, "positions", FILES["positions"])
    client = signed_in(lse)
    with django_assert_max_num_queries(10):
        page = client.get(reverse("prices:positions")).text
    assert ("11.500" in page, "22.500" in page) == (True, False)
    assert "No positions yet" in signed_in(csp).get(reverse("prices:positions")).text

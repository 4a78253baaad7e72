from datetime import date

import time_machine

from tests.api.callers import Caller, error_of
from tests.prd.builders import PARAMETERS, customer, obligation, prd_registration, set_parameters
from tests.registrations.builders import MONDAY


@time_machine.travel(MONDAY)
def test_a_switch_is_planned_and_its_commitment_transferred(pjm, edc, lse, other_lse):
    set_parameters(**PARAMETERS)
    registration = prd_registration(lse, edc, [customer(account, lse) for account in range(1, 11)])
    obligation(lse, 50)
    a, b = Caller(lse), Caller(other_lse)
    plan = a.do("prd/plans/", {"area": "PECO", "delivery_year": 2025, "mw": "10"})
    assert Caller(pjm).do(f"prd/plans/{plan['id']}/approve/")["status"] == "APPROVED"
    asked = {"new_lse": "LSEB", "effective_date": str(date(2025, 9, 1))}
    for account in ("1", "2"):
        Caller(edc).do("switches/", asked | {"account": account})
    assert {
        Caller(pjm).get("prd/switching-plans/compare/").status_code,
        Caller(pjm).post("prd/switching-plans/").status_code,
    } == {404}
    asked["area"] = "PECO"
    nothing = a.get("prd/switching-plans/compare/", **asked).json()["scenarios"][3]
    assert nothing["parties"][0]["penalty"] == f"{273 * 240}.00"
    joining = b.rows("switching-customers/")
    assert [row["old_lse"] for row in joining] == [None, None]
    assert error_of(b.post("switching-customers/decide/", {"ids": [joining[0]["id"]], "stays": True}))[0] == 403
    chosen = a.do("prd/switching-plans/", asked | {"scenario": "transfer"})
    assert b.get(f"prd/transfers/{chosen['transfer']}/effect/").json()["effect"]["penalty_with"] == f"{273 * 240}.00"
    b.do(f"prd/transfers/{chosen['transfer']}/accept/")
    year = a.rows("prd/positions/year/", area="PECO")
    assert [(row["last_date"], row["committed_mw"], row["shares"][0]["credit"]) for row in year] == [
        ("2025-08-31", "10.000000", "1000.00"),
        ("2026-05-31", "8.000000", "800.00"),
    ]
    assert b.get("prd/positions/year/", area="PECO", provider="LSEA").status_code == 404
    assert len(a.rows("prd/customers/", on="2025-09-01", provider="LSEA")) == 8
    assert a.rows("prd/positions/registrations/", area="PECO")[0]["summer_mw"] == "10.000000"
    assert a.get("prd/positions/load/").json()["load"][0]["other_mw"] == "20.000000"
    assert a.rows("prd/obligations/ucap/", lse="LSEA")[0]["ucap_mw"] == "50.000000"
    value = a.get(f"prd/versions/{registration.current_id}/nominal-value/", plc_kw="3", mesl_kw="1").json()
    assert value["summer_kw"] == "2.000"

"""What has not happened yet cannot have been measured. Only a market folder has no clock."""

from datetime import date

import pytest

from prdportal.accounts.actors import SYSTEM
from prdportal.errors import Refusal
from prdportal.market.clock import at_ept
from tests.imports.helpers import commit
from tests.registrations.builders import confirmed_registration

NOW = at_ept(date(2025, 8, 12), 14, 7)
RT = "datetime_beginning_ept,pnode_id,total_lmp_rt\n2025-08-12 13:55,51297,10\n{},51297,10"
DA = "datetime_beginning_ept,pnode_id,total_lmp_da\n2025-08-12 13:00,51297,10\n{},51297,10"
HOURLY = "datetime_beginning_ept,pnode_id,total_lmp_rt\n2025-08-12 12:00,51297,10\n{},51297,10"
LOAD = "datetime_beginning_ept,zone,load_area,mw\n2025-08-12 12:00,PE,PE,5\n{},PE,PE,5"
POSITIONS = "customer_code,zone,hour_beginning,{name}\nLSEA,PECO,2025-08-12 12:00,5\nLSEA,PECO,{{}},5"
WEATHER = "station,hour_beginning,temperature_f\nKPHL,2025-08-12 12:00,90\nKPHL,{},90"
DEMAND = "lse,zone,hour_beginning,fixed_mwh,price_sensitive_mwh\nLSEA,PECO,2025-08-12 12:00,5,1\nLSEA,PECO,{},5,1"
LAST_HOUR, LAST_DAY_AHEAD = ("2025-08-12 13:00", "2025-08-12 14:00"), ("2025-08-13 23:00", "2025-08-14 00:00")
FILES = {
    "five-minute price": ("prices", RT, "2025-08-12 14:05", "2025-08-12 14:10"),
    "hourly price": ("prices", HOURLY, *LAST_HOUR),
    "day-ahead price": ("prices", DA, *LAST_DAY_AHEAD),
    "zonal load": ("load", LOAD, *LAST_HOUR),
    "member's load": ("positions", POSITIONS.format(name="rt_load_mwh"), *LAST_HOUR),
    "exports": ("positions", POSITIONS.format(name="rt_exports_mwh"), *LAST_HOUR),
    "real-time purchase": ("positions", POSITIONS.format(name="rt_net_purchase_mwh"), *LAST_HOUR),
    "day-ahead purchase": ("positions", POSITIONS.format(name="da_net_purchase_mwh"), *LAST_DAY_AHEAD),
    "temperature": ("temperatures", WEATHER, "2025-08-12 14:00", "2025-08-12 15:00"),
    "day-ahead demand": ("day_ahead_demand", DEMAND, *LAST_DAY_AHEAD),
}


@pytest.mark.parametrize(("kind", "file", "latest", "too_late"), FILES.values(), ids=FILES)
def test_a_figure_is_refused_until_it_can_be_known(pjm, lse, kind, file, latest, too_late):
    with pytest.raises(Refusal, match=too_late[:10]) as refused:
        commit(pjm, kind, file.format(too_late), now=NOW)
    assert [problem.row for problem in refused.value.problems] == [3]
    assert commit(pjm, kind, file.format(latest), now=NOW).new == 2
    assert commit(SYSTEM, kind, file.format(too_late), now=NOW).new == 1


def day_row(day, hours):
    headings = ",".join(f"HE{hour}" for hour in range(1, 25))
    return f"Account,Date,UOM,{headings}\n007,{day},kWh,{','.join(['5'] * hours + [''] * (24 - hours))}"


@pytest.mark.parametrize(("day", "hours", "first"), [("2025-08-12", 15, "HE15"), ("2025-08-13", 1, "HE01")])
def test_a_reading_is_refused_until_its_hour_has_ended(csp, edc, lse, day, hours, first):
    confirmed_registration(csp, edc, lse, accounts=["007"])
    with pytest.raises(Refusal, match=f"account 007 for {day} {first}") as refused:
        commit(csp, "meter", day_row(day, hours), now=NOW)
    assert [problem.row for problem in refused.value.problems] == [2]
    assert commit(csp, "meter", day_row("2025-08-12", 14), now=NOW).new == 1
    outcome = commit(SYSTEM, "meter", day_row(day, hours), now=NOW)
    assert outcome.new + outcome.changed == 1

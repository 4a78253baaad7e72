from datetime import date

import pytest

from prdportal.accounts.actors import SYSTEM
from prdportal.errors import Refusal
from prdportal.imports.kinds import KINDS
from settlements.metering.models import Meter, MeterDay
from tests.imports.helpers import commit
from tests.people import member
from tests.registrations.builders import confirmed_registration


def readings(*names, heading="Account", time="14:00"):
    return f"{heading},Time,kWh\n" + "".join(f"{name},2025-08-12 {time},5\n" for name in names)


def test_the_same_file_twice_changes_nothing_and_another_hour_merges(csp, edc, lse):
    confirmed_registration(csp, edc, lse, accounts=["0042"])
    assert commit(csp, "meter", readings("0042")).new == 1
    assert commit(csp, "meter", readings("0042")).unchanged == 1
    assert commit(csp, "meter", readings("0042", time="15:00"), name="later.csv").changed == 1
    day = MeterDay.objects.current().get()
    assert (day.date, day.upload.file_name) == (date(2025, 8, 12), "later.csv")
    assert day.load_wh == [*[None] * 14, 5000, 5000, *[None] * 8]


def test_a_rivals_account_is_refused_in_the_same_words_as_nobodys(csp, rival, edc, lse):
    confirmed_registration(csp, edc, lse, accounts=["0042"])
    confirmed_registration(rival, edc, lse, accounts=["0077", "88"])
    with pytest.raises(Refusal) as refusal:
        commit(csp, "meter", readings("0042", "42", "77", "88", "99"))
    lost_zeros, *others = refusal.value.problems
    assert (lost_zeros.row, "0042" in lost_zeros.message) == (3, True)
    assert len({problem.message[len("Account 77") :] for problem in others}) == 1
    assert not Meter.objects.exists()


def test_a_market_folder_skips_an_unregistered_account(csp, edc, lse, pjm):
    confirmed_registration(csp, edc, lse, accounts=["0042"])
    outcome = commit(SYSTEM, "meter", readings("0042", "99"))
    assert (outcome.new, outcome.notes[0]) == (1, "Skipped 1 account that no registration has: 99.")
    assert commit(SYSTEM, "meter", readings("99")).new == 0
    with pytest.raises(Refusal, match="99 is not in any registration"):
        commit(pjm, "meter", readings("99"))


def test_an_account_at_two_edcs_must_be_told_apart(csp, edc, lse):
    other = member("EDCB", "EDC", zones=["PECO"])
    confirmed_registration(csp, edc, lse, accounts=["0042"])
    second = confirmed_registration(csp, other, lse, accounts=["0042"])
    with pytest.raises(Refusal, match="more than one EDC: EDCA, EDCB"):
        commit(csp, "meter", readings("0042"))
    commit(csp, "meter", readings(f"{second.pk},0042", heading="Registration,Account"))
    assert commit(csp, "meter", readings("edcb,0042", heading="EDC,Account")).unchanged == 1
    assert commit(csp, "meter", readings("EDCB/0042")).unchanged == 1
    assert commit(csp, "meter", readings("0042"), account="EDCB/0042").unchanged == 1
    assert Meter.objects.get().location.edc == other


def test_two_names_for_one_meter_must_agree(csp, edc, lse):
    confirmed_registration(csp, edc, lse, accounts=["0042"])
    with pytest.raises(Refusal, match="5 kWh in row 2 and 6 kWh in row 3"):
        commit(csp, "meter", readings("0042") + "EDCA/0042,2025-08-12 14:00,6\n")


def test_a_registration_metered_as_a_whole_is_named_by_its_id(csp, rival, edc, lse):
    whole = confirmed_registration(csp, edc, lse, accounts=["1", "2"], metered_as_whole=True)
    apart = confirmed_registration(csp, edc, lse, accounts=["3", "4"])
    commit(csp, "meter", readings(f"{whole.pk},", heading="Registration,Account"))
    assert commit(csp, "meter", "Time,kWh\n2025-08-12 14:00,5\n", account=f"Registration {whole.pk}").unchanged == 1
    assert Meter.objects.get().registration == whole
    for actor, registration in ((csp, apart), (rival, whole)):
        with pytest.raises(Refusal, match="not a registration of yours that is metered as a whole"):
            commit(actor, "meter", readings(registration.pk, heading="Registration"))


def test_central_time_is_suggested_for_comed(csp, rival, edc, lse):
    confirmed_registration(csp, member("EDCC", "EDC", zones=["COMED"]), lse, zone="COMED", accounts=["5"])
    confirmed_registration(rival, edc, lse)
    assert KINDS["meter"].suggested_options(csp) == {"time_zone": "America/Chicago"}
    assert KINDS["meter"].suggested_options(rival) == {}
    assert "choose Central" in commit(csp, "meter", readings("5")).notes[0]
    assert commit(csp, "meter", readings("5"), time_zone="America/Chicago").notes == []

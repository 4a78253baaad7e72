from datetime import date
from decimal import Decimal

import pytest

from billing import services
from billing.models import Entry, Pool, StatementLine
from billing.shadow import bill_folder
from prdportal.accounts.actors import SYSTEM
from prdportal.errors import Refusal
from prdportal.market.clock import at_ept
from registrations.prd.models import Decision
from registrations.prd.services.switches import decide_switches
from tests.people import signed_in
from tests.prd.builders import PARAMETERS, commitment, obligation, set_parameters, switch

LATER = at_ept(date(2025, 9, 5), 10)
FOLDER = {
    "organizations": "customer_id,code,roles,zones\n1,LSEA,LSE,\n2,LSEB,LSE,\n3,EDCA,EDC,PECO",
    "parameters": "name,effective_from,value\n"
    + "\n".join(f"{name},2025-06-01,{value}" for name, value in PARAMETERS.items()),
    "registrations": "registration_id,program,provider,edc,zone,start_date,account,lse,plc_kw,mesl_kw\n"
    "1,PRD,LSEA,EDCA,PECO,2025-06-01,01,LSEA,3000,2000\n"
    "1,PRD,LSEA,EDCA,PECO,2025-06-01,02,LSEA,3000,2000\n"
    "2,PRD,LSEB,EDCA,PECO,2025-08-16,02,LSEB,3000,2000",
    "commitments": "provider,zone,delivery_year,mw\nLSEA,PECO,2025/26,2",
    "transfers": "seller,buyer,zone,start_date,end_date,mw\nLSEA,LSEB,PECO,2025-08-16,2026-05-31,1",
    "switches": "edc,account,effective_date,new_lse,stays\nEDCA,02,2025-08-16,LSEB,no",
}


def issue():
    return services.issue_bill(SYSTEM, services.draft_next_bill(SYSTEM, now=LATER), now=LATER)


def lines(run):
    rows = StatementLine.objects.filter(statement__run=run)
    return {(r.statement.code, r.line_item, r.source_month.month, "A" * r.is_adjustment): r.amount for r in rows}


def shadow(tmp_path, **tables):
    for name, text in (FOLDER | tables).items():
        (tmp_path / f"{name}.csv").write_text(text)
    return bill_folder(tmp_path, date(2025, 8, 1), now=LATER)[0]


def test_a_back_dated_switch_is_an_adjustment_on_the_next_bill(example, edc, lse, other_lse):
    obligation(lse, 30)
    obligation(other_lse, 10)
    assert lines(issue()) == {("LSEA", 2625, 6, ""): 30_000}
    switch(edc, [1, 2, 3], other_lse, date(2025, 6, 21), now=LATER)
    decide_switches(lse, Decision.objects.exclude(location__account="1"), stays=False, now=LATER)
    # For ten days of June and all of July: A serves 7 MW, B 1 MW, and A is 2 MW short at $120.
    daily = {("LSEB", 2625): 100, ("LSEA", 1669): 240, ("LSEA", 2669): 180, ("LSEB", 2669): 60}
    assert lines(issue()) == {
        ("LSEA", 2625, 6, "A"): -3_000,
        ("LSEA", 2625, 7, ""): 21_700,
        **{(*key, 6, "A"): amount * 10 for key, amount in daily.items()},
        **{(*key, 7, ""): amount * 31 for key, amount in daily.items()},
    }

    def page(actor, line_item):
        entry = Entry.objects.filter(member=actor.organization, line_item=line_item).latest("pk")
        return signed_in(actor).get(entry.get_absolute_url()).text

    assert "1 MW credited × 8,500 ÷ 8,500 × 1 × 1 × $100/MW-day = <strong>$100.00" in page(other_lse, 2625)
    assert "2 MW short × 1 × $120/MW-day = <strong>$240.00" in page(lse, 1669)
    assert "10 MW × 1 × 1" in (payout := page(other_lse, 2669))
    assert "30 MW" not in payout


def test_penalties_are_paid_out_by_ucap_summed_over_zones(market, csp, lse, other_lse):
    set_parameters(zone="BGE", rpm_scaling_factor="2")
    commitment(csp, 1)
    assert "No LSE has an obligation" in services.draft_next_bill(SYSTEM, now=LATER).pools.first().findings[0].text
    obligation(lse, 10)
    obligation(lse, 25, "BGE")
    obligation(other_lse, 10)
    # $120 a day by 60 and 10 MW is 102.857 and 17.143.
    expected = {("CSPA", 1669): "120", ("LSEA", 2669): "102.86", ("LSEB", 2669): "17.14"}
    assert lines(issue()) == {(*key, 6, ""): Decimal(amount) * 30 for key, amount in expected.items()}
    assert Pool.objects.count() == 30


@pytest.mark.django_db
def test_a_folders_leaver_may_be_registered_again_on_the_day_it_switches(tmp_path):
    assert lines(shadow(tmp_path)) == {("LSEA", 2625, 8, ""): 15 * 200 + 16 * 100, ("LSEB", 2625, 8, ""): 1600}


@pytest.mark.django_db
@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("switches", ",no", ",yes", r"registrations.csv, row 4, column account: Account 02 is already in"),
        (
            "switches",
            ",no",
            ",no\nEDCA,1,2025-08-16,LSEB,no",
            "switches.csv, row 3, column account: Account 1 is in no",
        ),
        ("transfers", "31,1", "31,2.5", "transfers.csv, row 2, column mw: .* below zero, to -0.5 MW on 2025-08-16"),
        ("commitments", "2025/26", "2025/27", "should be a delivery year"),
        ("registrations", "01,LSEA,3000,2000", "01,LSEA,3000,", "row 2, column mesl_kw"),
    ],
)
def test_a_folder_that_cannot_be_true_is_refused(tmp_path, table, old, new, message):
    with pytest.raises(Refusal, match=message):
        shadow(tmp_path, **{table: FOLDER[table].replace(old, new)})

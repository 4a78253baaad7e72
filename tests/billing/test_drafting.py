from datetime import date
from decimal import Decimal

import pytest
from django.db import connection
from django.db.models import Sum
from django.test.utils import CaptureQueriesContext

from billing import planning, services
from billing.models import BillingRun, StatementLine
from prdportal.accounts.models import Notice
from prdportal.errors import NotAllowed, Refusal
from prdportal.market.clock import DAY, HOUR, at_ept
from prdportal.market.models import LoadArea
from settlements.models import Event
from settlements.services.events import cancel_event
from settlements.services.refresh import bring_up_to_date
from tests.billing.builders import AUGUST, HE15, IN_NOVEMBER, IN_OCTOBER, IN_SEPTEMBER, OCTOBER, SEPTEMBER, lines

USUAL = {"CSPA 2246 08": "120.00", "LSEA 1246 08": "30.00", "LSEB 1246 08": "90.00"}
IN_A_SEPTEMBER_TEST = at_ept(date(2025, 9, 16), 14)


def blocks(run):
    return [finding.text for pool in run.pools.all() for finding in pool.findings]


def test_nothing_to_bill_makes_no_draft(market):
    assert market.draft() is None
    assert not BillingRun.objects.exists()


def test_only_pjm_drafts(market):
    with pytest.raises(NotAllowed):
        services.draft_next_bill(market.csp, now=IN_SEPTEMBER)


def test_credits_of_all_zones_are_pooled_and_borne_by_tested_zones_and_exports(market):
    market.tested(price=120)
    market.tested(price=0, zone="PSEG")
    market.load(LSEA=100)
    market.load(zone="PSEG", LSEA=100, LSEB=300)
    market.load(zone="BGE", LSEB=5000)
    market.exports(EDCA=100)
    assert lines(market.draft()) == {
        "CSPA 2246 08": "120.00",
        "LSEA 1246 08": "40.00",
        "LSEB 1246 08": "60.00",
        "EDCA 1246 08": "20.00",
    }


def test_a_bill_holds_no_day_after_its_month_and_empty_months_are_skipped(market):
    market.usual()
    market.tested(hour := at_ept(date(2025, 10, 31), 23))
    market.load(hour, LSEA=1)
    assert lines(market.issue(IN_NOVEMBER)) == USUAL
    second = market.issue(IN_NOVEMBER)
    assert (second.month, lines(second)) == (OCTOBER, {"CSPA 2246 10": "120.00", "LSEA 1246 10": "120.00"})
    assert market.draft(IN_NOVEMBER) is None


def test_a_draft_gives_way_to_an_earlier_month(market):
    market.tested(IN_A_SEPTEMBER_TEST)
    market.load(IN_A_SEPTEMBER_TEST, LSEA=1)
    assert market.draft(IN_OCTOBER).month == SEPTEMBER
    market.usual()
    run = market.draft(IN_OCTOBER)
    assert (run.month, lines(run)) == (AUGUST, USUAL)


def test_a_late_settlement_is_flagged_only_where_its_hour_was_billed_before(market, rival):
    market.usual()
    market.issue()
    market.tested(provider=rival, hours=2)
    market.load(HE15 + HOUR, LSEA=1)
    run = market.draft(IN_OCTOBER)
    assert run.month == SEPTEMBER
    assert lines(run) == {
        "CSPB 2246 08 A": "120.00",
        "LSEA 1246 08 A": "30.00",
        "LSEB 1246 08 A": "90.00",
        "CSPB 2246 08": "120.00",
        "LSEA 1246 08": "120.00",
    }


def test_a_corrected_load_is_billed_by_difference_and_only_once(market):
    market.usual()
    first = market.issue()
    market.load(LSEA=300)
    assert lines(market.issue(IN_OCTOBER)) == {"LSEA 1246 08 A": "30.00", "LSEB 1246 08 A": "-30.00"}
    assert market.draft(IN_NOVEMBER) is None
    assert lines(first) == USUAL


def test_a_correction_that_moves_no_cent_bills_nothing(market):
    market.usual()
    market.issue()
    market.load(LSEA=200, LSEB=600)
    assert market.draft(IN_OCTOBER) is None


def test_a_member_whose_load_is_corrected_to_zero_is_repaid(market):
    market.usual()
    market.issue()
    market.load(LSEA=0)
    assert lines(market.issue(IN_OCTOBER)) == {"LSEA 1246 08 A": "-30.00", "LSEB 1246 08 A": "30.00"}
    market.load(LSEA=100)
    assert lines(market.issue(IN_NOVEMBER)) == {"LSEA 1246 08 A": "30.00", "LSEB 1246 08 A": "-30.00"}


def test_a_cancelled_test_is_taken_back(market):
    market.usual()
    market.issue()
    cancel_event(market.pjm, Event.objects.get(), reason="Called in error", now=IN_OCTOBER)
    assert lines(market.issue(IN_OCTOBER)) == {f"{key} A": f"-{amount}" for key, amount in USUAL.items()}
    assert market.draft(IN_NOVEMBER) is None


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_the_order_of_arrival_never_changes_the_totals(market, order):
    market.usual()
    market.issue()
    corrections = (lambda: market.priced("39.96"), lambda: market.load(LSEA=400))
    for index, now in zip(order, (IN_OCTOBER, IN_NOVEMBER), strict=True):
        corrections[index]()
        market.issue(now)
    totals = dict(StatementLine.objects.order_by().values_list("statement__code").annotate(Sum("amount")))
    # 4/7 and 3/7 of 39.96 are 22.834... and 17.125..., and the leftover cent goes to the larger remainder.
    assert totals == {"CSPA": Decimal("39.96"), "LSEA": Decimal("22.83"), "LSEB": Decimal("17.13")}


def test_a_settlement_that_earned_nothing_is_billed_once(market):
    market.tested(price=0)
    market.load(LSEA=1)
    assert lines(market.issue()) == {"CSPA 2246 08": "0.00", "LSEA 1246 08": "0.00"}
    assert market.draft(IN_OCTOBER) is None


def test_a_tested_zone_with_no_load_blocks_even_if_others_could_bear_it(market):
    market.usual()
    market.tested(price=0, zone="PSEG")
    run = market.draft()
    assert blocks(run) == ["Zone PSEG has no load in this hour."]
    with pytest.raises(Refusal, match="Zone PSEG has no load"):
        services.propose_bill(market.pjm, run, now=IN_SEPTEMBER)


def test_credits_with_nobody_to_bear_them_block(market):
    market.tested()
    assert "Nobody has load or exports to bear these credits." in blocks(market.draft())


def test_an_unclaimed_load_area_blocks_only_a_charged_zone_until_it_is_claimed(market):
    market.tested()
    market.load(LSEA=100)
    market.area_load("PE", 300)
    market.area_load("BC", 900, zone="BGE")
    run = market.draft()
    assert blocks(run) == ["No member claims load area PE of zone PECO."]
    LoadArea.objects.create(code="PE", member=market.other_lse.organization)
    assert planning.is_out_of_date(run)
    assert lines(market.draft()) == USUAL


def test_load_from_both_sources_blocks(market):
    market.usual()
    market.area_load("PE", 300)
    LoadArea.objects.create(code="PE", member=market.lse.organization)
    assert blocks(market.draft()) == ["LSEA has load in PECO both in its positions and through a load area."]


def test_a_deferred_pool_takes_its_credits_to_a_later_bill(market):
    market.usual()
    market.tested(HE15 + DAY)
    run = market.draft()
    billed, blocked = run.pools.all()
    for keys, reason in (([billed.key], "Why not"), ([blocked.key], " "), ([], "None chosen")):
        with pytest.raises(Refusal):
            services.defer_pools(market.pjm, run, keys=keys, reason=reason, now=IN_SEPTEMBER)
    services.defer_pools(market.pjm, run, keys=[blocked.key], reason="The EDC is late", now=IN_SEPTEMBER)
    first = market.issue()
    assert lines(first) == USUAL
    assert first.pools.get(state="DEFERRED").deferral_reason == "The EDC is late"
    assert market.draft(IN_OCTOBER).pools.get().state == "BLOCKED"
    market.load(HE15 + DAY, LSEA=1, LSEB=1)
    assert lines(market.issue(IN_OCTOBER)) == USUAL | {"LSEA 1246 08": "60.00", "LSEB 1246 08": "60.00"}


def test_warnings_name_missing_load_and_unconfirmed_settlements(market):
    market.usual()
    market.load(HE15 - DAY - 9 * HOUR, LSEA=100, EDCA=5)
    market.tested(HE15 + DAY, confirm=False)
    bring_up_to_date(now=IN_SEPTEMBER)
    assert [text for text, _, _ in market.draft().warnings] == [
        "EDCA had load in PECO on 2025-08-11 but none in 2025-08-12 HE15 EPT.",
        "Not confirmed, so not on this bill: 1 test settlement (ready to submit), from 2025-08-13.",
    ]


def test_beat_drafts_once_the_month_has_ended_and_then_leaves_the_draft_alone(market):
    market.usual()
    services.draft_if_due(now=at_ept(date(2025, 8, 31), 23, 59))
    assert not BillingRun.objects.exists()
    for _ in range(2):
        services.draft_if_due(now=at_ept(SEPTEMBER))
    run = BillingRun.objects.get()
    assert (run.revision, lines(run)) == (1, USUAL)
    # Monday 1 September is Labor Day.
    assert Notice.objects.get(text__contains="drafted").text.endswith("Issue it by 2025-09-08.")
    market.load(LSEA=300)
    services.draft_if_due(now=IN_SEPTEMBER)
    assert lines(run)["LSEA 1246 08"] == "60.00"


def test_beat_never_undoes_a_proposal(market):
    market.usual()
    proposed = services.propose_bill(market.pjm, market.draft(), now=IN_SEPTEMBER)
    services.draft_if_due(now=IN_SEPTEMBER)
    market.load(LSEA=300)
    for _ in range(2):
        services.draft_if_due(now=IN_SEPTEMBER)
    run = BillingRun.objects.get()
    assert (run.status, run.revision, lines(run)) == ("PROPOSED", proposed.revision, USUAL)
    assert Notice.objects.filter(text__contains="out of date").count() == 1


def test_drafting_takes_no_more_queries_for_more_settlements(market):
    def queries():
        with CaptureQueriesContext(connection) as captured:
            market.draft()
        return len(captured)

    market.usual()
    market.draft()
    market.load(LSEA=200)
    few = queries()
    for day in range(1, 4):
        market.tested(HE15 + day * DAY)
        market.load(HE15 + day * DAY, LSEA=1, EDCA=2)
    assert queries() == few

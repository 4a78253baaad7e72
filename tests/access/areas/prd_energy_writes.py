from billing.demo.prd_energy import PNODE
from prdportal.market.clock import DAY, HOUR, at_ept
from settlements.compliance.models import Declaration
from tests.access.writes import Write

LIMITS = {"max_mw": "1.8", "min_mw": "1.5", "response_rate": "0.1", "available": True, "hours": [*range(1, 25)]}
CURVE_ON_A_PAGE = LIMITS | {"price1": "250", "mw1": "1.5"}
CURVES_IN_A_CALL = {"curves": [LIMITS | {"segments": [{"price": "250", "mw": "1.5"}]}]}


def curves(stage, found):
    place, day = {"pnode_id": PNODE}, {"first_date": stage.today + 5 * DAY}
    yield Write("curves:edit_default", CURVE_ON_A_PAGE, by="lse")
    yield Write("curve-bids.file_default", CURVES_IN_A_CALL | place, by="lse")
    yield Write("curves:edit", CURVE_ON_A_PAGE | day, by="lse")
    yield Write("curve-bids.file_for_days", CURVES_IN_A_CALL | place | day, by="lse")
    yield Write("curves:edit_new", CURVE_ON_A_PAGE)
    yield Write("curve-bids.file_with_registration", CURVES_IN_A_CALL | found["new-registration"]["body"])
    yield Write("curves:bid curve-bids.answer", {"answer": "accept"}, by="pjm")
    yield Write("curves:withdraw curve-bids.withdraw")


def copies(stage, found):
    place, source = {"pnode_id": PNODE}, stage.today + DAY
    onto = {"first_date": stage.today + 5 * DAY}
    yield Write("curves:copy", onto, by="lse")
    yield Write("curve-bids.copy_day", place | onto | {"day": source}, by="lse")
    yield Write("curves:edit_demand", CURVE_ON_A_PAGE | place | {"first_date": source}, by="lse rival", keep=True)
    yield Write("curves:copy_demand", onto, by="lse")


def emergencies(stage, found):
    in_effect = found["call"].declaration
    declared = {"condition": "GENERATION", "zones": ["BGE"], "start_at": stage.now}
    yield Write("compliance:declare prd-emergencies.create", declared)
    yield Write("compliance:report prd-emergency-calls.report", {"available_mw": "1", "shed_mw": "0.8"})
    yield Write("compliance:end prd-emergencies.end", {"end_at": stage.now}, on=in_effect)
    yield Write("compliance:cancel prd-emergencies.cancel", {"reason": "It was declared in error."}, on=in_effect)


def assessments(stage, found):
    """A higher peak changes the assessment that was confirmed."""
    day = Declaration.objects.get(pk=found["emergency"].pk).start_at.date()
    peak = {"zone": "PECO", "delivery_year": 2026, "season": "summer", "peak_mw": "9900"}
    yield Write(
        "compliance:record_peak zonal-peaks.create", peak | {"hour_beginning_at": at_ept(day, 15) + HOUR}, keep=True
    )
    yield Write("compliance:declaration prd-emergencies.assess", keep=True)
    yield Write("compliance:confirm prd-emergencies.confirm", {"reason": "The peak was restated."})

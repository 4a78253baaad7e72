from billing.demo.prd import switch_date
from prdportal.market.clock import DAY
from registrations.prd import models
from tests.access.writes import File, Write

REASON = {"reason": "It was filed in error."}
NEXT_YEAR = 2027


def plans(stage, found):
    plan = {"area": "BGE", "delivery_year": NEXT_YEAR, "mw": "3", "description": "Thermostats."}
    yield Write("prd:plan_new prd-plans.create", plan | {"provider": stage.members["CSPA"]}, by="pjm csp")
    yield Write("prd:plan_approve prd-plans.approve")
    yield Write("prd:plan_deny prd-plans.deny", REASON)
    yield Write("prd:plan_withdraw prd-plans.withdraw")
    accounts = File("accounts.csv", b"edc,account\nEDCA,0900009\n")
    yield Write("prd:plan_locations prd-plans.change_locations", {"change": "add", "file": accounts})


def offered_locations(stage, found):
    location = {"edc": stage.members["EDCA"], "account": "0910009", "delivery_year": NEXT_YEAR, "kind": "DR"}
    yield Write("prd:offered_location_new offered-locations.create", location)
    yield Write("prd:offered_location_remove offered-locations.remove", REASON)


def transfers(stage, found):
    day = switch_date(stage)
    offer = {"buyer": stage.members["LSEB"], "area": "PECO", "first_date": day, "last_date": day, "mw": "0.1"}
    yield Write("prd:transfer_new prd-transfers.create", offer, by="lse")
    yield Write("prd:transfer_accept prd-transfers.accept")
    yield Write("prd:transfer_decline prd-transfers.decline", REASON)
    yield Write("prd:transfer_cancel prd-transfers.cancel", REASON)


def switches(stage, found):
    switch = {"account": "0700900", "effective_date": switch_date(stage), "new_lse": stage.members["LSEB"]}
    yield Write("prd:switch_new switches.create", switch | {"edc": stage.members["EDCA"]}, by="pjm edc")
    yield Write("prd:switch_cancel switches.cancel", REASON)
    undecided = models.Decision.objects.filter(provider__code="LSEA", stays=None).earliest("pk")
    yield Write("switching-customers.decide", {"ids": [undecided], "stays": True})
    yield Write("prd:switches", {"decisions": [undecided], "decision": "keep"}, by="lse")


def switching_plans(stage, found):
    question = {"area": "PECO", "new_lse": stage.members["LSEB"], "effective_date": switch_date(stage) + DAY}
    yield Write("prd:planner switching-plans.create", question | {"count": 5, "scenario": "keep"}, by="lse", keep=True)
    yield Write("prd:choice_stop switching-plans.stop", on=models.Choice.objects.latest("pk"))


def obligations(stage, found):
    days = {"start_date": stage.today + 5 * DAY, "end_date": stage.today + 30 * DAY}
    obligation = {"lse": stage.members["LSEA"], "zone": "PECO", "peak_load_mw": "2700", **days}
    by_pjm = {"edc": stage.members["EDCA"], "override_reason": "The EDC asked by phone."}
    yield Write("prd:obligation_new obligations.create", obligation | by_pjm, by="pjm edc")
    yield Write("wholesale-areas.create", {"lse": stage.members["LSEA"], "zone": "BGE"})
    yield Write("wholesale-areas.remove")


def seasonal_offers(stage, found):
    emaac = models.Lda.objects.get(code="EMAAC")
    offer = {"member": stage.members["LSEA"], "kind": "PRD", "season": "summer", "delivery_year": NEXT_YEAR}
    yield Write("prd:seasonal_offer_new seasonal-offers.create", offer | {"lda": emaac, "ucap_mw": "5"}, by="pjm lse")
    yield Write("prd:seasonal_offer_withdraw seasonal-offers.withdraw")
    yield Write("prd:seasonal_offer seasonal-offers.pair", found["offer"]["body"], by="pjm lse")
    yield Write("prd:unpair seasonal-pairs.unpair")
    yield Write("prd:lda_new ldas.create", {"code": "PSEG", "name": "Public Service", "parent": emaac})
    yield Write("prd:lda ldas.change", {"code": found["lda"].code, "name": "Renamed"}, by="pjm")

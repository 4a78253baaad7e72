from decimal import Decimal

from billing.demo.prd import switch_date
from registrations.models import Version
from registrations.prd import models
from registrations.prd.planner import Question
from registrations.prd.services.choices import choose_scenario
from registrations.prd.services.transfers import offer_transfer
from tests.access.areas import one


def records(stage):
    lse, day = stage.staff["LSEA"], switch_date(stage)
    choice = choose_scenario(lse, Question("PECO", stage.members["LSEB"], day, count=1), "keep", now=stage.now)
    terms = {"area": choice.area, "first_date": day, "last_date": day, "mw": Decimal("0.1")}
    transfer = offer_transfer(lse, buyer=stage.members["CSPA"], **terms, now=stage.now)
    decision = one(models.Decision.objects.filter(provider=lse.organization))
    offers = models.SeasonalOffer.objects.filter(member=lse.organization, status="OPEN").order_by("pk")
    return {
        "plan": models.Plan.objects.filter(provider__code="CSPA", status="PENDING"),
        "offered": models.OfferedLocation.objects.all(),
        "position": {"provider": lse.organization_id, "area": "PECO", "day": day},
        "position-call": {"query": {"provider": "LSEA", "area": "PECO"}},
        "version": Version.objects.filter(registration__provider=lse.organization, registration__program="PRD"),
        "transfer": transfer,
        "switch": decision.switch,
        "decision": decision,
        "question": {"query": {"area": "PECO", "new_lse": "LSEB", "effective_date": day}},
        "choice": choice,
        "obligation": models.Obligation.objects.filter(lse=lse.organization, zone="PECO"),
        "wholesale-area": models.WholesaleArea.objects.create(lse=stage.members["LSEB"], zone_id="BGE"),
        "offer": {"pk": offers[0].pk, "body": {"other": offers[1].pk}},
        "pair": models.Pairing.objects.all(),
        "lda": models.Lda.objects.all(),
    }

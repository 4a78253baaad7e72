from billing.demo.prd_energy import PNODE, STORES
from registrations.prd.curves.models import SupplyStack
from registrations.prd.curves.services.bids import file_default
from registrations.services.drafts import start_draft
from settlements.compliance.models import AssessedHour, Call, Declaration
from tests.access.areas import one


def records(stage):
    lse = stage.staff["LSEA"]
    draft = start_draft(stage.staff["CSPA"], stage.filing("CSPA", "PECO", stage.today, program="PRD"), now=stage.now)
    hour = {"day": stage.today, "hour_ending": 17, "market": "RT", "other_load_mw": 9000}
    return {
        "export": {"query": {"export": "csv"}},
        "what-if": {"query": hour | {"stack": one(SupplyStack.objects.all()).pk}},
        "place": {"provider": lse.organization_id, "pnode": PNODE},
        "new-registration": {"pk": draft.pk, "body": {"registration": draft.pk}},
        "default": file_default(lse, lse.organization, PNODE, {1: STORES}, now=stage.now),
        "emergency": Declaration.objects.exclude(confirmed=None),
        "call": Call.objects.filter(provider=lse.organization, declaration__end_at=None),
        "hour": AssessedHour.objects.filter(provider=lse.organization),
    }

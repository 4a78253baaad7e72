from billing.reconciliation.models import Reconciliation
from settlements.deviations.models import ClearedDemand
from settlements.feeds.models import Fetch
from settlements.watch import selectors


def records(stage):
    return {
        "view": selectors.watchlists(stage.staff["CSPA"]),
        "alert": selectors.alerts(stage.staff["CSPA"]),
        "fetch": Fetch.objects.all(),
        "demand": ClearedDemand.objects.filter(lse__code="LSEA"),
        "reconciliation": Reconciliation.objects.filter(upload__organization__code="CSPA"),
    }

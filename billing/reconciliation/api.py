from billing.reconciliation import views
from billing.reconciliation.models import Difference, Reconciliation
from prdportal.api.endpoints import Read, Rows, history
from prdportal.api.outputs import field_for, record
from prdportal.api.resources import Resource

ReconciliationOut = record(
    Reconciliation,
    "id upload statement report matching differing file_total portal_total",
    not_compared=field_for(list[str]),
)


class Reconciliations(Resource, path="reconciliations"):
    """To make one, send an upload of the kind `reconciliation`."""

    page = views.Reconciliations
    serializer = ReconciliationOut
    list = Rows()
    retrieve = Read()
    differences = Rows(
        views.Detail, record(Difference, "id row subject finding cause figures file_amount portal_amount")
    )
    history = history()

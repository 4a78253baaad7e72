"""A reconciliation is seen by whoever may see its upload: the sender, and PJM."""

from django.db.models import F, QuerySet
from django.db.models.functions import Coalesce

from billing.arithmetic import ZERO
from billing.reconciliation.models import Difference, Reconciliation
from prdportal.accounts.actors import Actor


def reconciliations(actor: Actor) -> QuerySet[Reconciliation]:
    visible = Reconciliation.objects.filter(actor.party_to("upload__organization"))
    rows = visible.annotate(gap=F("file_total") - F("portal_total")).select_related("upload", "statement__run")
    return rows.defer("upload__reading", "statement__run__stamps", "statement__run__warnings").order_by("-pk")


def differences(reconciliation: Reconciliation) -> QuerySet[Difference]:
    gap = Coalesce("file_amount", ZERO) - Coalesce("portal_amount", ZERO)
    return reconciliation.differences.annotate(gap=gap).order_by("pk")

from billing.models import Statement


def records(stage):
    return {"statement": Statement.objects.filter(run__status="ISSUED", code="CSPA")}

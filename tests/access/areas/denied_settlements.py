from settlements.models import Settlement


def records(stage):
    return {"denied": Settlement.objects.filter(status="DENIED", registration__provider__code="CSPA")}

from settlements.models import Bid, Event


def records(stage):
    return {
        "emergency": Event.objects.filter(type="EMERGENCY", participations__registration__provider__code="CSPA"),
        "bid": Bid.objects.filter(
            registration__provider__code="CSPA", registration__edc__code="EDCA", status="OFFERED"
        ),
    }

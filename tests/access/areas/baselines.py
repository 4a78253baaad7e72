from billing.demo.baselines import ERRATIC
from registrations.models import Registration
from settlements.baselines.models import CertificationRun, WeatherFactor


def records(stage):
    return {
        "uncertified": Registration.objects.filter(name=ERRATIC),
        "run": CertificationRun.objects.filter(organization__code="CSPA"),
        "factor": WeatherFactor.objects.filter(status="PENDING"),
    }

from django.utils import timezone

from prdportal.celery import sweep
from settlements.compliance.services.assessments import assess_what_is_due


@sweep()
def assess_emergencies() -> None:
    assess_what_is_due(now=timezone.now())

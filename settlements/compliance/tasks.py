from django.utils import timezone

from prdportal.celery import sweep
from settlements.compliance.services.assessments import assess_what_is_due
from settlements.compliance.services.calls import call_newcomers


@sweep()
def assess_emergencies() -> None:
    call_newcomers(now=timezone.now())
    assess_what_is_due(now=timezone.now())

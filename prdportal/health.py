"""Healthy means that the database answers and that deadlines are being kept."""

from collections.abc import Callable
from datetime import datetime, timedelta

from django.contrib.auth.decorators import login_not_required
from django.db import Error
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.cache import never_cache

from prdportal.models import Heartbeat

DEADLINE_SWEEP = "deadline sweep"
LONGEST_SILENCE = timedelta(minutes=5)
View = Callable[[HttpRequest], HttpResponse]


def record_deadline_sweep(*, now: datetime) -> None:
    Heartbeat.objects.update_or_create(name=DEADLINE_SWEEP, defaults={"ran_at": now})


@login_not_required
@never_cache
def healthz(request: HttpRequest) -> JsonResponse:
    try:
        swept = Heartbeat.objects.filter(name=DEADLINE_SWEEP, ran_at__gte=timezone.now() - LONGEST_SILENCE).exists()
    except Error:
        return JsonResponse({"status": "The database does not answer."}, status=503)
    if not swept:
        return JsonResponse({"status": "The deadline sweep has not run in the last five minutes."}, status=503)
    return JsonResponse({"status": "ok"})


def answer_before_sessions(get_response: View) -> View:
    """Middleware. Looking up a signed-in caller needs the database, and would turn the 503 into a 500."""

    def answer(request: HttpRequest) -> HttpResponse:
        if request.path != reverse("healthz"):
            return get_response(request)
        response = healthz(request)
        # A monitor polls this, and its own log is the place for the answers.
        vars(response)["_has_been_logged"] = True
        return response

    return answer

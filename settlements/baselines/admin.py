from datetime import datetime

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from prdportal.accounts.actors import Actor
from prdportal.web.admin import ReadOnlyAdmin
from settlements.baselines.models import Certification, CertificationRun, Temperature, WeatherFactor
from settlements.baselines.services.certification import certify


@admin.register(Temperature)
class TemperatureAdmin(ReadOnlyAdmin):
    list_display = ["station", "hour_beginning_at", "degrees_f", "upload", "superseded_at"]
    list_filter = [("superseded_at", admin.EmptyFieldListFilter)]
    list_select_related = ["upload"]
    readonly_fields = ["upload", "received_at", "superseded_at"]
    search_fields = ["station"]


@admin.register(WeatherFactor)
class WeatherFactorAdmin(ReadOnlyAdmin):
    list_display = ["registration", "station", "kw_per_degree", "effective_date", "status"]
    list_filter = ["status"]
    search_fields = ["=registration__id", "registration__name", "station"]


@admin.register(Certification)
class CertificationAdmin(ReadOnlyAdmin):
    list_display = ["version", "verdict", "rrmse_percent", "recommended", "scored_at"]
    list_filter = ["verdict", "recommended"]
    search_fields = ["=version__registration__id", "version__registration__name"]
    actions = ["score_again"]

    @admin.action(description="Score again", permissions=["act"])
    def score_again(self, request: HttpRequest, certifications: QuerySet) -> None:
        def score(actor: Actor, certification: Certification, now: datetime) -> None:
            certify(actor, [certification.version.registration_id], now=now)

        self.run_for_each(request, certifications, score, "Scored")


@admin.register(CertificationRun)
class CertificationRunAdmin(ReadOnlyAdmin):
    list_display = ["__str__", "organization", "done", "total", "started_at", "finished_at"]
    list_filter = [("finished_at", admin.EmptyFieldListFilter)]
    list_select_related = ["organization"]
    search_fields = ["organization__code"]

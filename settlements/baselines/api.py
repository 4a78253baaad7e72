from decimal import Decimal
from typing import Any

from django.db.models import QuerySet
from rest_framework import serializers

from prdportal.api.endpoints import Read, Rows, Step, Write, history
from prdportal.api.outputs import field_for, figures, record
from prdportal.api.resources import Resource
from registrations.models import Registration, Version
from settlements.baselines import selectors
from settlements.baselines.arithmetic.flags import titles_of
from settlements.baselines.arithmetic.scoring import Score
from settlements.baselines.models import Certification, CertificationRun, Temperature, WeatherFactor
from settlements.baselines.services.certification import certify
from settlements.baselines.views import certification, flags, weather
from settlements.models import Settlement

CertificationOut = record(Certification, "verdict rrmse_percent recommended last_date scored_at waiver_reason")
BaselineOut = record(
    Version, "registration number status baseline", "Baseline", certification=CertificationOut(allow_null=True)
)
Advice = figures("BaselineAdvice", version=BaselineOut(), scores=dict[str, Score])


class FlagTitles(serializers.ListField):
    """The evidence is in the settlement's working, for those who may see its load."""

    child = serializers.CharField()

    def to_representation(self, data: Any) -> list[str]:
        return titles_of(data)


class Temperatures(Resource, path="temperatures"):
    page = weather.TemperatureList
    serializer = record(Temperature, "id station hour_beginning_at degrees_f received_at superseded_at")
    list = Rows()


class WeatherFactors(Resource, path="weather-factors"):
    page = weather.FactorPage
    serializer = record(WeatherFactor, "id registration station kw_per_degree effective_date status proposed_at fit")
    list = Rows(summary="Proposed and approved kW per °F")(lambda resource: resource.select())
    retrieve = Read()
    history = history()
    answer = Step(weather.FactorPage, summary="Approve or deny it")


class Baselines(Resource, path="baselines"):
    """Addressed by the registration's ID."""

    list = Rows(certification.BaselineList, BaselineOut)
    waive = Step(certification.Waive)
    fit_weather_factor = Step(weather.FitFactor, returns=WeatherFactors)

    def select(self) -> QuerySet[Registration]:
        return self.open(certification.Adviser, {}).select()

    @Read(Advice, page=certification.Adviser)
    def retrieve(self, page: Any) -> dict[str, Any]:
        """How each method scored on the registration's own history"""
        found = Certification.objects.filter(version=page.version).first()
        return {"version": page.version, "scores": dict(selectors.scores_of(found)) if found else {}}

    @Write()
    def score(self) -> None:
        """Score every method on today's readings"""
        certify(self.actor, [self.record.pk], now=self.now)


class CertificationRuns(Resource, path="certification-runs"):
    page = certification.RunPage
    serializer = record(CertificationRun, "id done started_at finished_at", total=field_for(int))
    create = Step(certification.StartRun, detail=False)
    retrieve = Read()


class FlaggedSettlements(Resource, path="flagged-settlements"):
    page = flags.FlaggedList
    serializer = record(
        Settlement,
        "id registration date type status",
        "FlaggedSettlement",
        credit=field_for(Decimal | None),
        flags=FlagTitles(),
    )
    list = Rows()

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from django.db.models import QuerySet
from django.urls import reverse

from prdportal.market.clock import DAY, operating_day
from prdportal.web.charts import line_chart
from prdportal.web.pages import ActionPage, Link
from registrations.reviews.answering import AnswerPage
from settlements.baselines import filters, forms, selectors, tables
from settlements.baselines.arithmetic import scoring
from settlements.baselines.models import WeatherFactor
from settlements.baselines.services import weather
from settlements.baselines.views.certification import OfRegistration
from settlements.prices.views import InputList


class TemperatureList(InputList):
    title = "Temperatures"
    intro = "Hourly, by weather station, for the standard-weather baseline. A corrected one is kept, as superseded."
    empty_text = "No temperatures yet. PJM staff upload them."
    table_class = tables.TemperatureTable
    filterset_class = filters.TemperatureFilter
    uploads = {"temperatures": "Upload temperatures"}

    def select(self) -> QuerySet:
        return selectors.temperatures().order_by("-hour_beginning_at", "station", "-pk")


class FitFactor(OfRegistration, ActionPage):
    title = "Fit a weather factor"
    intro = "The factor is the least-squares slope of this site's load on its station's temperature. PJM approves it."
    form_class = forms.FitForm
    button = "Fit and send to PJM"
    done = "The factor has gone to PJM. Fit another at any time to replace it."

    def get_form(self, form_class: Any = None) -> Any:
        self.actor.require_acting_for(self.record.provider_id)
        return super().get_form(form_class)

    def get_initial(self) -> dict[str, Any]:
        today = operating_day(self.now)
        return {
            "first_date": today - DAY * scoring.DAYS_LOOKED_AT,
            "last_date": today - DAY,
            "first_hour_ending": scoring.HOURS_ENDING[0],
            "last_hour_ending": scoring.HOURS_ENDING[-1],
            "effective_date": today,
        }

    def act(self, data: dict[str, Any]) -> WeatherFactor:
        return weather.propose_factor(self.actor, self.record, **data, now=self.now)


class FactorPage(AnswerPage):
    template_name = "baselines/factor.html"
    review_kind = weather.REVIEW_KIND

    def select(self) -> QuerySet[WeatherFactor]:
        return selectors.weather_factors(self.actor)

    def breadcrumbs(self) -> Iterator[Link]:
        pk = self.record.registration_id
        yield Link(f"Baseline of registration {pk}", reverse("baselines:adviser", args=[pk]))

    def content(self) -> dict[str, Any]:
        return super().content() | {"chart": self._chart() if self.record.fit else None}

    def _chart(self) -> str:
        means = {degree: Decimal(kwh) for degree, kwh in self.record.fit["means"]}
        degrees, at_zero = range(min(means), max(means) + 1), Decimal(self.record.fit["kw_at_zero"])
        return line_chart(
            "Mean load at each temperature, and the fitted line.",
            [f"{degree} °F" for degree in degrees],
            {
                "Mean load at this temperature": [means.get(degree) for degree in degrees],
                "Fitted line": [at_zero + self.record.kw_per_degree * degree for degree in degrees],
            },
            "kW",
        )

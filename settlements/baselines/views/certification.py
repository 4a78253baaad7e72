from collections.abc import Iterator
from functools import cached_property
from typing import Any

from django.contrib import messages
from django.db.models import Count, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.market.clock import operating_day
from prdportal.web.charts import bar_chart, line_chart
from prdportal.web.forms import ReasonForm
from prdportal.web.pages import ActionPage, Link, ListPage, Page
from registrations.models import Registration, Version
from settlements.baselines import filters, forms, selectors, tables
from settlements.baselines.arithmetic import scoring
from settlements.baselines.descriptions import DESCRIPTIONS
from settlements.baselines.models import Certification, CertificationRun
from settlements.baselines.services import certification, runs


def has_baselines(actor: Actor) -> bool:
    return actor.is_pjm or actor.can_provide


class BaselineList(ListPage):
    template_name = "baselines/list.html"
    title = "Baselines"
    intro = (
        "How well each registration's method predicts its own load. An Economic registration is confirmed only once "
        "its RRMSE is below 20%, or PJM waives that. Open one to compare every method."
    )
    empty_text = "Submit a registration and upload its meter data. Its baseline can then be scored here."
    table_class = tables.VersionTable
    filterset_class = filters.VersionFilter

    def is_open_to(self, actor: Actor) -> bool:
        return has_baselines(actor)

    def select(self) -> QuerySet[Version]:
        return selectors.portfolio(self.actor, operating_day(self.now)).order_by("-registration")

    def table_options(self) -> dict[str, Any]:
        return {"exclude": () if self.actor.is_pjm else ("provider",)}

    def buttons(self) -> Iterator[Link]:
        yield Link("Flagged settlements", reverse("baselines:flagged"))
        yield Link("Temperatures", reverse("baselines:temperatures"))
        if self.actor.can_act:
            yield Link("Certify a portfolio", reverse("baselines:start_run"), primary=True)

    def content(self) -> dict[str, Any]:
        own = selectors.runs(self.actor).filter(organization=self.actor.organization)
        return {"running": own.filter(finished_at=None).first()}


class OfRegistration(Page):
    def select(self) -> QuerySet[Registration]:
        return Registration.objects.filter(pk__in=selectors.versions(self.actor).values("registration"))

    @cached_property
    def version(self) -> Version:
        return get_object_or_404(selectors.versions(self.actor), registration=self.record)

    def back_url(self) -> str:
        return reverse("baselines:adviser", args=[self.record.pk])


class Adviser(OfRegistration):
    template_name = "baselines/adviser.html"

    def get_title(self) -> str:
        return f"Baseline of registration {self.record.pk}"

    def breadcrumbs(self) -> Iterator[Link]:
        yield Link("Baselines", reverse("baselines:list"))
        yield Link(f"{self.record}: {self.record.name}", self.record.get_absolute_url())

    def buttons(self) -> Iterator[Link]:
        if self.actor.is_pjm and self.actor.can_act and certification.may_waive(self.version):
            yield Link("Waive certification", reverse("baselines:waive", args=[self.record.pk]))
        if self.actor.acts_for(self.record.provider_id) and self.version.weather_station:
            yield Link("Fit a weather factor", reverse("baselines:fit", args=[self.record.pk]))

    def content(self) -> dict[str, Any]:
        found = Certification.objects.filter(version=self.version).first()
        scores = dict(selectors.scores_of(found)) if found else {}
        scored = {name: score for name, score in scores.items() if score.rrmse_percent is not None}
        return {
            "version": self.version,
            "certification": found,
            "cleared": found and found.verdict in Certification.CLEARING,
            "description": DESCRIPTIONS[self.version.baseline],
            "rows": [(name, DESCRIPTIONS[name].partition(": ")[2], score) for name, score in scores.items()],
            "best": scores.get(found.recommended) if found else None,
            "factors": selectors.weather_factors(self.actor).filter(registration=self.record).order_by("-pk"),
            **(self._charts(found, scored) if found and scored else {}),
        }

    def post(self, request: HttpRequest, pk: int) -> HttpResponse:
        certification.certify(self.actor, [pk], now=self.now)
        messages.success(request, "Every method has been scored on today's readings.")
        return redirect(self.back_url())

    def _charts(self, found: Certification, scored: dict[str, scoring.Score]) -> dict[str, str]:
        assert found.last_date
        days = scoring.days_looked_at(found.last_date)
        wanted = (self.version.baseline, found.recommended, self.request.GET.get("method", ""))
        rrmse = {name: score.rrmse_percent for name, score in scored.items()}
        return {
            "by_method": bar_chart(
                "RRMSE of each method. The table below holds the figures.",
                list(scored),
                {
                    "Passes": [rrmse[name] if score.passes else None for name, score in scored.items()],
                    "20% or more": [None if score.passes else rrmse[name] for name, score in scored.items()],
                },
                "RRMSE, %",
            ),
            "by_day": line_chart(
                "Each simulated event's mean error, for the methods in the key.",
                [f"{day:%m-%d}" for day in days],
                {name: [scored[name].daily_percent.get(day) for day in days] for name in wanted if name in scored},
                "CBL − load in HE14-19, % of the mean load",
            ),
        }


class Waive(OfRegistration, ActionPage):
    title = "Waive certification"
    intro = "The registration may then be confirmed with its present method and locations, whatever they score."
    form_class = ReasonForm
    button = "Waive"
    done = "Certification is waived."

    def is_open_to(self, actor: Actor) -> bool:
        return actor.is_pjm

    def act(self, data: dict[str, Any]) -> None:
        certification.waive_certification(self.actor, self.record, **data, now=self.now)


class StartRun(ActionPage):
    title = "Certify a portfolio"
    intro = "Scores every method for each pending or confirmed registration. You can leave the page meanwhile."
    form_class = forms.RunForm
    button = "Start"
    done = ""

    def is_open_to(self, actor: Actor) -> bool:
        return has_baselines(actor)

    def back_url(self) -> str:
        return reverse("baselines:list")

    def get_form_kwargs(self) -> dict[str, Any]:
        return super().get_form_kwargs() | {"actor": self.actor}

    def act(self, data: dict[str, Any]) -> CertificationRun:
        provider_id = data["provider"].pk if data.get("provider") else None
        return runs.start_run(self.actor, programs=data["programs"], provider_id=provider_id, now=self.now)


class RunPage(Page):
    template_name = "baselines/run.html"

    def select(self) -> QuerySet[CertificationRun]:
        return selectors.runs(self.actor)

    def breadcrumbs(self) -> Iterator[Link]:
        yield Link("Baselines", reverse("baselines:list"))

    def content(self) -> dict[str, Any]:
        scored = selectors.versions(self.actor).filter(
            registration__in=self.record.registration_ids[: self.record.done]
        )
        counts = dict(scored.values_list("certification__verdict").annotate(Count("pk")))
        return {"tally": [(verdict, counts[verdict]) for verdict in Certification.Verdict if verdict in counts]}

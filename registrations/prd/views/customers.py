"""PRD customers, and what they are worth."""

from collections.abc import Iterator
from datetime import date, datetime
from functools import cached_property
from typing import Any

from django.db.models import Q, QuerySet, Sum

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Organization, Role
from prdportal.accounts.selectors import members
from prdportal.market.clock import operating_day
from prdportal.web.pages import Link, ListPage, Page
from prdportal.web.paging import Groups
from registrations import selectors as registration_selectors
from registrations.hooks import Panel
from registrations.models import Enrolment, Program, Registration, Version
from registrations.paging import LocationPaginator
from registrations.prd import filters, forms, previews, selectors, tables
from registrations.prd.valuing import area_of
from registrations.prd.views.base import PrdPage, link, takes_part


class CustomerList(PrdPage, ListPage):
    template_name = "prd/customers.html"
    title = "PRD customers"
    table_class = tables.CustomerTable
    empty_text = "No PRD customer on this day. They appear once a PRD registration is in force."

    def is_open_to(self, actor: Actor) -> bool:
        return takes_part(actor)

    def select(self) -> QuerySet[Enrolment]:
        return (
            selectors.customers(self.actor).select_related("location", "lse", "registration__provider").order_by("pk")
        )

    @cached_property
    def filterset(self) -> Any:
        given = self.request.GET.copy()
        if not forms.DayQuery(given).is_valid() or not given.get("on"):
            given["on"] = str(self.today)
        return filters.CustomerFilter(given, self.select(), actor=self.actor)

    @cached_property
    def asked(self) -> dict[str, Any]:
        self.filterset.is_valid()
        return self.filterset.form.cleaned_data

    @cached_property
    def may_plan(self) -> bool:
        return self.actor.can_provide and bool(selectors.areas_of(self.actor))

    @cached_property
    def table(self) -> Any:
        rows = self.filterset.qs
        if not self.asked.get("q"):
            rows = rows.filter(registration__in=list(self.counts))
        return self.table_class(rows, day=self.asked["on"], exclude=() if self.may_plan else ("select",))

    @cached_property
    def counts(self) -> dict[int, int]:
        """The tallies know how many each registration has, without reading a million rows."""
        narrowed = Q(**{name: self.asked[name] for name in ("provider", "lse", "area") if self.asked.get(name)})
        tallies = selectors.tallies(self.actor).filter(narrowed, date__lte=self.asked["on"])
        return dict(tallies.values_list("registration").annotate(count=Sum("locations")).filter(count__gt=0))

    def paginator(self, rows: Any, number: str | None) -> LocationPaginator:
        registrations = Registration.objects.filter(pk__in=list(self.counts))
        versions = Version.objects.filter(registration__in=list(self.counts))
        groups = {
            "lse__code": Groups("lse", Organization.objects.order_by("code")),
            "registration__provider__code": Groups("registration", registrations.order_by("provider__code")),
            "area": Groups("version", versions.order_by(area_of())),
        }
        size = None if self.asked.get("q") else sum(self.counts.values())
        reach = registration_selectors.enrolments_reach(self.actor)
        return LocationPaginator(rows, number, reach=reach, groups=groups, size=size)

    def buttons(self) -> Iterator[Link]:
        yield link("Switches", "switches")

    def content(self) -> dict[str, Any]:
        day, found = self.asked["on"], {"may_plan": self.may_plan, "day": self.asked["on"]}
        if self.actor.has_role(Role.LSE):
            codes = dict(members().values_list("pk", "code"))
            credits = [(codes[pk], area, share) for (pk, area), share in selectors.credits(self.actor, day)]
            found |= {"load": selectors.prd_load(self.actor, day), "credits": credits}
        return found


class NominalValue(Page):
    """The part of the registration form that follows what is typed."""

    template_name = "prd/nominal_value.html"

    def select(self) -> QuerySet[Version]:
        own = registration_selectors.versions(self.actor).filter(registration__provider=self.actor.organization_id)
        return own.select_related("registration")

    def content(self) -> dict[str, Any]:
        form = forms.FiguresQuery(self.request.GET)
        form.is_valid()
        return {"preview": previews.Preview(self.record, self.now, form.cleaned_data)}


def registration_panel(actor: Actor, registration: Registration, now: datetime) -> Panel | None:
    if registration.program != Program.PRD or not registration.current:
        return None
    content: dict[str, Any] = {"whole": registration_selectors.sees_whole(actor, registration)}
    if registration.first_date:
        day = min(max(operating_day(now), registration.first_date), registration.last_date or date.max)
        stretch, codes = (
            selectors.registration_shares(actor, registration, day),
            dict(members().values_list("pk", "code")),
        )
        content |= {
            "day": day,
            "stretch": stretch,
            "shares": [(codes[s.lse_id], s) for s in stretch.shares] if stretch else [],
        }
    elif content["whole"]:
        content["preview"] = previews.Preview(registration.current, now)
    if selectors.sees_position(actor, registration.provider_id):
        content["area"] = registration.current.sub_zone_id or registration.zone_id
    return Panel("prd/registration_panel.html", content)

from datetime import date
from decimal import Decimal
from typing import Any

from django import forms as django_forms
from django.db.models import QuerySet
from django.http import Http404
from rest_framework import serializers

from prdportal.accounts.models import Organization
from prdportal.api.endpoints import Read, Rows
from prdportal.api.outputs import MemberCode, field_for, figures, record
from prdportal.api.resources import Resource
from prdportal.market.clock import delivery_year, delivery_year_dates, operating_day
from registrations.models import Enrolment, Version
from registrations.prd import filters, forms, selectors
from registrations.prd.api.commitments import for_pjm, location_fields
from registrations.prd.arithmetic.position import Stretch
from registrations.prd.arithmetic.values import ANNUAL, SEASONAL, Factors
from registrations.prd.previews import Preview
from registrations.prd.valuing import Holder
from registrations.prd.views import customers, positions
from registrations.spans import Span

Amount = Decimal | None
ShareOut = figures(
    "PrdShare",
    lse=MemberCode(source="lse_id"),
    locations=int,
    registered_mw=Decimal,
    credited_mw=Decimal,
    credit=Amount,
)
FactorsOut = figures("PrdFactors", **{name: str if name.startswith("prd_") else Amount for name in Factors._fields})
StretchOut = figures(
    "PrdStretch",
    provider=Organization,
    area=str,
    first_date=date,
    last_date=date,
    locations=int,
    committed_mw=Decimal,
    registered_mw=Amount,
    short_mw=Amount,
    penalty=field_for(Amount, help_text="For each of these days, like the credits."),
    shares=ShareOut(many=True),
    factors=FactorsOut(),
    gaps=field_for(list[str], help_text="Why a figure is null."),
)
PositionsOut = figures("PrdPositions", results=StretchOut(many=True))
CreditOut = figures("PrdCredit", provider=Organization, area=str, share=ShareOut())


class HolderQuery(django_forms.Form):
    provider = for_pjm("Provider")
    area = forms.area_field()


class YearOfHolder(HolderQuery, forms.YearQuery):
    rules = django_forms.ChoiceField(
        choices=[(ANNUAL, ""), (SEASONAL, "")], required=False, help_text="In place of those in force."
    )


class DayOfHolder(HolderQuery, forms.DayQuery):
    pass


class PrdPositions(Resource, path="prd/positions"):
    """Each row is a run of days that are alike."""

    @Read(PositionsOut, form=forms.DayQuery, detail=False, also=[positions.PositionList])
    def day(self, on: date | None) -> Any:
        """Every position that you may see, on one day"""
        on = on or operating_day(self.now)
        return _rows(selectors.positions(self.actor, Span(on, on)))

    @Read(PositionsOut, form=YearOfHolder, detail=False, also=[positions.PositionPage, positions.Comparison])
    def year(self, provider: Any, area: Any, year: int | None, rules: str) -> Any:
        """One position over a delivery year, under the rules in force or the other set"""
        span = Span(*delivery_year_dates(year or delivery_year(operating_day(self.now))))
        return _rows(selectors.positions(self.actor, span, holder=self._holder(provider, area), rules=rules or None))

    @Read(
        figures("PrdRegistrationValues", results=list[selectors.RegistrationValue]),
        form=DayOfHolder,
        detail=False,
        also=[positions.PositionDay],
    )
    def registrations(self, provider: Any, area: Any, on: date | None) -> Any:
        """Each registration's summer and winter values on one day"""
        return {
            "results": selectors.registration_values(
                self.actor, self._holder(provider, area), on or operating_day(self.now)
            )
        }

    @Read(
        figures("PrdLoadOfLse", load=list[selectors.PrdLoad], credits=CreditOut(many=True)),
        form=forms.DayQuery,
        detail=False,
    )
    def load(self, on: date | None) -> Any:
        """As an LSE: your PRD customers apart from your other load, and your credit for them, on one day"""
        on = on or operating_day(self.now)
        credits = [
            {"provider": pk, "area": area, "share": share} for (pk, area), share in selectors.credits(self.actor, on)
        ]
        return {"load": selectors.prd_load(self.actor, on), "credits": credits}

    def _holder(self, provider: Any, area: Any) -> Holder:
        provider_id = provider.pk if provider else self.actor.organization_id or 0
        if not selectors.sees_position(self.actor, provider_id):
            raise Http404
        return provider_id, area.pk


def _rows(found: dict[Holder, list[Stretch]]) -> dict[str, Any]:
    rows = [
        vars(one)
        | {
            "provider": pk,
            "area": area,
            "first_date": one.span.first,
            "last_date": one.span.last,
            "short_mw": one.short_mw,
        }
        for (pk, area), position in found.items()
        for one in position
    ]
    return {"results": rows}


class PrdCustomers(Resource, path="prd/customers"):
    serializer = record(
        Enrolment,
        "id registration customer_name lse plc_kw mesl_kw winter_peak_kw winter_mesl_kw",
        "PrdCustomer",
        **location_fields(),
        area=serializers.CharField(),
        loss_factor=field_for(Decimal),
        first_date=field_for(date),
        last_date=field_for(date | None),
    )
    list = Rows(
        filters=filters.CustomerFilter, also=[customers.CustomerList], summary="By run of days; `on` picks one day"
    )

    def select(self) -> QuerySet[Enrolment]:
        return self.open(customers.CustomerList, {}).select().select_related("location__edc")


class PrdForms(Resource, path="prd/versions"):
    """The IDs are those of your own PRD registrations' versions."""

    def select(self) -> QuerySet[Version]:
        return self.open(customers.NominalValue, {}).select()

    @Read(
        figures(
            "NominalValue", day=date, summer_kw=Amount, winter_kw=Amount, total_kw=dict[str, Decimal], lacking=list[str]
        ),
        form=forms.FiguresQuery,
        also=[customers.NominalValue],
    )
    def nominal_value(self, **typed: Any) -> Preview:
        """What a location with these figures would be worth, and the total of those listed"""
        return Preview(self.record, self.now, typed)

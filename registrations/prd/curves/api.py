from datetime import date
from decimal import Decimal
from typing import Any

from django import forms as django_forms
from django.http import Http404
from rest_framework import serializers

from prdportal.api.endpoints import Download, Read, Rows, Step, Write, history
from prdportal.api.inputs import Input, refuse_errors
from prdportal.api.outputs import field_for, figures, record
from prdportal.api.resources import Resource
from prdportal.errors import Refusal
from prdportal.wording import counted
from registrations.prd.curves import forms, selectors
from registrations.prd.curves.arithmetic.clearing import Crossing
from registrations.prd.curves.arithmetic.curve import HOURS_ENDING, Curve, Segment
from registrations.prd.curves.models import Bid, SupplyStack, ZipPnode
from registrations.prd.curves.services import bids
from registrations.prd.curves.views import editing, markets, reading

LARGEST_ID = 2**63 - 1


def _mw(**options: Any) -> serializers.DecimalField:
    return serializers.DecimalField(max_digits=13, decimal_places=6, **options)


class CurveSegmentIn(Input):
    price = serializers.DecimalField(max_digits=12, decimal_places=2, help_text="$/MWh.")
    mw = _mw(help_text="At this price or above, load is at most this.")


class CurveIn(Input):
    hours = serializers.ListField(
        child=serializers.IntegerField(min_value=1, max_value=24),
        required=False,
        max_length=24,
        help_text="Hours ending, EPT. All of them unless given.",
    )
    segments = CurveSegmentIn(many=True)
    min_mw = _mw(required=False)
    max_mw = _mw()
    response_rate = _mw(help_text="MW a minute.")
    available = serializers.BooleanField(required=False)
    real_time = serializers.BooleanField(required=False, help_text="For a price-sensitive bid.")


class CurvesIn(Input):
    curves = CurveIn(many=True)


class RegistrationCurvesIn(CurvesIn):
    registration = serializers.IntegerField(min_value=1, max_value=LARGEST_ID)


class DefaultCurvesIn(CurvesIn):
    pnode_id = serializers.IntegerField(min_value=1, max_value=LARGEST_ID)


class CurveDaysIn(Input):
    pnode_id = serializers.IntegerField(min_value=1, max_value=LARGEST_ID)
    first_date = serializers.DateField()
    last_date = serializers.DateField(required=False, allow_null=True)
    price_sensitive = serializers.BooleanField(required=False)


class DailyCurvesIn(CurvesIn, CurveDaysIn):
    pass


class CurveCopyIn(CurveDaysIn):
    day = serializers.DateField(help_text="The day whose curves are copied.")


def _by_hour(curves: list[dict[str, Any]]) -> dict[int, Curve]:
    found: dict[int, Curve] = {}
    for given in curves:
        terms: dict[str, Any] = {"min_mw": Decimal(0), "real_time": False} | given
        hours = terms.pop("hours", HOURS_ENDING)
        if twice := found.keys() & hours:
            raise Refusal(f"HE{min(twice)} is given two curves. Keep one.", "curves")
        terms["segments"] = tuple(Segment(**segment) for segment in terms["segments"])
        found |= dict.fromkeys(hours, Curve(**terms))
    return found


class CurveBids(Resource, path="curve-bids"):
    page = reading.BidList
    serializer = record(Bid, "id provider type status pnode registration date hours filed_at", "CurveBid")
    list = Rows()
    retrieve = Read()
    history = history()
    answer = Step(editing.BidPage, summary="Accept or deny a default")
    withdraw = Step(editing.WithdrawBid)

    @Write(RegistrationCurvesIn, detail=False, also=[editing.RegistrationEditor])
    def file_with_registration(self, registration: int, curves: Any) -> Bid | None:
        """File the default curves of a registration that is not confirmed yet"""
        own = self.open(editing.RegistrationEditor, {"pk": registration}).record
        return bids.file_with_registration(self.actor, own, _by_hour(curves), now=self.now)

    @Write(DefaultCurvesIn, detail=False, also=[editing.DefaultEditor])
    def file_default(self, pnode_id: int, curves: Any) -> Bid | None:
        """Ask PJM to accept new default curves at a pnode"""
        return bids.file_default(self.actor, self._provider(), pnode_id, _by_hour(curves), now=self.now)

    @Write(DailyCurvesIn, detail=False, also=[editing.DayEditor, editing.DemandEditor])
    def file_for_days(self, curves: Any, **terms: Any) -> Bid | None:
        """Replace the default on some days, or file a price-sensitive demand bid"""
        filed = bids.file_for_days(self.actor, self._provider(), curves=_by_hour(curves), **terms, now=self.now)
        return self._first(filed)

    @Write(CurveCopyIn, detail=False, also=[editing.CopyDay])
    def copy_day(self, **terms: Any) -> Bid | None:
        """Copy one day's curves to others"""
        return self._first(bids.copy_day(self.actor, self._provider(), **terms, now=self.now))

    def _provider(self) -> Any:
        return self.open(editing.ProviderAction, {}).provider

    def _first(self, filed: Any) -> Bid | None:
        self.messages.append(f"Filed for {counted(len(filed), 'day')}.")
        return filed[0] if filed else None


CurveOut = figures("CurveInForce", curve=Curve, bid=field_for(int, source="bid.pk"))
StandingOut = figures(
    "CurveStanding",
    provider=field_for(str, source="provider.code"),
    pnode_id=int,
    zone=str | None,
    kind=str,
    committed=bool,
    missing_hours=list[int],
    hours=serializers.DictField(child=CurveOut(), help_text="By hour ending."),
)
Setter = figures("PriceSetter", provider=str, pnode_id=int, kind=str, segment=int)


class ExportChoice(forms.MarketChoice):
    export = django_forms.ChoiceField(choices=[("csv", ""), ("xlsx", "")])


class Curves(Resource, path="curves"):
    hand_off_file = Download(summary="The hand-off as a file", page=markets.HandOff, form=ExportChoice, detail=False)

    @Read(
        figures("CurvesInForce", day=date, results=StandingOut(many=True)),
        page=reading.CurveList,
        form=forms.StandingChoice,
        detail=False,
        also=[reading.DayPage],
    )
    def in_force(self, page: Any) -> dict[str, Any]:
        """The curves in force on a day, tomorrow unless given, and those that are missing"""
        refuse_errors(page.choice)
        return {"day": page.day, "results": page.rows()}

    @Read(
        figures("HandOff", day=date, market=str, results=list[selectors.MarketSegment]),
        page=markets.HandOff,
        form=forms.MarketChoice,
        detail=False,
    )
    def hand_off(self, page: Any) -> dict[str, Any]:
        """What a market's engine is given for a day: a row for each pnode, hour and segment"""
        refuse_errors(page.choice)
        return {"day": page.day, "market": page.market, "results": page.rows()}

    @Read(
        figures("WhatIfPrice", with_prd=Crossing, without_prd=Crossing, prd_sets_price=bool, set_by=Setter(many=True)),
        page=markets.WhatIf,
        form=forms.WhatIfForm,
        detail=False,
    )
    def what_if(self, page: Any) -> dict[str, Any]:
        """An hour's price with and without PRD, against a supply stack"""
        if not (content := page.content()):
            raise Http404
        refuse_errors(content["choice"])
        outcome = content["outcome"]
        set_by = [
            {"provider": at.provider.code, "pnode_id": at.pnode_id, "kind": at.kind, "segment": number}
            for (at, *_), number in outcome.setters
        ]
        return outcome._asdict() | {"prd_sets_price": outcome.prd_sets_price, "set_by": set_by}


class SupplyStacks(Resource, path="supply-stacks"):
    serializer = record(SupplyStack, "id name offers received_at")
    list = Rows(summary="Those uploaded for what-if questions")

    def select(self) -> Any:
        return selectors.supply_stacks(self.actor)


class ZipPnodes(Resource, path="zip-pnodes"):
    page = reading.ZipList
    serializer = record(ZipPnode, "id zip_code pnode")
    list = Rows(also=[reading.PnodeSuggestions])

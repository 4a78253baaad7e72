from typing import Any

from django import forms

from prdportal.api.endpoints import Read, Rows, Step, history
from prdportal.api.outputs import record, shape_of
from prdportal.api.resources import Resource
from settlements.models import Award, Bid, Deration
from settlements.prices.api import VERSION
from settlements.subsidy import Year
from settlements.views import bids, derations, subsidy


class Bids(Resource, path="bids"):
    page = bids.BidList
    serializer = record(
        Bid,
        "id registration date start_at end_at mw price shutdown_cost minimum_down_hours status outcome "
        "submitted_at revision",
    )
    list = Rows()
    retrieve = Read(also=[bids.BidPage])
    history = history()
    create = Step(bids.NewBid)
    change = Step(bids.ChangeBid, edits=True)
    withdraw = Step(bids.WithdrawBid)
    clear = Step(bids.Clear, detail=False)


class Awards(Resource, path="awards"):
    page = bids.AwardList
    serializer = record(Award, f"id registration hour_beginning_at mw {VERSION}")
    list = Rows()


class Derations(Resource, path="loss-derations"):
    page = derations.DerationList
    serializer = record(Deration, f"id edc zone hour_beginning_at factor {VERSION}")
    list = Rows()


class YearForm(forms.Form):
    year = forms.IntegerField(required=False, min_value=1990, max_value=2199, help_text="The latest, unless given.")


class Subsidy(Resource, path="subsidy"):
    @Read(shape_of(Year, "SubsidyYear"), page=subsidy.SubsidyPage, form=YearForm, detail=False)
    def against_cap(self, page: Any) -> Year:
        """A year's subsidy under the 2003 rules, against its cap"""
        return page.year

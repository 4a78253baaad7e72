from collections.abc import Iterator
from typing import Any

from django.contrib import messages
from django.db.models import Min, QuerySet
from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.errors import Refusal
from prdportal.market.bidding import bid_close_at, first_open_day
from prdportal.market.clock import EPT, HOUR, describe_moment, steps
from prdportal.market.selectors import parameter_book
from prdportal.web.pages import ActionPage, Link, ListPage, Page
from prdportal.wording import counted
from registrations.models import Registration
from settlements import filters, forms, selectors, tables
from settlements.models import Award, Bid
from settlements.prices.views import InputList
from settlements.services import bids, clearing


def _to_bids() -> Link:
    return Link("Day-ahead bids", reverse("settlements:bids"))


class BidList(ListPage):
    title = "Day-ahead bids"
    table_class = tables.BidTable
    filterset_class = filters.BidFilter
    empty_text = "No bids yet. A provider bids for an Economic registration once that is confirmed."

    def select(self) -> QuerySet[Bid]:
        return selectors.bids(self.actor).order_by("-date", "registration", "start_at")

    def content(self) -> dict[str, Any]:
        book = parameter_book()
        day = first_open_day(book, None, self.now)
        close = describe_moment(bid_close_at(book, None, day))
        return {"intro": f"Offers to reduce load for a price. Bidding for {day} is open until {close}."}

    def buttons(self) -> Iterator[Link]:
        if self.actor.can_act and self.actor.can_provide:
            yield Link("New bid", reverse("settlements:new_bid"), primary=True)
        if self.actor.can_act and self.actor.is_pjm:
            yield Link("Clear a day", reverse("settlements:clear"), primary=True)
            yield Link("Upload awards", reverse("imports:new", args=["awards"]))
        yield Link("Awards", reverse("settlements:awards"))


class AwardList(InputList):
    title = "Day-ahead awards"
    intro = "An award is paid at the day-ahead price, and obliges: a shortfall is bought back at the real-time price."
    table_class = tables.AwardTable
    filterset_class = filters.AwardFilter
    empty_text = "No awards yet. They come from bids that clear, or from PJM's upload."
    uploads = {"awards": "Upload awards"}

    def select(self) -> QuerySet[Award]:
        return selectors.awards(self.actor).order_by("-hour_beginning_at", "registration", "-pk")

    def breadcrumbs(self) -> Iterator[Link]:
        yield _to_bids()


class OfBid(Page):
    def select(self) -> QuerySet[Bid]:
        return selectors.bids(self.actor)


class BidPage(OfBid):
    template_name = "settlements/bid.html"

    def breadcrumbs(self) -> Iterator[Link]:
        yield _to_bids()

    def buttons(self) -> Iterator[Link]:
        bid = self.record
        if self.actor.acts_for(bid.registration.provider_id):
            if not bids.why_not_change(bid, self.now):
                yield Link("Change", reverse("settlements:change_bid", args=[bid.pk]), primary=True)
                yield Link("Withdraw", reverse("settlements:withdraw_bid", args=[bid.pk]))
            yield Link("Bid the same for another day", reverse("settlements:new_bid", query={"like": bid.pk}))

    def content(self) -> dict[str, Any]:
        bid = self.record
        awards = selectors.awards(self.actor).filter(
            superseded_at=None, registration=bid.registration_id, hour_beginning_at__range=(bid.start_at, bid.end_at)
        )
        mw = dict(awards.values_list("hour_beginning_at", "mw"))
        hours = [(hour, mw.get(hour)) for hour in steps(bid.start_at, bid.end_at, HOUR)]
        of_day = selectors.settlements(self.actor).filter(registration=bid.registration_id, date=bid.date)
        return {
            "closes_at": bids.closes_at(bid),
            "warning": bids.size_warning(bid) if bid.status in (Bid.Status.OFFERED, Bid.Status.CLEARED) else "",
            "hours": hours if bid.status == Bid.Status.CLEARED else (),
            "settlement": of_day.first(),
        }


def _as_typed(bid: Bid) -> dict[str, Any]:
    first, last = (at.astimezone(EPT).hour + 1 for at in (bid.start_at, bid.end_at - HOUR))
    return {"first_hour": first, "last_hour": last, **{name: getattr(bid, name) for name in bids.FIGURES}}


class NewBid(ActionPage):
    title = "New day-ahead bid"
    intro = (
        "Offer a reduction in some hours of one day. Consecutive hours clear when they last the minimum down time, "
        "and their day-ahead revenue covers your price and shutdown cost."
    )
    form_class = forms.NewBidForm
    button = "Submit the bid"
    done = "Your bid is in. You can change or withdraw it until the market closes."

    def is_open_to(self, actor: Actor) -> bool:
        return actor.can_provide

    def back_url(self) -> str:
        return _to_bids().url

    def breadcrumbs(self) -> Iterator[Link]:
        yield _to_bids()

    def get_form_kwargs(self) -> dict[str, Any]:
        return super().get_form_kwargs() | {"registrations": selectors.biddable(self.actor, self.now)}

    def get_initial(self) -> dict[str, Any]:
        initial = {"date": first_open_day(parameter_book(), None, self.now), "first_hour": 15, "last_hour": 18}
        like = self.request.GET.get("like", "")[:18]
        if like.isdecimal() and (bid := selectors.bids(self.actor).filter(pk=int(like)).first()):
            return initial | _as_typed(bid) | {"registration": bid.registration_id}
        return initial | {"registration": self.request.GET.get("registration")}

    def act(self, data: dict[str, Any]) -> Bid:
        pk = data.pop("registration")
        if not (registration := Registration.objects.filter(provider=self.actor.organization, pk=pk).first()):
            raise Refusal(f"You hold no registration {pk}.", "registration")
        return bids.submit_bid(self.actor, registration, now=self.now, **data)


class OwnBidAction(OfBid, ActionPage):
    def get_form(self, form_class: Any = None) -> Any:
        self.actor.require_acting_for(self.record.registration.provider_id)
        return super().get_form(form_class)


class ChangeBid(OwnBidAction):
    title = "Change this bid"
    form_class = forms.ChangeBidForm
    button = "Save the bid"
    done = "Your bid is changed."

    def get_initial(self) -> dict[str, Any]:
        return super().get_initial() | _as_typed(self.record)

    def act(self, data: dict[str, Any]) -> None:
        bids.change_bid(self.actor, self.record, now=self.now, **data)


class WithdrawBid(OwnBidAction):
    title = "Withdraw this bid"
    intro = "It will not be cleared. You can bid for these hours again until the market closes."
    button = "Withdraw"
    done = "Withdrawn."

    def act(self, data: dict[str, Any]) -> None:
        bids.withdraw_bid(self.actor, self.record, now=self.now, **data)


class Clear(ActionPage):
    title = "Clear a day's bids"
    intro = "Decide every bid that is still offered for the day. The providers are told at once."
    form_class = forms.ClearForm
    button = "Clear and notify"
    done = ""

    def is_open_to(self, actor: Actor) -> bool:
        return actor.is_pjm

    def back_url(self) -> str:
        return _to_bids().url

    def breadcrumbs(self) -> Iterator[Link]:
        yield _to_bids()

    def get_initial(self) -> dict[str, Any]:
        return selectors.bids(self.actor).filter(status=Bid.Status.OFFERED).aggregate(date=Min("date"))

    def act(self, data: dict[str, Any]) -> str:
        decide = clearing.clear_bids if data["how"] == forms.BY_PRICE else clearing.decline_bids
        done = decide(self.actor, date=data["date"], now=self.now)
        text = f"{done.cleared:,} of {counted(done.bids, 'bid')} cleared, with {counted(done.hours, 'hour')} awarded."
        messages.success(self.request, text)
        return reverse("settlements:bids", query={"first": data["date"], "last": data["date"]})

"""The seasonal proposal: offers, their pairs, and the LDA tree."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from django.db.models import Q, QuerySet
from django.shortcuts import get_object_or_404
from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.errors import Refusal
from prdportal.web.pages import ActionPage, Link, ListPage, Page
from registrations.prd import filters, forms, selectors, tables
from registrations.prd.arithmetic import seasons
from registrations.prd.models import Lda, Pairing, SeasonalOffer
from registrations.prd.services import seasonal
from registrations.prd.views.base import GuardedAction, NewPage, PrdPage, link

SEASONAL, PAIRS, LDAS = ("Seasonal proposal", "seasonal"), ("Pairs", "pairs"), ("LDA tree", "ldas")
NOT_ADOPTED = "This is a stakeholder proposal that PJM has not adopted."
MOST_SHOWN = 50


class OfOffers(Page):
    def select(self) -> QuerySet[SeasonalOffer]:
        return selectors.seasonal_offers(self.actor).order_by("-pk")


class OfferList(OfOffers, PrdPage, ListPage):
    template_name = "prd/seasonal.html"
    title = SEASONAL[0]
    intro = (
        f"{NOT_ADOPTED} PRD would count at the lower of its summer and winter values, or pair with the"
        " other season's supply."
    )
    table_class = tables.SeasonalOfferTable
    filterset_class = filters.SeasonalOfferFilter
    empty_text = (
        "No seasonal offers yet. Make a PRD offer for one season and a supply offer for the other, then pair them."
    )

    def buttons(self) -> Iterator[Link]:
        if self.actor.can_act:
            yield link("Make an offer", "seasonal_offer_new", primary=True)
        yield from (link(*PAIRS), link(*LDAS))

    def content(self) -> dict[str, Any]:
        own = selectors.tallies(self.actor).filter(self.actor.party_to("provider")).order_by("provider__code", "area")
        return {"portfolios": own.values_list("provider", "provider__code", "area").distinct()[:MOST_SHOWN]}


class NewOffer(NewPage):
    title = "Make a seasonal offer"
    intro = NOT_ADOPTED
    parent = SEASONAL
    form_class = forms.SeasonalOfferForm
    pjm_only = ("member",)
    button = "Make the offer"
    done = "The offer is open."

    def act(self, data: dict[str, Any]) -> SeasonalOffer:
        data.setdefault("member", self.actor.organization)
        return seasonal.make_offer(self.actor, **data, now=self.now)


class OfferPage(OfOffers, PrdPage, ActionPage):
    template_name = "prd/seasonal_offer.html"
    intro = NOT_ADOPTED
    parent = SEASONAL
    form_class = forms.PairForm
    open_to_viewers = True
    done = "The offers are paired."

    def buttons(self) -> Iterator[Link]:
        if self.actor.can_act and self.record.status == SeasonalOffer.Status.OPEN:
            yield link("Withdraw", "seasonal_offer_withdraw", self.record.pk)

    def content(self) -> dict[str, Any]:
        offer, tree, candidates = self.record, selectors.ldas().in_bulk(), []
        for other in selectors.partners(self.actor, offer)[:MOST_SHOWN]:
            with suppress(Refusal):
                pairing = seasonal.pairing_of(offer, other, {pk: lda.parent_id for pk, lda in tree.items()})
                candidates.append((other, pairing, tree[pairing.lda_id]))
        own = selectors.pairings(self.actor).filter(Q(prd_offer=offer) | Q(supply_offer=offer)).first()
        return {"candidates": candidates, "pairing": own}

    def act(self, data: dict[str, Any]) -> str:
        pairing = seasonal.pair_offers(
            self.actor, self.record, get_object_or_404(self.select(), pk=data["other"]), now=self.now
        )
        return reverse("prd:pair", args=[pairing.pk])


class WithdrawOffer(OfOffers, ActionPage):
    title = "Withdraw this offer"
    button = "Withdraw"
    done = "The offer is withdrawn."
    dangerous = True

    def act(self, data: dict[str, Any]) -> None:
        seasonal.withdraw_offer(self.actor, self.record, now=self.now)


class OfPairs(Page):
    def select(self) -> QuerySet[Pairing]:
        return selectors.pairings(self.actor).order_by("-pk")


class PairList(OfPairs, PrdPage, ListPage):
    title = "Seasonal pairs"
    intro = f"{NOT_ADOPTED} A pair's PRD part would shift the demand curve in its LDA."
    parent = SEASONAL
    table_class = tables.PairingTable
    filterset_class = filters.PairingFilter
    empty_text = "No pairs yet. Open an offer to see what it could pair with."


class PairPage(OfPairs, PrdPage):
    template_name = "prd/pair.html"
    intro = NOT_ADOPTED
    parent = PAIRS

    def buttons(self) -> Iterator[Link]:
        owners = {self.record.prd_offer.member_id, self.record.supply_offer.member_id}
        if self.actor.can_act and (self.actor.is_pjm or owners == {self.actor.organization_id}):
            yield link("Unpair", "unpair", self.record.pk)

    def content(self) -> dict[str, Any]:
        pair = self.record
        parts = [(pair.prd_offer, pair.prd_mw), (pair.supply_offer, pair.supply_mw)]
        return {"parts": parts, "days_in_year": seasons.days_in_year(pair.prd_offer.delivery_year)}


class Unpair(OfPairs, GuardedAction):
    title = "Unpair these offers"
    button = "Unpair"
    done = "Both offers are open again."

    def back_url(self) -> str:
        return reverse("prd:pair", args=[self.record.pk])

    def require(self) -> None:
        seasonal.require_owner(self.actor, self.record.prd_offer.member_id, self.record.supply_offer.member_id)

    def act(self, data: dict[str, Any]) -> str:
        seasonal.unpair_offers(self.actor, self.record, now=self.now)
        return reverse("prd:seasonal")


class LdaList(PrdPage, ListPage):
    title = LDAS[0]
    intro = (
        "Locational deliverability areas, which PJM staff keep. A pair's LDA is the lowest that contains both offers."
    )
    parent = SEASONAL
    table_class = tables.LdaTable
    filterset_class = filters.LdaFilter
    empty_text = "No LDAs yet. PJM staff add the whole region first, then each area within it."

    def select(self) -> QuerySet[Lda]:
        return selectors.ldas()

    def buttons(self) -> Iterator[Link]:
        if self.actor.is_pjm and self.actor.can_act:
            yield link("Add an LDA", "lda_new", primary=True)


class LdaPage(NewPage):
    template_name = "prd/lda.html"
    parent = LDAS
    form_class = forms.LdaForm
    open_to_viewers = True
    button = "Save"
    done = "The LDA is saved."

    def is_open_to(self, actor: Actor) -> bool:
        return "pk" in self.kwargs or (actor.is_pjm and actor.can_act)

    def select(self) -> QuerySet[Lda]:
        return selectors.ldas()

    def get_title(self) -> str:
        return f"LDA {self.record}" if "pk" in self.kwargs else "Add an LDA"

    def get_initial(self) -> dict[str, Any]:
        return {name: getattr(self.record, name) for name in self.form_class.base_fields} if "pk" in self.kwargs else {}

    def act(self, data: dict[str, Any]) -> None:
        lda = self.select().get(pk=self.record.pk) if "pk" in self.kwargs else Lda()
        lda.code, lda.name, lda.parent = data["code"], data["name"], data["parent"]
        seasonal.save_lda(self.actor, lda, now=self.now)

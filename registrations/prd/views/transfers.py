from collections.abc import Iterator
from typing import Any
from urllib.parse import urlencode

from django.db.models import QuerySet
from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.market.clock import DAY, delivery_year, delivery_year_dates
from prdportal.web.pages import Link, ListPage, Page
from registrations.prd import filters, forms, selectors, tables
from registrations.prd.models import Transfer
from registrations.prd.services import transfers
from registrations.prd.services.drop_choices import resting_on
from registrations.prd.views.base import GuardedAction, NewPage, PrdPage, link

TRANSFERS = ("Transfers", "transfers")


class OfTransfers(Page):
    def select(self) -> QuerySet[Transfer]:
        return selectors.transfers(self.actor).order_by("-pk")


class TransferList(OfTransfers, ListPage):
    title = TRANSFERS[0]
    intro = "A transfer moves PRD commitment to another member in the same area, once that member accepts."
    table_class = tables.TransferTable
    filterset_class = filters.TransferFilter
    empty_text = "No transfers yet. A member with a commitment can offer all or part of it, for any days."

    def buttons(self) -> Iterator[Link]:
        if self.actor.can_act and not self.actor.is_pjm:
            yield link("Offer a transfer", "transfer_new", primary=True)
            yield link("Upload", "imports:new", "transfers")


class NewTransfer(NewPage):
    title = "Offer a transfer"
    intro = "The commitment stays yours until the buyer accepts."
    parent = TRANSFERS
    form_class = forms.TransferForm
    button = "Send the offer"
    done = "The offer is sent."

    def is_open_to(self, actor: Actor) -> bool:
        return not actor.is_pjm

    def get_initial(self) -> dict[str, Any]:
        first = self.today + DAY
        return {"first_date": first, "last_date": delivery_year_dates(delivery_year(first))[1]} | super().get_initial()

    def act(self, data: dict[str, Any]) -> Transfer:
        return transfers.offer_transfer(self.actor, **data, now=self.now)


class TransferPage(OfTransfers, PrdPage):
    template_name = "prd/transfer.html"
    parent = TRANSFERS

    def buttons(self) -> Iterator[Link]:
        transfer, actor = self.record, self.actor
        offered, accepted = transfer.status == Transfer.Status.OFFERED, transfer.status == Transfer.Status.ACCEPTED
        if offered and actor.acts_for(transfer.buyer_id):
            yield from (
                link("Accept", "transfer_accept", transfer.pk, primary=True),
                link("Decline", "transfer_decline", transfer.pk),
            )
        if (offered and actor.acts_for(transfer.seller_id)) or (
            (offered or accepted) and actor.is_pjm and actor.can_act
        ):
            yield link("Cancel", "transfer_cancel", transfer.pk)
        if accepted and actor.acts_for(transfer.buyer_id) and actor.can_provide:
            query = urlencode({"program": "PRD", "effective_date": max(transfer.first_date, self.today + DAY)})
            yield Link("Register customers to back it", f"{reverse('registrations:new')}?{query}")

    def content(self) -> dict[str, Any]:
        return {"effect": selectors.transfer_effect(self.actor, self.record)}


class AcceptTransfer(OfTransfers, GuardedAction):
    template_name = "prd/transfer_accept.html"
    title = "Accept this transfer"
    button = "Accept"
    done = "The commitment is yours for those days."

    def content(self) -> dict[str, Any]:
        return {"effect": selectors.transfer_effect(self.actor, self.record)}

    def require(self) -> None:
        self.actor.require_acting_for(self.record.buyer_id, "the buyer")

    def act(self, data: dict[str, Any]) -> None:
        transfers.accept_transfer(self.actor, self.record, **data, now=self.now)


class DeclineTransfer(OfTransfers, GuardedAction):
    title = "Decline this transfer"
    form_class = forms.OptionalReasonForm
    button = "Decline"
    done = "The offer is declined."
    dangerous = True

    def require(self) -> None:
        self.actor.require_acting_for(self.record.buyer_id, "the buyer")

    def act(self, data: dict[str, Any]) -> None:
        transfers.decline_transfer(self.actor, self.record, **data, now=self.now)


class CancelTransfer(OfTransfers, GuardedAction):
    template_name = "prd/transfer_cancel.html"
    title = "Cancel this transfer"
    form_class = forms.OptionalReasonForm
    button = "Cancel the transfer"
    done = "The transfer is cancelled."
    dangerous = True

    def require(self) -> None:
        if not self.actor.is_pjm:
            self.actor.require_acting_for(self.record.seller_id, "the seller")

    def content(self) -> dict[str, Any]:
        return {"has_plan": resting_on(self.record).exists()}

    def act(self, data: dict[str, Any]) -> None:
        dropped = transfers.cancel_transfer(self.actor, self.record, **data, now=self.now)
        self.done = f"{self.done} {dropped}".strip()

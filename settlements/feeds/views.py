from collections.abc import Iterator
from typing import Any

from django.conf import settings
from django.db.models import QuerySet
from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.web.pages import ActionPage, Link, ListPage, Page
from settlements.feeds import listings, selectors, services
from settlements.feeds.catalogue import LIVE
from settlements.feeds.models import Fetch


class FetchPage(Page):
    def is_open_to(self, actor: Actor) -> bool:
        return actor.is_pjm

    def select(self) -> QuerySet[Fetch]:
        return selectors.fetches(self.actor)


class Fetches(FetchPage, ListPage):
    title = "Data Miner"
    table_class = listings.FetchTable
    filterset_class = listings.FetchFilter
    empty_text = "Nothing has been fetched. Once a key and an address are set, the first rows come within a minute."

    def content(self) -> dict[str, Any]:
        pace = f"on, at up to {settings.DATA_MINER_REQUESTS_A_MINUTE} requests a minute"
        return {"intro": f"Fetching prices and load is {pace if settings.DATA_MINER_KEY else 'off'}."}


class Detail(FetchPage):
    template_name = "feeds/fetch.html"

    def breadcrumbs(self) -> list[Link]:
        return [Link("Data Miner", reverse("feeds:fetches"))]

    def buttons(self) -> Iterator[Link]:
        if self.actor.can_act and (self.record.feed != LIVE.name or self.record.status == Fetch.Status.WAITING):
            yield Link("Ask again now", reverse("feeds:retry", args=[self.record.pk]), primary=True)


class Retry(FetchPage, ActionPage):
    title = button = "Ask again now"
    done = "It will be asked for as soon as the rate limit allows."

    def act(self, data: dict[str, Any]) -> Fetch:
        return services.retry_fetch(self.actor, self.record, now=self.now)

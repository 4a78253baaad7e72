from collections.abc import Iterator
from datetime import datetime

from django.conf import settings
from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.web.registry import MenuItem, Todo, add_menu, todo_source
from settlements.feeds import selectors
from settlements.feeds.catalogue import LIVE


def _is_shown_to(actor: Actor) -> bool:
    return actor.is_pjm and bool(settings.DATA_MINER_KEY)


add_menu(MenuItem("Data", "Data Miner", "feeds:fetches", 35, _is_shown_to))


@todo_source
def failed_fetches(actor: Actor, now: datetime) -> Iterator[Todo]:
    if _is_shown_to(actor):
        count = selectors.fetches(actor).filter(status="FAILED").exclude(feed=LIVE.name).count()
        label = f"Data Miner {'fetch' if count == 1 else 'fetches'} failed"
        yield Todo(count, label, f"{reverse('feeds:fetches')}?status=FAILED")

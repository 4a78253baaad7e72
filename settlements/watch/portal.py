from collections.abc import Iterator
from datetime import datetime

from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.celery import nudge
from prdportal.web.registry import MenuItem, Todo, add_menu, todo_source
from settlements.prices.services import AFTER_PRICE_CHANGE, PriceChange
from settlements.watch import selectors

add_menu(MenuItem("Data", "Price watch", "watch:home", 29))


def hurry_alerts(actor: Actor, changes: list[PriceChange], now: datetime) -> list[str]:
    nudge("settlements.watch.tasks.send_price_alerts")
    return []


AFTER_PRICE_CHANGE.append(hurry_alerts)


@todo_source
def unread_alerts(actor: Actor, now: datetime) -> Iterator[Todo]:
    count = selectors.crossings(actor).filter(read_at=None).count()
    yield Todo(count, "new price alert" if count == 1 else "new price alerts", reverse("watch:crossings"))

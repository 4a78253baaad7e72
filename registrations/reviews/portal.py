from collections.abc import Iterator
from datetime import datetime

from django.db.models import Count, Min
from django.urls import reverse

from prdportal.accounts.actors import Actor
from prdportal.market.clock import last_day_before, operating_day
from prdportal.market.selectors import business_calendar
from prdportal.market.services import AFTER_HOLIDAY_CHANGE
from prdportal.web.registry import MenuItem, Todo, add_menu, todo_source
from registrations.reviews import selectors, timer

add_menu(MenuItem("Work", "Review queue", "reviews:queue", 10, lambda actor: actor.is_pjm or actor.can_provide))
AFTER_HOLIDAY_CHANGE.append(timer.extend_deadlines)


@todo_source
def reviews_waiting(actor: Actor, now: datetime) -> Iterator[Todo]:
    waiting = selectors.queue(actor).aggregate(count=Count("pk"), soonest=Min("deadline_at"))
    detail, urgent = "", False
    if waiting["soonest"]:
        last_date = last_day_before(waiting["soonest"])
        detail = f"The first is due by {last_date}"
        urgent = business_calendar().days_left(operating_day(now), last_date) <= max(timer.REMINDER_DAYS_LEFT)
    yield Todo(waiting["count"], "waiting for your review", reverse("reviews:queue"), detail, urgent)

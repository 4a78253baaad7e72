import csv
from datetime import date

import pytest
import time_machine

from prdportal.accounts.actors import SYSTEM
from prdportal.market.clock import at_ept
from prdportal.market.services import set_parameter
from registrations.reviews.selectors import queue
from registrations.reviews.timer import send_reminders
from tests.api.callers import Caller
from tests.people import signed_in
from tests.registrations.builders import MONDAY, submitted_registration
from tests.registrations.steps import aug


# The window of Monday the 4th is the 5th to the 8th, the 11th to the 15th, and the 18th.
@pytest.mark.parametrize(("day", "left"), [(4, 10), (5, 10), (6, 9), (9, 6), (18, 1)])
def test_the_day_of_submission_is_not_one_of_the_days_left(csp, edc, lse, day, left):
    submitted_registration(csp, edc, lse)
    with time_machine.travel(aug(day)):
        client = signed_in(edc)
        page = client.get(queue(edc).get().get_absolute_url(), follow=True).text
        exports = client.get("/reviews/", {"export": "csv"}), Caller(edc).get("reviews/queue/", export="csv")
        listed = client.get("/reviews/").context["table"].rows[0].get_cell_value("days_left")
        rows = [next(csv.DictReader(export.getvalue().decode().splitlines())) for export in exports]
    assert [row["Business days left"] for row in rows] == [str(left)] * 2
    assert f"({left} business day" in page
    assert listed == left


def test_a_reminder_never_promises_more_days_than_the_window_has(ask, edc):
    set_parameter(
        SYSTEM, name="review_business_days", zone=None, effective_from=date(2025, 1, 1), value="2", now=MONDAY
    )
    ask(MONDAY)
    for day in (4, 5, 6):
        send_reminders(now=at_ept(date(2025, 8, day), 12))
    reminders = edc.organization.notices.filter(text__contains="left").order_by("pk")
    assert [notice.text.split(" left")[0] for notice in reminders] == ["2 business days", "1 business day"]

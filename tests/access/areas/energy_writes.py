import time_machine

from prdportal.market.clock import DAY, HOUR, at_ept
from settlements.models import Bid, Event
from tests.access.areas import one
from tests.access.writes import NoWrite, Write


def directory(stage, found):
    profile = {"listed": True, "description": "We enroll dairies.", "programs": ["EMERGENCY"], "zones": ["PECO"]}
    yield Write("directory:edit directory.edit_ours", profile | {"email": "hello@walk.example"})
    yield NoWrite("directory:list", "The public list only reads.")


def events(stage, found):
    start_at, economic = at_ept(stage.today, 14), found["bid"].registration
    hours = {"start_at": start_at, "end_at": start_at + 2 * HOUR}
    named = hours | {"registration_ids": str(economic.pk)}
    yield Write("settlements:notice events.give_notice", named, by="csp")
    yield Write("settlements:dispatch events.dispatch", named)
    yield Write("settlements:alm events.record_alm_window", hours | {"zones": ["PECO"]})
    yield Write("settlements:emergency events.call_emergency", hours | {"zones": ["BGE"]}, keep=True)
    called = Event.objects.latest("pk")
    yield Write("settlements:extend events.extend", {"end_at": start_at + 4 * HOUR}, on=called, keep=True)
    yield Write("settlements:end events.end", {"end_at": start_at + 3 * HOUR}, on=called)


def bids(stage, found):
    offer = {"first_hour": 14, "last_hour": 18, "mw": "0.1", "price": "70"}
    new = {"registration": found["bid"].registration, "date": stage.today + 2 * DAY}
    yield Write("settlements:new_bid bids.create", offer | new, by="csp", keep=True)
    made = Bid.objects.latest("pk")
    yield Write("settlements:change_bid bids.change", offer | {"price": "80"}, on=made)
    yield Write("settlements:withdraw_bid bids.withdraw", on=made)


def clearing(stage, found):
    day = one(Bid.objects.filter(status="OFFERED", date=stage.today + DAY)).date
    with time_machine.travel(at_ept(stage.today, 14)):
        yield Write("settlements:clear bids.clear", {"date": day, "how": "price"})

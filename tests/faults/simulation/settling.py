"""Events, the review of their settlements, and monthly bills."""

from contextlib import suppress
from datetime import date, timedelta
from functools import partial

from billing import services as bills
from billing.models import Pool
from prdportal.errors import Refusal
from registrations.reviews.models import Review
from registrations.reviews.services import accept_reviews, deny_reviews
from settlements.models import Event as Stored
from settlements.models import Settlement
from settlements.services import emergencies, events, submission
from settlements.services.awards import AwardRow, record_awards
from settlements.services.recording import EventRow, record_events
from tests.faults.simulation import inputs
from tests.faults.simulation.record import DAY, HOUR, JUNE, MAY, Event, at, day_of, hours_between
from tests.faults.simulation.world import SETTLEMENT_SWEEP

FIVE_MINUTES = timedelta(minutes=5)
PROGRAMS = {"TEST": ("EMERGENCY", "PRD"), "EMERGENCY": ("EMERGENCY",), "ECONOMIC": ("ECONOMIC",)}
CALLS = {"PRD": [["TEST"]], "ECONOMIC": [["ECONOMIC"]] * 2, "EMERGENCY": [["EMERGENCY"], ["TEST", "EMERGENCY"]]}
CLOCK_CHANGES = (date(2025, 11, 2), date(2026, 3, 8))


def call_events(world):
    """Later today. Some run through midnight, and an emergency may cut into a test."""
    if not JUNE <= world.today < MAY:
        return
    hour = 23 if world.today + DAY in CLOCK_CHANGES else world.random.choice([13, 14, 15, 17, 22, 23])
    programs = sorted({one.program for one in world.record.registrations if one.sites_on(world.today)})
    for kind in world.random.choice([kinds for program in programs for kinds in CALLS[program]] or [[]]):
        start = at(world.today, hour) + FIVE_MINUTES * world.random.choice([0, 0, 3, 7, 12])
        _call(world, kind, start, start + FIVE_MINUTES * world.random.randint(24 if kind == "EMERGENCY" else 6, 40))
    world.move_to(at(world.today + DAY, 9))
    if world.chance(50):
        submit_settlements(world)


def _call(world, kind, start, end):
    zones, days = (
        world.random.choice([["PECO"], ["PECO", "BGE"], ["PECO", "BGE"]]),
        {day_of(start), day_of(end - FIVE_MINUTES)},
    )
    called = [
        one
        for one in world.record.registrations
        if one.zone in zones and one.program in PROGRAMS[kind] and any(map(one.sites_on, days))
    ]
    if not called:
        return
    event = Event(kind, start, end, called)
    if kind == "ECONOMIC":
        record_events(world.pjm, [EventRow(one.id, kind, start, end) for one in called], now=world.now)
        _award(world, event)
    else:
        call = events.schedule_test if kind == "TEST" else emergencies.call_emergency
        event.id = call(world.pjm, start_at=start, end_at=end, zones=zones, now=world.now).pk
    world.record.events.append(event)
    world.counts[f"{kind.lower()} events"] += 1
    hours = hours_between(start, end)
    for put, what in ((inputs.put_history, event), (inputs.put_prices, hours), (inputs.put_positions, hours)):
        if world.chance(30):
            world.late_data.append(partial(put, world, what))
        else:
            put(world, what)


def _award(world, event):
    one, hour = event.registrations[0], event.start.replace(minute=0)
    if one.sites_on(day_of(hour)) and world.chance(60):
        mw = world.record.awards[one.id, hour] = inputs.figure(world, 0.1, 1.5)
        record_awards(world.pjm, [AwardRow(one.id, hour, mw)], now=world.now)
        # An award is an event over its whole hour, and so goes unpaid with its day.
        world.record.events.append(Event("ECONOMIC", hour, hour + HOUR, [one]))


def cancel_event(world):
    if called := [event for event in world.record.events if event.id]:
        event = world.random.choice(called)
        events.cancel_event(world.pjm, Stored.objects.get(pk=event.id), reason="Called in error.", now=world.now)
        world.record.events.remove(event)
        world.counts["events cancelled"] += 1


def submit_settlements(world):
    """Returns whether there was any. The provider first looks at figures that are up to date."""
    world.run(SETTLEMENT_SWEEP)
    waiting = Settlement.objects.filter(status__in=["READY", "DENIED"]).exclude(latest=None).order_by("pk")
    by_provider = {}
    for one in waiting.select_related("registration__provider"):
        if (one.registration_id, one.date, one.type) not in world.record.given_up:
            if one.status == "READY" and not one.admitted_late and world.today > one.date + DAY * 60:
                submission.admit_late(world.pjm, one, reason="The data was late.", now=world.now)
                world.counts["settlements admitted late"] += 1
            by_provider.setdefault(one.registration.provider.code, []).append(one)
            world.counts["settlements submitted"] += 1
    for code, theirs in by_provider.items():
        submission.submit(world.staff[code], theirs, now=world.now)
    if by_provider and world.chance(60):
        review_settlements(world)
    return bool(by_provider)


def review_settlements(world):
    """One reviewer denies the first in its queue, perhaps, and accepts the rest. The others stay silent."""
    in_time = Review.objects.filter(kind="settlement", status="OPEN", deadline_at__gt=world.now)
    if not (reviews := list(in_time.select_related("reviewer").order_by("subject_id", "reviewer__code"))):
        return
    code = world.random.choice(reviews).reviewer.code
    theirs = [review for review in reviews if review.reviewer.code == code]
    if world.chance(50):
        denied = theirs.pop(0)
        deny_reviews(world.staff[code], [denied], reason="Check the readings.", now=world.now)
        world.counts["settlement reviews denied"] += 1
        # A market folder cannot say that old readings stand, so a denied correction is always sent again.
        if denied.topic == "Settlement" and world.chance(40):
            one = Settlement.objects.get(pk=denied.subject_id)
            world.record.given_up.add((one.registration_id, one.date, one.type))
    accept_reviews(world.staff[code], theirs, now=world.now)
    world.counts["settlement reviews accepted"] += len(theirs)


def issue_bill(world):
    """Returns whether there was one. What is blocked is deferred."""
    # The portal's own issue works the month out once, where two people's takes three times as long.
    if world.chance(90):
        with suppress(Refusal):
            run = bills.issue_next_bill(now=world.now)
            world.counts["bills issued"] += bool(run)
            return bool(run)
    if not (run := bills.draft_next_bill(world.pjm, now=world.now)):
        return False
    if blocked := [pool.key for pool in run.pools.filter(state=Pool.State.BLOCKED)]:
        run = bills.defer_pools(world.pjm, run, keys=blocked, reason="Data is late.", now=world.now)
        world.counts["pools deferred"] += len(blocked)
    bills.issue_bill(world.approver, bills.propose_bill(world.pjm, run, now=world.now), now=world.now)
    world.counts["bills issued"] += 1
    return True

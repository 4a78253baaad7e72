"""A tested registration with readings and prices, for any app's tests."""

from datetime import date
from decimal import Decimal

from prdportal.accounts.actors import SYSTEM
from prdportal.market.clock import DAY, EPT, INTERVAL, at_ept, days_between, hours_of, steps
from prdportal.market.services import set_parameter
from registrations.reviews.selectors import queue
from registrations.reviews.services import accept_reviews, deny_reviews
from settlements.metering.services import store_meter_days
from settlements.models import Settlement
from settlements.prices.rows import PriceRow
from settlements.prices.services import store_prices
from settlements.services.events import schedule_test
from tests.registrations.builders import confirmed_registration

TUESDAY = date(2025, 8, 12)
NEXT_MORNING = at_ept(TUESDAY + DAY, 9)
PECO_PNODE = 51297


def day_wh(day, kwh, **by_hour_ending):
    """`day_wh(day, 100, he15=40)`: 100 kWh in every hour but HE15. None is a missing hour."""
    loads = [by_hour_ending.get(f"he{hour.astimezone(EPT).hour + 1}", kwh) for hour in hours_of(day)]
    return [None if load is None else int(Decimal(load) * 1000) for load in loads]


def flat_days(kwh, last=TUESDAY, count=46):
    return {day: day_wh(day, kwh) for day in days_between(last - DAY * (count - 1), last)}


def put_readings(registration, days, account=None, now=NEXT_MORNING, actor=SYSTEM):
    """For one account, or the same for each of the registration's locations."""
    enrolments = registration.enrolments.filter(**({"location__account": account} if account else {}))
    return store_meter_days(actor, {enrolment.location: days for enrolment in enrolments}, now=now)


def put_prices(lmp, start_at=None, end_at=None, now=NEXT_MORNING, minutes=5):
    moments = steps(start_at or at_ept(TUESDAY, 14), end_at or at_ept(TUESDAY, 16), INTERVAL * (minutes // 5))
    return store_prices(SYSTEM, [PriceRow(PECO_PNODE, "RT", minutes, at, Decimal(lmp)) for at in moments], now=now)


def put_parameter(name, value, zone=None, now=NEXT_MORNING, **options):
    return set_parameter(SYSTEM, name=name, zone=zone, effective_from=date(2025, 6, 1), value=value, now=now, **options)


def call_test(pjm, *registrations, start_at=None, end_at=None, now=NEXT_MORNING):
    return schedule_test(
        pjm,
        start_at=start_at or at_ept(TUESDAY, 14),
        end_at=end_at or at_ept(TUESDAY, 16),
        registration_ids=[registration.pk for registration in registrations],
        now=now,
    )


def example_days():
    """The rules' example, whose CBL is 512.5 and 532.5 kWh. The event day uses 112.5 and 232.5."""
    weekdays = [date(2025, 8, day) for day in (11, 8, 7, 6, 5)]
    loads = [(490, 510), (510, 530), (470, 490), (500, 520), (390, 410)]
    days = {day: day_wh(day, 450, he15=he15, he16=he16) for day, (he15, he16) in zip(weekdays, loads, strict=True)}
    return days | {TUESDAY: day_wh(TUESDAY, 470, he15="112.5", he16="232.5")}


def worked_example(pjm, csp, edc, lse, **details):
    """Ready to submit. One location gives 0.4 and 0.3 MW for an hour each at $120/MWh: $84.00."""
    registration = confirmed_registration(csp, edc, lse, **details)
    put_readings(registration, example_days())
    put_prices(120)
    call_test(pjm, registration)
    return Settlement.objects.get(registration=registration)


def answer(*reviewers, deny="", now=NEXT_MORNING):
    """Each accepts all the settlements in its queue, or denies them for this reason."""
    for reviewer in reviewers:
        reviews = list(queue(reviewer).filter(kind="settlement"))
        assert reviews
        if deny:
            deny_reviews(reviewer, reviews, reason=deny, now=now)
        else:
            accept_reviews(reviewer, reviews, now=now)


def reread(settlement):
    return Settlement.objects.get(pk=settlement.pk)

"""Registrations and their reviews, switches and transfers."""

from decimal import Decimal

from prdportal.market.models import Zone
from registrations.filings import Listing
from registrations.models import Registration as Stored
from registrations.prd.models import Decision
from registrations.prd.services import switches, transfers
from registrations.reviews.models import Review
from registrations.reviews.services import accept_reviews, deny_reviews
from registrations.services import changes, submission
from settlements.baselines.services.certification import waive_certification
from tests.faults.simulation.record import DAY, EDCS, JUNE, LSES, MAY, Registration, figures_of, last_day_to_review
from tests.registrations.builders import filing

PROVIDERS = ("CSPA", "CSPB", "LSEA")
BASELINES = (
    *("standard", "standard", "standard", "standard-unadjusted", "seven-day-types"),
    *("max-base-load", "same-day", "match-day", "hour-before"),
)


def register(world, program=None):
    """Now and then, for a customer that someone holds already."""
    random, record, today = world.random, world.record, world.today
    program = program or random.choice(["EMERGENCY", "ECONOMIC", "PRD"])
    zone, provider = random.choice(["PECO", "PECO", "BGE"]), random.choice(PROVIDERS)
    effective = max(JUNE, today + DAY * random.randint(-3, 25))
    start, end = max(effective, today + DAY), effective + DAY * random.randint(80, 450)
    here = [site for site in record.sites if site.zone == zone and max(site.suppliers) <= today]
    free = [site for site in here if not any(one.holds(site, start, end) for one in record.registrations)]
    if not (choices := free if free and world.chance(85) else here):
        return
    lses = {site: site.supplier_on(today) for site in random.sample(choices, min(len(choices), random.randint(1, 3)))}
    terms = {"loss_factor": Decimal(random.randint(1000, 1090)) / 1000, "baseline": "standard"}
    if program != "PRD":
        terms |= {
            "baseline": random.choice(BASELINES),
            "offer_price": Decimal(random.randint(50, 900)),
            "shutdown_cost_summer": Decimal(random.randint(0, 300)),
            "retail_rate_cents_kwh": Decimal(random.randint(3, 9)),
        }
    listings = [
        Listing(site.account, f"Customer {site.account}", world.id_of(lse), *figures_of(site, program))
        for site, lse in lses.items()
    ]
    form = filing(
        *(world.staff[provider], world.staff[EDCS[zone]], None),
        **{"accounts": listings, "program": program, "zone": zone, "start": effective, "end": end},
        **terms | {"attested": program == "PRD", "dispatchable": program == "ECONOMIC"},
    )
    with world.expecting(lses.keys() <= set(free), "registrations submitted"):
        (stored,) = submission.submit_new(world.staff[provider], [form], now=world.now)
        reviewers = {EDCS[zone], *lses.values()} - {provider}
        record.registrations.append(
            Registration(
                provider, program, zone, terms, lses, start, end, last_day_to_review(today), reviewers, stored.pk
            )
        )
        if program == "ECONOMIC":
            waive_certification(world.pjm, stored, reason="No history yet.", now=world.now)
        if world.chance(40):
            review_registration(world)


def review_registration(world):
    if not (pending := world.record.having("PENDING")):
        return
    one = world.random.choice(pending)
    for reviewer in sorted(one.awaited):
        if reviewer in one.awaited and world.chance(75):
            review = Review.objects.get(kind="registration", subject_id=one.id, reviewer=world.id_of(reviewer))
            if accepts := world.chance(80):
                accept_reviews(world.staff[reviewer], [review], now=world.now)
            else:
                deny_reviews(world.staff[reviewer], [review], reason="Not ours.", now=world.now)
            world.counts[f"registration reviews {'accepted' if accepts else 'denied'}"] += 1
            one.answer(reviewer, accepts, world.today)


def deny_too_late(world):
    """Whether or not the timer has run."""
    if confirmed := world.record.having("CONFIRMED"):
        one = max(confirmed, key=lambda one: one.last_day_to_review)
        edc = world.staff[EDCS[one.zone]]
        review = Review.objects.get(kind="registration", subject_id=one.id, reviewer=edc.organization)
        with world.expecting(False, "late denials"):
            deny_reviews(edc, [review], reason="Too late.", now=world.now)


def terminate(world):
    last = world.today + DAY * world.random.randint(0, 20)
    if lasting := [one for one in world.record.registrations if one.sites_on(last) and one.sites_on(last + DAY)]:
        one = world.random.choice(lasting)
        changes.terminate(world.staff[one.provider], Stored.objects.get(pk=one.id), last_date=last, now=world.now)
        one.end = last
        world.counts["terminations"] += 1


def switch(world):
    """Often back-dated, into days that have been billed."""
    record, day = world.record, world.today + DAY * world.random.randint(-45, 10)
    latest = {site: one for one in record.registrations if one.status != "DENIED" for site in one.lses}
    movable = [
        site
        for site, one in latest.items()
        if site in one.sites_on(day - DAY) and site in one.sites_on(day) and max(site.suppliers) < day
    ]
    if not movable:
        return
    site, stays = world.random.choice(movable), world.chance(60)
    one, edc = latest[site], EDCS[site.zone]
    new_lse = world.random.choice([lse for lse in LSES if lse != site.supplier_on(day)])
    stored = switches.record_switch(
        world.staff[edc],
        edc_id=world.id_of(edc),
        account=site.account,
        effective_date=day,
        new_lse_id=world.id_of(new_lse),
        now=world.now,
    )
    if not stays or world.chance(50):
        decisions = Decision.objects.filter(switch=stored)
        assert switches.decide_switches(world.staff[one.provider], decisions, stays=stays, now=world.now) == 1
    site.suppliers[day] = new_lse
    if not stays:
        one.left[site] = day
    record.switches.append((edc, site.account, day, new_lse, "yes" if stays else "no"))
    world.counts[f"switches that {'stay' if stays else 'leave'}"] += 1


def offer_transfer(world):
    random = world.random
    seller, zone = random.choice(list(world.record.commitments))
    buyer = random.choice([code for code in PROVIDERS if code != seller])
    first = min(MAY, max(JUNE, world.today + DAY * random.randint(-40, 30)))
    last, mw = min(MAY, first + DAY * random.randint(0, 120)), Decimal(random.randint(1, 2500)) / 1000
    with world.expecting(world.record.least_committed(seller, zone, first, last) >= mw, "transfers offered"):
        terms = {"area": Zone.objects.get(pk=zone), "first_date": first, "last_date": last, "mw": mw}
        stored = transfers.offer_transfer(
            world.staff[seller], buyer=world.staff[buyer].organization, **terms, now=world.now
        )
        world.offers.append((stored, (seller, buyer, zone, first, last, mw)))


def answer_transfer(world):
    if not world.offers:
        return
    stored, terms = world.offers.pop(world.random.randrange(len(world.offers)))
    seller, buyer, zone, first, last, mw = terms
    if world.chance(20):
        transfers.decline_transfer(world.staff[buyer], stored, now=world.now)
        return
    with world.expecting(world.record.least_committed(seller, zone, first, last) >= mw, "transfers accepted"):
        transfers.accept_transfer(world.staff[buyer], stored, now=world.now)
        world.record.transfers.append(terms)

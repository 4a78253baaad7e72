"""Temperatures, and the kW per °F that a provider fits and PJM approves."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal

import polars as pl
from django.db import transaction
from django.db.models import QuerySet

from prdportal.accounts import audit
from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Role
from prdportal.accounts.selectors import operator
from prdportal.errors import Problem, Refusal, refuse_any
from prdportal.imports.frames import MOMENT
from prdportal.imports.kinds import Outcome
from prdportal.imports.models import Upload
from prdportal.market.clock import DAY, days_between, operating_day
from prdportal.market.money import round3
from prdportal.wording import counted
from registrations.models import Registration, Version
from registrations.reviews.kinds import ReviewKind, Round
from registrations.reviews.models import Review
from registrations.reviews.services import Ask, cancel_reviews, open_reviews
from settlements import horizon
from settlements.baselines import selectors
from settlements.baselines.arithmetic import WEATHER, fitting
from settlements.baselines.histories import Histories
from settlements.baselines.models import Temperature, WeatherFactor
from settlements.baselines.weather import read_temperatures, station_key
from settlements.metering.days import YEARS
from settlements.models import Settlement
from settlements.prices.versions import take_turn, write_versions
from settlements.services.changes import mark_out_of_date

REVIEW_KIND = "weather-factor"
LONGEST_FIT = DAY * 731
SCHEMA = pl.Schema({"station": pl.String(), "hour_beginning_at": MOMENT, "degrees_f": pl.Decimal(6, 3)})
Status = WeatherFactor.Status


@transaction.atomic
def store_temperatures(
    actor: Actor,
    degrees_f: Mapping[tuple[str, datetime], Decimal],
    *,
    now: datetime,
    upload: Upload | None = None,
    places: Mapping[tuple[str, datetime], tuple[int, str]] | None = None,
) -> Outcome:
    """By station and hour's beginning. A station serves many providers, so only PJM may say how warm it was.

    `places` gives each one's row and file, for messages.
    """
    actor.require_pjm()
    if horizon.has_clock(actor, upload):
        refuse_any(
            Problem(horizon.not_yet_known("A temperature", hour), "", *(places or {}).get((name, hour), (None, "")))
            for name, hour in degrees_f
            if hour > now
        )
    if not (given := {(station_key(name), hour): round3(value) for (name, hour), value in degrees_f.items()}):
        return Outcome()
    take_turn("temperatures")
    stations, hours = zip(*given, strict=True)
    stored = Temperature.objects.current().filter(
        station__in=set(stations), hour_beginning_at__range=(min(hours), max(hours))
    )
    rows = pl.DataFrame([(*key, value) for key, value in given.items()], SCHEMA, orient="row")
    outcome, written = write_versions(stored, ["station", "hour_beginning_at"], ["degrees_f"], rows, upload, now)
    if len(written):
        factors = WeatherFactor.objects.filter(status=Status.APPROVED, station__in=set(written["station"]))
        first = operating_day(min(written["hour_beginning_at"]))
        outcome.notes += _recompute(actor, list(factors.values_list("registration", flat=True)), first, now)
    return outcome


@transaction.atomic
def propose_factor(
    actor: Actor,
    registration: Registration,
    *,
    first_date: date,
    last_date: date,
    first_hour_ending: int,
    last_hour_ending: int,
    effective_date: date,
    now: datetime,
) -> WeatherFactor:
    """Fit the factor on these hours of these days, and ask PJM to approve it in place of any that is pending."""
    actor.require_acting_for(registration.provider_id)
    take_turn(f"weather factors of {registration.pk}")
    version = selectors.versions(actor).filter(registration=registration).first()
    if not version or not (station := station_key(version.weather_station)):
        raise Refusal("Submit the registration with a weather station first.")
    ending = range(first_hour_ending, last_hour_ending + 1)
    refuse_any(_period_problems(first_date, last_date, ending, operating_day(now)))
    history = Histories([version], operating_day(now)).read(version, first_date, last_date)
    degrees = read_temperatures([station], first_date, last_date)[station]
    if not degrees:
        raise Refusal(f"Station {station} has no temperatures on these days. Ask PJM to upload them.")
    sample = fitting.points(history, degrees, days_between(first_date, last_date), ending)
    if not (fit := fitting.least_squares(sample)):
        raise Refusal(
            f"A fit needs {fitting.FEWEST_HOURS} weekday hours with both a reading and a temperature, not all equally "
            f"warm. These days have {counted(len(sample), 'such hour')}. Choose more days, or upload their readings."
        )
    pending = WeatherFactor.objects.filter(registration=registration, status=Status.PENDING)
    _replace(actor, list(pending.select_for_update(no_key=True)), now)
    factor = WeatherFactor.objects.create(
        registration=registration,
        station=station,
        kw_per_degree=fit.kw_per_degree,
        effective_date=effective_date,
        status=Status.PENDING,
        proposed_at=now,
        fit={
            "dates": [str(first_date), str(last_date)],
            "hours_ending": [first_hour_ending, last_hour_ending],
            "hours": len(sample),
            "kw_at_zero": str(fit.kw_at_zero),
            "r_squared": str(fit.r_squared),
            "means": [[degree, str(kwh)] for degree, kwh in fitting.mean_kwh_by_degree(sample).items()],
        },
    )
    audit.record(actor, factor, "Fitted and proposed", now, changes={"factor, kW per °F": (None, fit.kw_per_degree)})
    ask = Ask(
        factor.pk, 1, registration.provider_id, operator().pk, Role.PJM, "Weather factor", str(factor), timed=False
    )
    open_reviews(REVIEW_KIND, [ask], now=now)
    return factor


@transaction.atomic
def record_factor(
    actor: Actor, registration_id: int, *, station: str, kw_per_degree: Decimal, effective_date: date, now: datetime
) -> Outcome:
    """One that PJM approved elsewhere."""
    actor.require_pjm()
    if not selectors.versions(actor).filter(registration=registration_id).exists():
        raise Refusal(f"There is no pending or confirmed registration {registration_id}.", "registration_id")
    factor = WeatherFactor(
        registration_id=registration_id,
        station=station_key(station),
        kw_per_degree=kw_per_degree,
        effective_date=effective_date,
        proposed_at=now,
    )
    rivals = _approved_from_same_day(factor)
    if rivals.filter(station=factor.station, kw_per_degree=kw_per_degree).exists():
        return Outcome(unchanged=1)
    replaced = rivals.count()
    notes = _approve(actor, factor, now)
    audit.record(actor, factor, "Recorded as approved", now, changes={"factor, kW per °F": (None, kw_per_degree)})
    return Outcome(1 - replaced, replaced, notes=notes)


class FactorReviews(ReviewKind):
    name = REVIEW_KIND
    label = "Weather factor"
    model = WeatherFactor

    def review_url(self, review: Review) -> str:
        return WeatherFactor(pk=review.subject_id).get_absolute_url()

    def advance(self, actor: Actor, rounds: Sequence[Round], now: datetime) -> None:
        for answer in rounds:
            if answer.denials:
                answer.subject.status = Status.DENIED
                answer.subject.save(update_fields=["status"])
            else:
                _approve(actor, answer.subject, now)


def _period_problems(first: date, last: date, ending: range, today: date) -> Iterator[Problem]:
    if last > today:
        yield Problem("This day has not come yet.", "last_date")
    if last < first:
        yield Problem("The last day is before the first.", "last_date")
    elif last - first > LONGEST_FIT or first.year not in YEARS:
        yield Problem("Choose at most two years of recent days.", "first_date")
    if not ending or ending[0] < 1 or ending[-1] > 24:
        yield Problem("Give hours from 1 to 24, the first no later than the last.", "last_hour_ending")


def _approved_from_same_day(factor: WeatherFactor) -> QuerySet[WeatherFactor]:
    return WeatherFactor.objects.filter(
        registration=factor.registration_id, effective_date=factor.effective_date, status=Status.APPROVED
    )


def _approve(actor: Actor, factor: WeatherFactor, now: datetime) -> list[str]:
    _replace(actor, list(_approved_from_same_day(factor).select_for_update(no_key=True)), now)
    factor.status = Status.APPROVED
    factor.save()
    return _recompute(actor, [factor.registration_id], factor.effective_date, now)


def _replace(actor: Actor, factors: Sequence[WeatherFactor], now: datetime) -> None:
    ids = [factor.pk for factor in factors]
    WeatherFactor.objects.filter(pk__in=ids).update(status=Status.REPLACED)
    cancel_reviews(REVIEW_KIND, ids, now=now)
    audit.record_all(audit.entry(actor, factor, "Replaced by a newer factor", now) for factor in factors)


def _recompute(actor: Actor, registration_ids: Collection[int], first: date, now: datetime) -> list[str]:
    using = Version.objects.filter(registration__in=registration_ids, baseline=WEATHER).values("registration")
    reached = Settlement.objects.filter(registration__in=using, date__gte=first)
    return mark_out_of_date(actor, reached.exclude(status=Settlement.Status.UPCOMING), now)

"""Scoring baseline methods, and holding an Economic registration until its own passes."""

from collections.abc import Collection, Iterator, Sequence
from datetime import date, datetime
from typing import Any

from django.db import transaction

from prdportal.accounts import audit, notices
from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.errors import NotAllowed, Problem, Refusal, require_revision
from prdportal.market.clock import DAY, operating_day
from registrations.filings import Filing
from registrations.models import Program, Registration, Version
from registrations.reviews.services import accept_overdue
from registrations.services import outcomes
from registrations.services.locking import KIND
from settlements.baselines import selectors
from settlements.baselines.arithmetic import GENERATOR, METHODS, WEATHER, fitting, scoring
from settlements.baselines.arithmetic.terms import History, Weather
from settlements.baselines.histories import Histories, locations_of
from settlements.baselines.models import Certification
from settlements.baselines.weather import WeatherBook, read_temperatures, station_key

Verdict = Certification.Verdict
REACH = DAY * (scoring.DAYS_LOOKED_AT + max(method.window_days for method in METHODS.values()))
SCORED_FIELDS = ["verdict", "rrmse_percent", "recommended", "scores", "locations", "last_date", "scored_at"]


@transaction.atomic
def certify(actor: Actor, registration_ids: Collection[int], *, now: datetime) -> list[Certification]:
    """Score every method for each registration, and confirm any that waited only for this."""
    versions = _locked(actor, registration_ids, now)
    certifications = _score(actor, versions, now, every_method=True)
    cleared = [one.version.registration_id for one in certifications if one.verdict in Certification.CLEARING]
    outcomes.confirm_held(cleared, now)
    return certifications


@transaction.atomic
def waive_certification(
    actor: Actor, registration: Registration, *, reason: str, now: datetime, revision: int | None = None
) -> None:
    actor.require_pjm()
    if not reason.strip():
        raise Refusal("Give a reason.", "reason")
    versions = _locked(actor, [registration.pk], now)
    if not versions or not may_waive(versions[0]):
        raise Refusal("Only an Economic registration whose method is not yet certified can be given a waiver.")
    require_revision(versions[0].registration.revision, revision)
    if not Certification.objects.filter(version=versions[0]).exists():
        _score(actor, versions, now)
    Certification.objects.filter(version=versions[0]).update(verdict=Verdict.WAIVED, waiver_reason=reason.strip())
    action = f"Waived certification of the {versions[0].baseline} baseline"
    audit.record(actor, registration, action, now, reason=reason.strip(), audience=[registration.provider_id])
    text = f"PJM waived baseline certification for registration {registration.pk}."
    notices.send(registration.provider_id, text, registration.get_absolute_url(), now)
    outcomes.confirm_held([registration.pk], now)


def may_waive(version: Version) -> bool:
    cleared = hasattr(version, "certification") and version.certification.verdict in Certification.CLEARING
    return version.registration.program == Program.ECONOMIC and version.baseline != GENERATOR and not cleared


def hold_uncertified(versions: Sequence[Version], now: datetime) -> dict[int, str]:
    """Why each of these cannot be confirmed. One without a passing score is scored now, on today's readings."""
    if not (ids := [version.pk for version in versions if version.registration.program == Program.ECONOMIC]):
        return {}
    gated = list(Version.objects.filter(pk__in=ids).select_related("registration__provider", "amends", "certification"))
    amended = [version.amends for version in gated if version.amends]
    locations = locations_of([*gated, *amended])
    unscored = []
    for version in gated:
        known: Certification | None = getattr(version, "certification", None)
        if known and known.verdict in Certification.CLEARING:
            if known.verdict != Verdict.CERTIFIED or known.locations == len(locations[version.pk]):
                continue
        elif version.amends and _basis(version, locations) == _basis(version.amends, locations):
            _carry_over(version.amends, version)
            continue
        unscored.append(version)
    return {
        one.version_id: "waits for its baseline method to be certified, or for PJM's waiver"
        for one in _score(SYSTEM, unscored, now)
        if one.verdict not in Certification.CLEARING
    }


def carry_forward(version: Version) -> None:
    """Give a version that the portal made the score of the version whose method it has."""
    alike = (one for one in (version.carries, version.amends) if one and one.baseline == version.baseline)
    if source := next(alike, None):
        _carry_over(source, version)


def check_method(filings: Sequence[Filing], now: datetime) -> Iterator[Problem]:
    for filing in filings:
        version = filing.version
        if version.amends and version.amends.baseline == version.baseline:
            continue
        if version.baseline == WEATHER and not version.weather_station.strip():
            message = "The standard-weather baseline needs weather-sensitive load and its weather station."
            yield filing.problem(message, "baseline")
        if version.baseline == GENERATOR and not version.has_generator:
            message = "The generator baseline is for on-site generation. Change how load is reduced, or the baseline."
            yield filing.problem(message, "baseline")


def _basis(version: Version, locations: dict[int, set[int]]) -> tuple[object, ...]:
    return version.baseline, version.metered_as_whole, locations[version.pk]


def _carry_over(confirmed: Version, amendment: Version) -> None:
    if earlier := Certification.objects.filter(version=confirmed).first():
        earlier.pk, earlier.version = None, amendment
        Certification.objects.bulk_create([earlier], ignore_conflicts=True)


def _locked(actor: Actor, registration_ids: Collection[int], now: datetime) -> list[Version]:
    actor.require_acting()
    asked = Registration.objects.filter(pk__in=registration_ids)
    if not actor.is_pjm and asked.exclude(provider=actor.organization).exists():
        raise NotAllowed("Only the provider or PJM can do this.")
    accept_overdue(KIND, registration_ids, now=now)
    return list(selectors.versions(actor).filter(registration__in=registration_ids))


def _score(actor: Actor, versions: Sequence[Version], now: datetime, every_method: bool = False) -> list[Certification]:
    if not versions:
        return []
    histories = Histories(versions, operating_day(now))
    waived = Certification.objects.filter(version__in=versions, verdict=Verdict.WAIVED)
    waivers = dict(waived.values_list("version", "waiver_reason"))
    made = []
    for version in versions:
        names = [name for name in scoring.SCORED_METHODS if every_method or name == version.baseline]
        last = histories.last_date(version)
        scores = _scores(version, names, histories, last) if last else dict.fromkeys(names, scoring.Score(0))
        own = scores.get(version.baseline)
        made.append(
            Certification(
                version=version,
                verdict=Verdict.WAIVED if version.pk in waivers else _verdict(own),
                rrmse_percent=own.rrmse_percent if own else None,
                recommended=scoring.best_of(scores) if every_method and own else "",
                scores={name: _plain(score) for name, score in scores.items()},
                locations=len(histories.locations[version.pk]),
                last_date=last,
                scored_at=now,
                waiver_reason=waivers.get(version.pk, ""),
            )
        )
    Certification.objects.bulk_create(
        made, batch_size=500, update_conflicts=True, update_fields=SCORED_FIELDS, unique_fields=["version"]
    )
    audit.record_all(_entry(actor, certification, now) for certification in made)
    return made


def _scores(version: Version, names: Sequence[str], histories: Histories, last: date) -> dict[str, scoring.Score]:
    history = histories.read(version, last - REACH, last)
    weather = _weather(version, history, last, histories.today) if WEATHER in names else None
    return {
        name: scoring.score(name, history, last, weather) if weather or name != WEATHER else scoring.Score(0)
        for name in names
    }


def _weather(version: Version, history: History, last: date, today: date) -> Weather | None:
    """The approved factor. Without one, the factor that these days would give, to show what the method could do."""
    book = WeatherBook([version.registration_id], last - REACH, last)
    if approved := book.on(version.registration_id, max(today, version.effective_date)):
        return approved
    if not (station := station_key(version.weather_station)):
        return None
    degrees = read_temperatures([station], last - REACH, last)[station]
    fit = fitting.least_squares(fitting.points(history, degrees, scoring.days_looked_at(last), scoring.HOURS_ENDING))
    return Weather(station, fit.kw_per_degree, degrees) if fit else None


def _verdict(own: scoring.Score | None) -> Verdict:
    if own is None:
        return Verdict.EXEMPT
    if own.days < scoring.FEWEST_DAYS:
        return Verdict.TOO_FEW_DAYS
    return Verdict.CERTIFIED if own.passes else Verdict.FAILED


def _plain(score: scoring.Score) -> dict[str, Any]:
    return {
        "days": score.days,
        "rrmse_percent": None if score.rrmse_percent is None else str(score.rrmse_percent),
        "bias_percent": None if score.bias_percent is None else str(score.bias_percent),
        "daily_percent": {day.isoformat(): str(error) for day, error in score.daily_percent.items()},
    }


def _entry(actor: Actor, certification: Certification, now: datetime) -> Any:
    version, rrmse = certification.version, certification.rrmse_percent
    return audit.entry(
        actor,
        version.registration,
        f"Scored the {version.baseline} baseline: {certification.get_verdict_display()}",
        now,
        reason="" if rrmse is None else f"RRMSE {rrmse}% over the 60 days to {certification.last_date}.",
        audience=[version.registration.provider_id],
    )

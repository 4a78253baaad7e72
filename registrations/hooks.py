"""What later apps add to registrations, from their `portal` modules."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from datetime import date, datetime
from typing import Any, NamedTuple

from prdportal.accounts.actors import Actor
from prdportal.errors import Problem
from registrations.filings import Filing
from registrations.models import Program, Registration, Version

# Every method that the rules name. History may use any; the form offers only those that are built.
BASELINES = (
    "standard",
    "standard-unadjusted",
    "standard-weather",
    "seven-day-types",
    "max-base-load",
    "same-day",
    "match-day",
    "hour-before",
    "generator",
)
OFFERED_PROGRAMS: list[Program] = [Program.EMERGENCY, Program.ECONOMIC]
OFFERED_BASELINES: dict[str, str] = {"standard": "Standard: three day types, with a same-day adjustment"}

# Each is given all the filings of a form or a file at once.
SUBMISSION_CHECKS: list[Callable[[Sequence[Filing], datetime], Iterable[Problem]]] = []

# Each is given versions that every reviewer has accepted, and says, by ID, what any of them still waits for.
# Such a version stays pending until `outcomes.confirm_held` finds it free.
CONFIRMATION_HOLDS: list[Callable[[Sequence[Version], datetime], Mapping[int, str]]] = []

# Like those, but for what else may claim a location. They are asked again when the EDC corrects an account.
EXCLUSIVITY_CHECKS: list[Callable[[Sequence[Filing], datetime], Iterable[Problem]]] = []

# Each is told, inside the transaction, the IDs of the registrations whose confirmed enrolments changed.
AFTER_ENROLMENT_CHANGE: list[Callable[[Collection[int], datetime], None]] = []

# Each may shorten the listings of history, before it is checked for exclusivity.
BEFORE_HISTORY: list[Callable[[Sequence[Filing]], None]] = []

# Each may adjust the enrolments that these locked registrations have just been given, before anyone else is told.
AFTER_ENROLLING: list[Callable[[Collection[int], datetime], None]] = []

# Each is given a version that the portal has just made, to keep a later change (`carries`) after an amendment.
AFTER_CARRYING_FORWARD: list[Callable[[Version], None]] = []

# Each is told that a provider has let these locations go, from that day on.
AFTER_LETTING_GO: list[Callable[[Registration, Collection[int], date], None]] = []

# Each is told that a registration is terminated, and its first day out.
AFTER_TERMINATING: list[Callable[[Registration, date], None]] = []

# Each is told, inside the transaction, the first and last days on which a PRD commitment changed.
AFTER_COMMITMENT_CHANGE: list[Callable[[date, date], object]] = []


class Panel(NamedTuple):
    """A template for the registration's page, which reads its `content` as `panel.content`."""

    template: str
    content: dict[str, Any]


PANELS: list[Callable[[Actor, Registration, datetime], Panel | None]] = []


def enrolled(registration_ids: Collection[int], now: datetime) -> None:
    for adjust in AFTER_ENROLLING:
        adjust(registration_ids, now)
    enrolments_changed(registration_ids, now)


def enrolments_changed(registration_ids: Collection[int], now: datetime) -> None:
    for react in AFTER_ENROLMENT_CHANGE if registration_ids else ():
        react(registration_ids, now)


def commitment_changed(first: date, last: date) -> None:
    for react in AFTER_COMMITMENT_CHANGE:
        react(first, last)

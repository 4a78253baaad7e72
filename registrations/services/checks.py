"""What a registration must meet to be submitted. The form and the upload both come here."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.core.exceptions import ValidationError

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Organization, Role
from prdportal.accounts.selectors import members
from prdportal.errors import Problem
from prdportal.imports import cells
from prdportal.market.clock import DAY, operating_day
from prdportal.market.models import Pnode, Zone
from registrations import hooks, terms
from registrations.filings import FIGURES, Filing, Listing
from registrations.models import ListedLocation, Program, Version
from registrations.services import day_checks, exclusivity
from registrations.spans import NO_END
from registrations.timeline.effects import effect_of_filing
from registrations.timeline.reading import PERMITS, set_terms

Finding = tuple[str, str]
"""A field, and what is wrong with it."""
LOSS_FACTORS = (Decimal("0.5"), Decimal(2))
DATE_RANGE = (date(2000, 1, 1), date(2199, 12, 31))
ALWAYS_NEEDED = ("metering", "in_alm", "minutes_to_reduce", "method", "weather_sensitive")
NOT_FOR_PRD = ("minutes_to_reduce", "method")
ALM_FIELDS = ("alm_provider", "alm_kw")
GENERATOR_FIELDS = ("generator_type", "generator_kw", "generator_fuel")


def problems(actor: Actor, filings: Sequence[Filing], now: datetime) -> list[Problem]:
    """Everything that is wrong. The answer holds only while the caller has `exclusivity.lock_accounts`."""
    tomorrow, market = operating_day(now) + DAY, Market(filings)
    found = []
    for filing in filings:
        findings = [
            *market.parties(filing),
            *market.offered(filing),
            *malformed_terms(filing.version),
            *_answers(filing, tomorrow),
            *_alm(filing.version),
            *_generator(filing.version),
        ]
        found += [filing.problem(message, field) for field, message in findings]
        found += [
            *day_checks.problems(filing, tomorrow),
            *_later_changes(filing, tomorrow),
            *_locations(filing, market),
        ]
    found += exclusivity.clashes(actor, exclusivity.claims_of(filings, tomorrow))
    found += [*day_checks.upheld_already(filings, tomorrow), *day_checks.released_already(filings, tomorrow)]
    added = (*hooks.EXCLUSIVITY_CHECKS, *hooks.SUBMISSION_CHECKS)
    return found + [problem for check in added for problem in check(filings, now)]


class Market:
    """Members, zones and pnodes, read once for all the filings."""

    def __init__(self, filings: Sequence[Filing]) -> None:
        self.members = {member.pk: member for member in members()}
        self.served = set(Organization.zones.through.objects.values_list("organization", "zone"))
        self.parents = dict(Zone.objects.values_list("code", "parent"))
        named = Pnode.objects.filter(pk__in={filing.version.suggested_pnode_id for filing in filings})
        self.pnode_zones = dict(named.values_list("pk", "zone"))

    def has_role(self, member_id: int | None, role: Role) -> bool:
        return member_id in self.members and role in self.members[member_id].roles

    def parties(self, filing: Filing) -> Iterator[Finding]:
        registration, version, zone = filing.registration, filing.version, filing.registration.zone_id
        if not self.has_role(registration.edc_id, Role.EDC):
            yield "edc", "This member is not an EDC. Choose the customer's distribution company."
        elif (registration.edc_id, zone) not in self.served or self.parents[zone]:
            theirs = ", ".join(sorted(code for edc_id, code in self.served if edc_id == registration.edc_id))
            code = self.members[registration.edc_id].code
            yield "zone", f"{code} does not serve zone {zone}. It serves: {theirs or 'no zone yet'}."
        if version.sub_zone_id and self.parents.get(version.sub_zone_id) != zone:
            yield "sub_zone", f"{version.sub_zone_id} is not a sub-zone of {zone}."
        if (home := self.pnode_zones.get(version.suggested_pnode_id or 0)) and zone not in (home, self.parents[home]):
            yield "suggested_pnode_id", f"Pnode {version.suggested_pnode_id} is in zone {home}, not {zone}."

    def offered(self, filing: Filing) -> Iterator[Finding]:
        """An amendment may keep a program or a baseline that came with loaded history."""
        program, version = filing.registration.program, filing.version
        provider = self.members[filing.registration.provider_id]
        if provider.standing != Organization.Standing.FULL and program != Program.EMERGENCY:
            yield "program", f"{provider.code} is a special member, so it may register in Emergency only."
        if program not in hooks.OFFERED_PROGRAMS and not version.amends:
            yield "program", f"This portal takes registrations in: {', '.join(hooks.OFFERED_PROGRAMS)}."
        if version.baseline not in (*hooks.OFFERED_BASELINES, version.amends and version.amends.baseline):
            yield "baseline", f"Choose one of these baseline methods: {', '.join(hooks.OFFERED_BASELINES)}."


def malformed_terms(version: Version) -> Iterator[Finding]:
    """What not even a draft may hold."""
    for name in terms.TERMS:
        yield from _malformed(Version, name, terms.raw(version, name))


def malformed_listing(listing: Listing) -> Iterator[Finding]:
    if not listing.account.strip():
        yield "account", "Give the EDC account number."
    elif not listing.account.isalnum():
        try:
            cells.Account().parse(listing.account, cells.Style())
        except ValueError as error:
            yield "account", str(error)
            return
    for name, fits in _PLAINLY_FITS.items():
        if (value := getattr(listing, name)) is not None and not fits(value):
            yield from _malformed(ListedLocation, name, value)


def _plainly_fits(field: Any) -> Callable[[Any], bool]:
    """Spares a hundred thousand good values the cost of Django's validators."""
    if field.max_length:
        return lambda text: len(text) <= field.max_length
    limit = 10 ** (field.max_digits - field.decimal_places)
    return lambda value: 0 <= value < limit and value == round(value, field.decimal_places)


_PLAINLY_FITS = {
    name: _plainly_fits(ListedLocation._meta.get_field(name)) for name in ("account", "customer_name", *FIGURES)
}


def loss_factor_findings(loss_factor: Decimal) -> Iterator[Finding]:
    if not LOSS_FACTORS[0] <= loss_factor <= LOSS_FACTORS[1]:
        yield "loss_factor", "A loss factor lies between {} and {}: losses of 4.35% are 1.0435.".format(*LOSS_FACTORS)


def _malformed(model: Any, name: str, value: Any) -> Iterator[Finding]:
    if value is None or value == "" or (field := model._meta.get_field(name)).is_relation:
        return
    try:
        field.clean(value.normalize() if isinstance(value, Decimal) else value, None)
    except ValidationError as error:
        yield name, error.messages[0]
        return
    if isinstance(value, Decimal) and value < 0:
        yield name, "This cannot be negative."
    if isinstance(value, date) and not DATE_RANGE[0] <= value <= DATE_RANGE[1]:
        yield name, "Give a date from {} to {}.".format(*DATE_RANGE)


def _unanswered(version: Version, names: Sequence[str], when: str = "") -> Iterator[Finding]:
    for name in names:
        if getattr(version, name) in (None, ""):
            yield name, f"“{terms.label(name)}” needs an answer{when}."


def _answers(filing: Filing, tomorrow: date) -> Iterator[Finding]:
    version, is_prd = filing.version, filing.registration.program == Program.PRD
    yield from _unanswered(version, [name for name in ALWAYS_NEEDED if not (is_prd and name in NOT_FOR_PRD)])
    if is_prd and not version.attested:
        yield "attested", "Attest that the load responds to real-time prices automatically, with supervisory control."
    if version.weather_sensitive:
        yield from _unanswered(version, ["weather_station"], " for weather-sensitive load")
    if not version.amends_id and version.effective_date <= (version.terminate_date or NO_END) < tomorrow:
        yield "terminate_date", f"It would end before it could come into force. Give {tomorrow} or later, or no date."
    yield from loss_factor_findings(version.loss_factor)


def _alm(version: Version) -> Iterator[Finding]:
    if version.in_alm:
        yield from _unanswered(version, ALM_FIELDS, " for a customer in ALM")
        if not version.alm_excludes_energy:
            yield (
                "alm_excludes_energy",
                "An ALM customer may join only if its ALM contract excludes payment for energy.",
            )
    elif version.alm_kw:
        yield "alm_kw", "ALM kW applies only to a customer in ALM. Clear it, or say that the customer is in ALM."


def _generator(version: Version, *, has_permits: bool = False) -> Iterator[Finding]:
    if version.has_generator:
        yield from _unanswered(version, GENERATOR_FIELDS, " for on-site generation")
        if not version.no_permit_reason.strip() and not (has_permits or (version.pk and version.permits.exists())):
            yield "no_permit_reason", "Attach the generator's environmental permits, or say why it has none."
    elif version.generator_kw:
        yield "method", "A generator's kW is given, so the method must be on-site generation or both."


def _later_changes(filing: Filing, tomorrow: date) -> Iterator[Problem]:
    """Those that are confirmed were checked against the terms that this amendment replaces."""
    for period in effect_of_filing(filing, tomorrow).later_periods if filing.version.amends_id else ():
        later = set_terms(Version(), period.terms)
        for field, message in (*_alm(later), *_generator(later, has_permits=bool(period.terms[PERMITS]))):
            since = f"From {period.span.first}, with the change that is confirmed for that day"
            yield filing.problem(f"{since}: {message} Amend it from that day first.", field)


def _locations(filing: Filing, market: Market) -> Iterator[Problem]:
    is_prd = filing.registration.program == Program.PRD
    for listing in filing.listings:
        findings = list(malformed_listing(listing))
        if not listing.customer_name.strip():
            findings.append(("customer_name", "Give the end-use customer's name."))
        if not market.has_role(listing.lse_id, Role.LSE):
            findings.append(("lse", "Name the customer's supplier, which must be a member with the LSE role."))
        if is_prd:
            lacking = [name for name in ("plc_kw", "mesl_kw") if getattr(listing, name) is None]
            findings += [(name, "A PRD location needs its PLC and its MESL.") for name in lacking]
        elif not listing.reduction_kw:
            findings.append(("reduction_kw", "Give the load reduction in kW, above 0."))
        for field, message in findings:
            yield filing.problem(
                f"Account {listing.account}: {message}" if listing.account else message, field, listing
            )

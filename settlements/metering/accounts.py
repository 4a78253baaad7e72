"""Finding the location or registration that a file's name for a meter stands for."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Organization
from prdportal.accounts.selectors import members_by_code
from prdportal.errors import refuse_any
from prdportal.imports.matching import account_hint, without_zeros
from prdportal.wording import counted, listed
from registrations.lookups import among
from registrations.models import Location
from settlements.metering import rights
from settlements.metering.layouts.readings import Named
from settlements.metering.services import Metered

WHOLE = re.compile(r"registration\s*#?(\d{1,18})", re.IGNORECASE | re.ASCII)


class Directory:
    """The meters that one actor may write to. To a provider, a rival's account looks like one that nobody has."""

    def __init__(self, actor: Actor, names: Sequence[Named], chosen: str) -> None:
        self.actor, self.chosen = actor, chosen
        accounts = {text for name in names for text in (name.account, name.account.partition("/")[2])}
        self.locations: dict[str, list[Location]] = defaultdict(list)
        for location in rights.writable_locations(actor).filter(among("account", accounts)):
            self.locations[location.account].append(location)
        numbers = {number for name in names if (number := _registration_id(name))}
        self.wholes = rights.writable_registrations(actor).in_bulk(numbers)
        self.enrolled: dict[int, set[Location]] = defaultdict(set)
        for enrolment in rights.own_enrolments(actor).filter(registration__in=numbers).select_related("location"):
            self.enrolled[enrolment.registration_id].add(enrolment.location)

    def candidates(self, name: Named) -> Sequence[Metered]:
        number = _registration_id(name) or 0
        if name.account not in self.locations and (
            not name.account or WHOLE.fullmatch(name.account) or name.account == name.registration
        ):
            if number in self.wholes:
                return [self.wholes[number]]
            return list(self.enrolled[number]) if len(self.enrolled[number]) == 1 else []
        edc, account = name.edc, name.account
        if account not in self.locations and "/" in account:
            edc, _, account = account.partition("/")
        elif self.chosen.partition("/")[2] == account:
            edc = edc or self.chosen.partition("/")[0]
        found = self.locations.get(account, [])
        # A file's EDC column may hold a name that is not a member's code. That cannot narrow the choice.
        if member := self.members.get(edc.upper()):
            found = [place for place in found if place.edc_id == member.pk]
        elif account != name.account:
            return []
        return [place for place in found if number and place in self.enrolled[number]] or found

    @cached_property
    def members(self) -> dict[str, Organization]:
        return members_by_code()

    @cached_property
    def by_digits(self) -> dict[str, list[str]]:
        accounts = defaultdict(list)
        for account in rights.writable_locations(self.actor).values_list("account", flat=True):
            accounts[without_zeros(account)].append(account)
        return accounts

    def hint(self, name: Named) -> str:
        return account_hint(name.account, self.by_digits.get(without_zeros(name.account), [])) if name.account else ""

    def unknown(self, name: Named) -> str:
        whose = "any registration" if self.actor.is_pjm else "any of your pending or confirmed registrations"
        if not name.account or WHOLE.fullmatch(name.account):
            owner = "" if self.actor.is_pjm else " of yours"
            return f"{name.label} is not a registration{owner} that is metered as a whole. Name each account instead."
        at_edc = f" at {name.edc}" if name.edc else ""
        advice = self.hint(name) or " Correct it, or register it first."
        return f"Account {name.account}{at_edc} is not in {whose}.{advice}"


def _registration_id(name: Named) -> int | None:
    match = WHOLE.fullmatch(name.account) or WHOLE.fullmatch(f"registration {name.registration.removesuffix('.0')}")
    return int(match[1]) if match else None


def find_metered(actor: Actor, names: Sequence[Named], chosen: str = "") -> tuple[list[Metered | None], list[str]]:
    """What each name stands for, and notes. Only a market folder may hold accounts that nobody has registered."""
    directory = Directory(actor, names, chosen)
    found: list[Metered | None] = []
    problems, skipped = [], []
    for name in names:
        candidates = directory.candidates(name)
        found.append(candidates[0] if candidates else None)
        if len(candidates) > 1:
            edcs = sorted(place.edc.code for place in candidates if isinstance(place, Location))
            problems.append(
                name.problem(
                    f"Account {name.account} exists at more than one EDC: {listed(edcs)}. Add an EDC or Registration"
                    f" column, or give the account as {edcs[0]}/{name.account}."
                )
            )
        elif not candidates and actor.is_system:
            skipped.append(name)
        elif not candidates:
            problems.append(name.problem(directory.unknown(name)))
    refuse_any(problems)
    notes = [
        f"Account {name.account} is not registered.{hint}" for name in skipped[:100] if (hint := directory.hint(name))
    ]
    if skipped:
        labels = listed([name.label for name in skipped])
        notes.append(f"Skipped {counted(len(skipped), 'account')} that no registration has: {labels}.")
    return found, notes

"""Telling which of a file's registrations correct ones that were denied or withdrawn."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from prdportal.accounts.actors import Actor
from prdportal.imports.matching import without_zeros
from registrations.filings import Filing
from registrations.models import ListedLocation, Registration
from registrations.services.resubmission import RESUBMITTABLE


class Likeness(NamedTuple):
    """What a filing and a stored registration have in common. The strongest evidence comes first, for sorting."""

    same_identity: bool
    """Program, EDC and zone are fixed once submitted, so without this it cannot be the next version."""
    id_and_account: bool
    accounts: int
    id_and_customer: bool
    accounts_but_for_zeros: int
    """Of the same customer. Alone, 7 and 007 are different accounts."""


def earlier_registrations(
    actor: Actor, filings: Sequence[Filing], given_ids: Mapping[Filing, int | None]
) -> dict[Filing, Registration]:
    """Find the provider's denied or withdrawn registration that each filing is most like. None is used twice.

    An ID alone is not enough, because people also number a file's registrations 1, 2, 3.
    """
    closed = Registration.objects.filter(provider=actor.organization_id, status__in=RESUBMITTABLE)
    if not (filings and (stored := closed.in_bulk())):
        return {}
    lines = ListedLocation.objects.filter(version__in=closed.values("current"))
    index = _Index(stored, list(lines.values_list("version__registration", "account", "customer_name")))
    pairs = [(*pair, filing) for filing in filings for pair in index.like(filing, given_ids[filing])]
    found = {}
    # Of two that are equally alike, the newer registration wins.
    for _, pk, filing in sorted(pairs, key=lambda pair: pair[:2], reverse=True):
        if filing not in found and pk in stored:
            found[filing] = stored.pop(pk)
    return found


def same_identity(one: Registration, other: Registration) -> bool:
    return (one.program, one.edc_id, one.zone_id) == (other.program, other.edc_id, other.zone_id)


class _Index:
    """Stored registrations by their accounts and customers."""

    def __init__(self, stored: Mapping[int, Registration], lines: Sequence[tuple[int, str, str]]) -> None:
        self.stored = stored
        self.by_account, self.by_loose_account = defaultdict(list), defaultdict(list)
        self.customers = defaultdict(set)
        for pk, account, name in lines:
            self.by_account[stored[pk].edc_id, account].append(pk)
            self.by_loose_account[without_zeros(account), name.casefold()].append(pk)
            self.customers[pk].add(name.casefold())

    def like(self, filing: Filing, given_id: int | None) -> Iterator[tuple[Likeness, int]]:
        edc_id = filing.registration.edc_id
        lines = [(listing.account, listing.customer_name.casefold()) for listing in filing.listings]
        shared = Counter(pk for account, _ in lines for pk in self.by_account.get((edc_id, account), ()))
        loosely = Counter(
            pk for account, name in lines for pk in self.by_loose_account.get((without_zeros(account), name), ())
        )
        named = {given_id} if given_id and any(name in self.customers[given_id] for _, name in lines) else set()
        for pk in {*shared, *loosely, *named}:
            identical = same_identity(filing.registration, self.stored[pk])
            yield Likeness(identical, pk == given_id and pk in shared, shared[pk], pk in named, loosely[pk]), pk

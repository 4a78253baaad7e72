"""Keeps a member from losing a role, a zone or its full membership while live records rest on it.

This package cannot import the apps that hold those records, so each app registers its checks from its `portal` module.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from enum import Enum, auto
from typing import Any

from django.db.models import QuerySet

from prdportal.accounts.models import Organization, Role
from prdportal.errors import Problem
from prdportal.wording import counted


class Need(Enum):
    """What a record can need of a member, other than one particular role."""

    ANY_ROLE = auto()
    FULL_MEMBERSHIP = auto()


@dataclass(frozen=True)
class RoleCheck:
    """One sort of record, and what it needs of a member."""

    needs: Role | Need
    noun: str
    select: Callable[[Organization, date], QuerySet[Any]]
    """The member's records of this sort that are still live on a day."""
    plural: str = ""
    zone_field: str = ""
    """Set where the member must also go on serving the record's zone."""


CHECKS: list[RoleCheck] = []


def register(checks: Iterable[RoleCheck]) -> None:
    CHECKS.extend(checks)


def blocked_losses(old: Organization, new: Organization, new_zones: Iterable[str], today: date) -> Iterator[Problem]:
    """A problem for each thing that the change would take from the member and that live records need."""
    for need, field, duty in _losses(old, new):
        if records := _described((check, check.select(old, today)) for check in CHECKS if check.needs == need):
            yield Problem(f"{old.code} must {duty} while it has {records}.", field)
    for zone in old.zones.exclude(pk__in=new_zones).order_by("pk").values_list("pk", flat=True):
        zoned = (check for check in CHECKS if check.zone_field)
        if records := _described(
            (check, check.select(old, today).filter(**{check.zone_field: zone})) for check in zoned
        ):
            yield Problem(f"{old.code} must keep zone {zone} while it has {records} there.", "zones")


def _losses(old: Organization, new: Organization) -> Iterator[tuple[Role | Need, str, str]]:
    """What is lost, the field that says so, and what the member must do instead."""
    for role in sorted(set(old.roles) - set(new.roles)):
        yield Role(role), "roles", f"keep the {role} role"
    if old.roles and not new.roles:
        yield Need.ANY_ROLE, "roles", "keep at least one role"
    if old.standing == Organization.Standing.FULL != new.standing:
        yield Need.FULL_MEMBERSHIP, "standing", "stay a full member"


def _described(found: Iterable[tuple[RoleCheck, QuerySet[Any]]]) -> str:
    return " and ".join(counted(count, check.noun, check.plural) for check, rows in found if (count := rows.count()))

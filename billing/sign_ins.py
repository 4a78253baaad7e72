"""Users with generated passwords, for a portal that is filled with made-up or loaded history."""

import json
import secrets
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from django.contrib.auth.hashers import make_password

from prdportal.accounts import audit, selectors
from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.accounts.models import MEMBER_ROLES, Access, Membership, Organization, User
from prdportal.launcher.system import write_private


class SignIn(NamedTuple):
    role: str
    organization: str
    email: str
    password: str
    actor: Actor


def make_sign_ins(members: Iterable[Organization] | None = None, *, now: datetime) -> list[SignIn]:
    """Two administrators for PJM, since a bill takes two, and one for each member: by default, each with a role."""
    pjm = selectors.operator()
    seats = [(pjm, "analyst", "PJM analyst"), (pjm, "approver", "PJM approver")]
    chosen = selectors.members(*MEMBER_ROLES) if members is None else members
    seats += [(member, "staff", ", ".join(member.roles) or "Member") for member in chosen]
    passwords = [secrets.token_urlsafe(12) for _ in seats]
    # Hashing is slow on purpose, and lets other threads run.
    with ThreadPoolExecutor() as pool:
        hashes = list(pool.map(make_password, passwords))
    sign_ins = []
    for (organization, seat, role), password, hashed in zip(seats, passwords, hashes, strict=True):
        email = _unused_email(seat, organization)
        user = User.objects.create(email=email, name=f"Example {seat}", password=hashed)
        membership = Membership.objects.create(user=user, organization=organization, access=Access.ADMIN)
        audit.record(SYSTEM, organization, "Added a user", now, changes={email: (None, Access.ADMIN.label)})
        sign_ins.append(SignIn(role, organization.name, email, password, Actor.of(membership)))
    return sign_ins


def write_sign_ins(path: Path, sign_ins: Iterable[SignIn]) -> None:
    public = [{name: value for name, value in sign_in._asdict().items() if name != "actor"} for sign_in in sign_ins]
    write_private(path, json.dumps(public, indent=1) + "\n")


def _unused_email(seat: str, organization: Organization) -> str:
    # A code may hold what a domain cannot, so two codes can come to the same domain.
    domain = f"{organization.code.lower().replace('_', '-').strip('-')}.example"
    email, number = f"{seat}@{domain}", 1
    while User.objects.filter(email=email).exists():
        number += 1
        email = f"{seat}{number}@{domain}"
    return email

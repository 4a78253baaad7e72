"""Making, finding and revoking API tokens."""

import hashlib
import secrets
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import Case, Q, QuerySet, Value, When

from prdportal.accounts import audit
from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Membership, User
from prdportal.api.models import Token
from prdportal.errors import Refusal

PREFIX = "prd_"
LONGEST_DAYS = 366
MOST_LIVE = 20
LAST_USE_STEP = timedelta(minutes=1)


def tokens(actor: Actor) -> QuerySet[Token]:
    """A user's own, and for an administrator all of the organization's."""
    theirs = Token.objects.filter(membership__organization=actor.organization).select_related("membership__user")
    return (theirs if actor.is_admin else theirs.filter(membership__user=actor.user)).order_by("-pk")


def with_status(actor: Actor, now: datetime) -> QuerySet[Token]:
    status = Case(
        When(live(now), then=Value("Active")), When(revoked_at=None, then=Value("Expired")), default=Value("Revoked")
    )
    return tokens(actor).annotate(status=status)


def live(now: datetime) -> Q:
    return Q(revoked_at=None, expires_at__gt=now)


@transaction.atomic
def create_token(actor: Actor, *, name: str, days: int, read_only: bool, now: datetime) -> str:
    """Returns the secret, which cannot be had again."""
    if not 1 <= days <= LONGEST_DAYS:
        raise Refusal(f"A token lasts from 1 to {LONGEST_DAYS} days.", "days")
    actor.lock_sign_in()
    membership = Membership.objects.select_for_update().get(user=actor.user, organization=actor.organization)
    if Token.objects.filter(live(now), membership=membership).count() >= MOST_LIVE:
        raise Refusal(f"You can have {MOST_LIVE} tokens at once. Revoke one first.")
    secret = PREFIX + secrets.token_urlsafe(32)
    Token.objects.create(
        membership=membership,
        name=name,
        secret_hash=_hashed(secret),
        read_only=read_only or not actor.can_act,
        created_at=now,
        expires_at=now + timedelta(days=days),
    )
    audit.record(actor, membership.organization, "Made an API token", now, reason=name)
    return secret


@transaction.atomic
def revoke_token(actor: Actor, token: Token, *, now: datetime) -> None:
    allowed = Token.objects.all() if actor.is_pjm and actor.is_admin else tokens(actor)
    if not allowed.filter(pk=token.pk, revoked_at=None).update(revoked_at=now):
        raise Refusal("This token has been revoked already, or is not yours to revoke.")
    audit.record(actor, token.membership.organization, "Revoked an API token", now, reason=token.name)


def revoke_tokens_of(actor: Actor, user: User, *, now: datetime) -> None:
    """Revoke all of the user's tokens, in every organization. The caller has checked that the actor may."""
    theirs = list(Token.objects.filter(live(now), membership__user=user).select_related("membership__organization"))
    Token.objects.filter(pk__in=[token.pk for token in theirs]).update(revoked_at=now)
    audit.record_all(
        audit.entry(actor, token.membership.organization, "Revoked an API token", now, reason=token.name)
        for token in theirs
    )


def use_token(secret: str, *, now: datetime) -> Token | None:
    found = Token.objects.filter(live(now), secret_hash=_hashed(secret), membership__user__is_active=True)
    token = found.select_related("membership__user", "membership__organization").first()
    if token and (token.last_used_at is None or now - token.last_used_at > LAST_USE_STEP):
        Token.objects.filter(pk=token.pk).update(last_used_at=now)
    return token


def _hashed(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()

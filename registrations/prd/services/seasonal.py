"""Seasonal offers and their pairing."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import Decimal

from django.core.exceptions import ValidationError
from django.db import transaction
from django.urls import reverse

from prdportal.accounts import audit, notices
from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Organization
from prdportal.errors import NotAllowed, Problem, Refusal, refuse_any
from prdportal.imports.locks import lock_until_commit
from prdportal.market.clock import delivery_year as year_of
from prdportal.market.clock import operating_day
from registrations.prd.arithmetic import seasons
from registrations.prd.models import Lda, Pairing, SeasonalOffer
from registrations.prd.services import checks

Status, Kind = SeasonalOffer.Status, SeasonalOffer.Kind


@transaction.atomic
def make_offer(
    actor: Actor,
    *,
    member: Organization,
    kind: str,
    season: str,
    delivery_year: int,
    lda: Lda,
    ucap_mw: Decimal,
    now: datetime,
) -> SeasonalOffer:
    require_owner(actor, member.pk)
    problems = [*checks.bad_mw(ucap_mw, "ucap_mw"), *checks.bad_year(delivery_year, year_of(operating_day(now)))]
    for name, value, choices in (("kind", kind, Kind), ("season", season, SeasonalOffer.Season)):
        problems += [] if value in choices.values else [Problem(f"Choose {' or '.join(choices.values)}.", name)]
    refuse_any([*problems, *checks.special_member(member, "member")])
    offer = SeasonalOffer.objects.create(
        member=member, kind=kind, season=season, delivery_year=delivery_year, lda=lda, ucap_mw=ucap_mw, offered_at=now
    )
    _announce(actor, [offer], "Offered", now)
    return offer


@transaction.atomic
def withdraw_offer(actor: Actor, offer: SeasonalOffer, *, now: datetime) -> None:
    require_owner(actor, offer.member_id)
    if not SeasonalOffer.objects.filter(pk=offer.pk, status=Status.OPEN).update(status=Status.WITHDRAWN):
        raise Refusal("Only an open offer can be withdrawn.")
    _announce(actor, [offer], "Withdrawn", now)


def pairing_of(one: SeasonalOffer, other: SeasonalOffer, parents: dict[int, int | None]) -> Pairing:
    """What the two would come to, unsaved. `parents` is the LDA tree."""
    refuse_any(_mismatches(one, other))
    prd, supply = (one, other) if one.kind == Kind.PRD else (other, one)
    if (lda_id := seasons.lowest_containing(prd.lda_id, supply.lda_id, parents)) is None:
        raise Refusal(f"No LDA contains both {prd.lda} and {supply.lda}. PJM staff keep the LDA tree.")
    prd_mw, supply_mw = (
        seasons.day_weighted_mw(each.ucap_mw, each.season, each.delivery_year) for each in (prd, supply)
    )
    return Pairing(prd_offer=prd, supply_offer=supply, lda_id=lda_id, prd_mw=prd_mw, supply_mw=supply_mw)


@transaction.atomic
def pair_offers(actor: Actor, one: SeasonalOffer, other: SeasonalOffer, *, now: datetime) -> Pairing:
    """PJM staff pair any two offers, and a member two of its own."""
    require_owner(actor, one.member_id, other.member_id)
    both = SeasonalOffer.objects.filter(pk__in=[one.pk, other.pk])
    locked = both.select_for_update(no_key=True).order_by("pk").in_bulk()
    pairing = pairing_of(locked[one.pk], locked[other.pk], dict(Lda.objects.values_list("pk", "parent")))
    pairing.paired_at = now
    pairing.save()
    both.update(status=Status.PAIRED)
    _announce(actor, [pairing.prd_offer, pairing.supply_offer], f"Paired in {pairing.lda}", now)
    return pairing


@transaction.atomic
def unpair_offers(actor: Actor, pairing: Pairing, *, now: datetime) -> None:
    require_owner(actor, pairing.prd_offer.member_id, pairing.supply_offer.member_id)
    if not Pairing.objects.filter(pk=pairing.pk).delete()[0]:
        raise Refusal("These offers are no longer paired.")
    SeasonalOffer.objects.filter(pk__in=[pairing.prd_offer_id, pairing.supply_offer_id]).update(status=Status.OPEN)
    _announce(actor, [pairing.prd_offer, pairing.supply_offer], "Unpaired", now)


@transaction.atomic
def save_lda(actor: Actor, lda: Lda, *, now: datetime) -> None:
    actor.require_pjm()
    lock_until_commit("the LDA tree", shared=False, wait=True)
    try:
        lda.full_clean()
    except ValidationError as error:
        raise Refusal(Problem(text, name) for name, texts in error.message_dict.items() for text in texts) from None
    audit.save_audited(actor, lda, now=now)


def require_owner(actor: Actor, *member_ids: int) -> None:
    actor.require_acting()
    if not (actor.is_pjm or all(map(actor.acts_for, member_ids))):
        raise NotAllowed("Only PJM staff can act on another member's offer.")


def _mismatches(one: SeasonalOffer, other: SeasonalOffer) -> Iterator[Problem]:
    for holds, text in (
        (one.status == other.status == Status.OPEN, "Both offers must be open."),
        (one.kind != other.kind, "A pair is one PRD offer and one supply offer."),
        (one.season != other.season, "The two offers must be for opposite seasons."),
        (one.delivery_year == other.delivery_year, "The two offers must be for the same delivery year."),
    ):
        if not holds:
            yield Problem(text)


def _announce(actor: Actor, offers: Sequence[SeasonalOffer], action: str, now: datetime) -> None:
    audit.record_alike(actor, offers, action, now)
    others = [offer for offer in offers if offer.member_id != actor.organization_id]
    notices.send_grouped(
        (
            notices.notice(offer.member_id, f"{offer}: {action} by PJM.", offer.get_absolute_url(), now)
            for offer in others
        ),
        lambda count: f"{count} seasonal offers of yours: {action} by PJM.",
        reverse("prd:seasonal"),
    )

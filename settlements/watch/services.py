"""Saved views and alerts change nothing that anyone else sees, so view-only users may keep them too."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import TypeVar

from django.db import transaction

from prdportal.accounts import audit
from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Membership
from prdportal.errors import NotAllowed, Problem, Refusal, refuse_any, require_revision
from prdportal.market.models import Pnode
from prdportal.market.selectors import zones_by_spelling
from prdportal.wording import listed, quoted
from settlements.horizon import last_price_beginning
from settlements.prices.models import Market
from settlements.watch import arithmetic, selectors
from settlements.watch.models import SPANS, Alert, Watchlist

Owned = TypeVar("Owned", Watchlist, Alert)
MOST_PNODES = 6
MOST_VIEWS = 20
MOST_ALERTS = 100
LONGEST_NAME = 60
LARGEST_THRESHOLD = 10**7


def find_pnodes(names: Sequence[str | int], field: str = "pnodes") -> list[int]:
    """Each is a pnode's ID or name, or a zone."""
    zones, found, problems = zones_by_spelling(), [], []
    texts = list(dict.fromkeys(filter(None, (" ".join(str(name).split()) for name in names))))
    if len(texts) > 10 * MOST_PNODES:
        raise Refusal(f"Choose up to {MOST_PNODES} pnodes.", field)
    for text in texts:
        is_id = text.isascii() and text.isdigit() and len(text) < 19
        matches = Pnode.objects.filter(pk=int(text)) if is_id else Pnode.objects.filter(name__iexact=text)
        ids = [zones[text.upper()].pnode_id] if text.upper() in zones else [pnode.pk for pnode in matches[:11]]
        if len(ids) == 1:
            found += ids
        elif ids:
            problems.append(Problem(f"Several pnodes are named {quoted(text)}. Give an ID: {listed(ids)}.", field))
        else:
            alike = list(Pnode.objects.filter(name__icontains=text)[:5])
            hint = f"Did you mean {listed(alike)}?" if alike else "Give a pnode's ID or name, or a zone."
            problems.append(Problem(f"There is no pnode {quoted(text)}. {hint}", field))
    refuse_any(problems)
    return list(dict.fromkeys(found))


@transaction.atomic
def save_watchlist(
    actor: Actor,
    watchlist: Watchlist | None = None,
    *,
    name: str,
    pnodes: Sequence[str | int],
    days: int = 1,
    in_ticker: bool = True,
    revision: int | None = None,
    now: datetime,
) -> Watchlist:
    membership, name, ids = _locked_membership(actor), " ".join(name.split()), find_pnodes(pnodes)
    old = _own(selectors.watchlists(actor).filter(pk=watchlist.pk).first()) if watchlist else None
    others = selectors.watchlists(actor).exclude(pk=old.pk if old else 0)
    faults = (
        (not 0 < len(name) <= LONGEST_NAME, f"Give it a name of up to {LONGEST_NAME} characters.", "name"),
        (others.filter(name=name).exists(), "You have a view with this name already.", "name"),
        (not 0 < len(ids) <= MOST_PNODES, f"Choose from 1 to {MOST_PNODES} pnodes.", "pnodes"),
        (days not in SPANS, f"Choose {listed(list(SPANS))} days.", "days"),
        (others.count() >= MOST_VIEWS, f"You can keep {MOST_VIEWS} views. Remove one first.", ""),
    )
    refuse_any(Problem(message, field) for is_wrong, message, field in faults if is_wrong)
    saved = Watchlist(membership=membership, name=name, pnode_ids=ids, days=days, in_ticker=in_ticker)
    if old:
        require_revision(old.revision, revision)
        saved.pk, saved.revision = old.pk, old.revision + 1
    saved.save()
    changes = audit.differences(old, saved, ["name", "pnode_ids", "days", "in_ticker"])
    audit.record(actor, saved, "Changed" if old else "Saved", now, changes=changes)
    return saved


@transaction.atomic
def remove_watchlist(actor: Actor, watchlist: Watchlist, *, now: datetime) -> None:
    _locked_membership(actor)
    watchlist = _own(selectors.watchlists(actor).filter(pk=watchlist.pk).first())
    audit.record(actor, watchlist, "Removed", now, reason=watchlist.name)
    watchlist.delete()


@transaction.atomic
def add_alert(actor: Actor, *, pnode: str | int, market: str, trigger: str, threshold: Decimal, now: datetime) -> Alert:
    """It fires on prices later than the latest one that is stored."""
    membership, ids = _locked_membership(actor), find_pnodes([pnode], "pnode")
    is_change = trigger in (Alert.Trigger.DOLLARS, Alert.Trigger.PERCENT)
    is_usable = threshold.is_finite() and abs(threshold) < LARGEST_THRESHOLD and threshold == round(threshold, 2)
    faults = (
        (not ids, "Give a pnode's ID or name, or a zone.", "pnode"),
        (market not in Market.values, "Choose RT or DA.", "market"),
        (trigger not in Alert.Trigger.values, f"Choose {listed(Alert.Trigger.values)}.", "trigger"),
        (not is_usable, f"Give a number below {LARGEST_THRESHOLD:,}, to two decimal places.", "threshold"),
        (is_usable and is_change and threshold <= 0, "Give a change above zero. It counts either way.", "threshold"),
        (selectors.alerts(actor).count() >= MOST_ALERTS, f"You can keep {MOST_ALERTS} alerts. Remove one first.", ""),
    )
    refuse_any(Problem(message, field) for is_wrong, message, field in faults if is_wrong)
    terms = {"pnode_id": ids[0], "market": market, "trigger": trigger, "threshold": threshold}
    if selectors.alerts(actor).filter(**terms).exists():
        raise Refusal("You have this alert already.")
    alert = Alert(membership=membership, **terms)
    _start_from_latest(alert, now)
    audit.record(actor, alert, "Added", now)
    return alert


@transaction.atomic
def pause_alert(actor: Actor, alert: Alert, *, now: datetime) -> Alert:
    alert = _locked_alert(actor, alert)
    if not alert.is_paused:
        alert.is_paused = True
        alert.save()
        audit.record(actor, alert, "Paused", now)
    return alert


@transaction.atomic
def resume_alert(actor: Actor, alert: Alert, *, now: datetime) -> Alert:
    """What happened during the pause is not told afterwards."""
    alert = _locked_alert(actor, alert)
    if alert.is_paused:
        alert.is_paused = False
        _start_from_latest(alert, now)
        audit.record(actor, alert, "Resumed", now)
    return alert


@transaction.atomic
def remove_alert(actor: Actor, alert: Alert, *, now: datetime) -> None:
    alert = _locked_alert(actor, alert)
    audit.record(actor, alert, "Removed", now, reason=str(alert))
    alert.delete()


def mark_crossings_read(actor: Actor, *, now: datetime) -> int:
    unread = selectors.crossings(actor).filter(read_at=None)
    return unread.update(read_at=now) if unread.exists() else 0


def _start_from_latest(alert: Alert, now: datetime) -> None:
    if ticks := selectors.latest_ticks(alert.pnode_id, alert.market, 2, last_price_beginning(alert.market, now)):
        previous = ticks[0].lmp if ticks[1:] else None
        alert.checked_until, alert.last_lmp = ticks[-1].ending_at, ticks[-1].lmp
        alert.is_crossed = arithmetic.is_crossed(alert.trigger, alert.threshold, ticks[-1].lmp, previous)
    alert.save()


def _locked_membership(actor: Actor) -> Membership:
    found = Membership.objects.select_for_update(no_key=True).filter(user=actor.user, organization=actor.organization)
    if not (membership := found.first()):
        raise NotAllowed("Only a signed-in user can watch prices.")
    return membership


def _locked_alert(actor: Actor, alert: Alert) -> Alert:
    return _own(selectors.alerts(actor).select_for_update(of=["self"]).filter(pk=alert.pk).first())


def _own(record: Owned | None) -> Owned:
    if record is None:
        raise NotAllowed("This has been removed, or is not yours.")
    return record

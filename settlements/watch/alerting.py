"""Running alerts over the prices that have arrived, and mailing what they find. Both are safe to do twice."""

from collections.abc import Sequence
from datetime import datetime

from django.conf import settings
from django.db import transaction
from django.db.models import Q
from django.urls import reverse

from prdportal.accounts.mail import delivery, outbox
from prdportal.accounts.models import Mail, Membership
from prdportal.accounts.notices import MOST_NOTICES_IN_A_MAIL
from prdportal.market.clock import HOUR
from prdportal.wording import counted
from settlements.horizon import last_price_beginning
from settlements.prices.models import Price
from settlements.watch.arithmetic import Tick, is_crossed, one_series
from settlements.watch.models import Alert, Crossing
from settlements.watch.selectors import latest_ticks


def check_alerts(*, now: datetime) -> None:
    for pnode_id, market in Alert.objects.filter(is_paused=False).values_list("pnode", "market").distinct():
        _check(pnode_id, market, now)


@transaction.atomic
def _check(pnode_id: int, market: str, now: datetime) -> None:
    active = Alert.objects.filter(is_paused=False, pnode=pnode_id, market=market)
    if not (alerts := list(active.select_for_update().order_by("pk"))):
        return
    # A market folder may hold prices of the future. They wait until their time has come.
    until = last_price_beginning(market, now)
    for alert in alerts:
        if alert.checked_until and alert.checked_until > until + HOUR:
            _rewind(alert, until)
    marks = [alert.checked_until for alert in alerts if alert.checked_until]
    unseen = Q(beginning_at__gte=min(marks)) if len(marks) == len(alerts) else Q()
    prices = Price.objects.current().filter(unseen, pnode=pnode_id, market=market, minutes__in=[5, 60])
    if ticks := one_series(map(Tick._make, prices.filter(beginning_at__lte=until).values_list(*Tick._fields))):
        crossings = [found for alert in alerts for found in _advance(alert, ticks, now)]
        Crossing.objects.bulk_create(crossings, 2000, ignore_conflicts=True)
        Alert.objects.bulk_update(alerts, ["checked_until", "last_lmp", "is_crossed"])


def _rewind(alert: Alert, until: datetime) -> None:
    """Take an alert that has run ahead of the clock back to the latest real price, which is then judged afresh."""
    ticks = latest_ticks(alert.pnode_id, alert.market, 2, until)
    alert.checked_until = ticks[-1].beginning_at if ticks else None
    alert.last_lmp, alert.is_crossed = ticks[0].lmp if ticks[1:] else None, False
    alert.save()


def _advance(alert: Alert, ticks: Sequence[Tick], now: datetime) -> list[Crossing]:
    """An alert only moves forward, so a corrected or late price for an earlier interval tells nobody twice."""
    found = []
    for tick in ticks:
        if alert.checked_until and tick.beginning_at < alert.checked_until:
            continue
        crossed = is_crossed(alert.trigger, alert.threshold, tick.lmp, alert.last_lmp)
        if crossed and not alert.is_crossed:
            figures = {"lmp": tick.lmp, "previous_lmp": alert.last_lmp}
            found.append(Crossing(alert=alert, beginning_at=tick.beginning_at, found_at=now, **figures))
        alert.checked_until, alert.last_lmp, alert.is_crossed = tick.ending_at, tick.lmp, crossed
    return found


def mail_crossings(*, now: datetime) -> None:
    """Make one mail for each user, and send the mail that is due."""
    waiting = Crossing.objects.filter(emailed_at=None).values("alert__membership")
    for membership in Membership.objects.filter(pk__in=waiting).select_related("user", "organization"):
        _mail(membership, now)
    delivery.deliver_due(now)


@transaction.atomic
def _mail(membership: Membership, now: datetime) -> None:
    unsent = Crossing.objects.filter(alert__membership=membership, emailed_at=None).select_related("alert__pnode")
    found = list(unsent.select_for_update(of=["self"], skip_locked=True).order_by("-beginning_at", "pk"))
    if found and membership.user.is_active:
        headline = str(found[0].alert) if len(found) == 1 else counted(len(found), "price alert")
        lines = list(map(str, found[:MOST_NOTICES_IN_A_MAIL]))
        lines += [f"And {len(found) - len(lines):,} earlier."] if len(found) > len(lines) else []
        lines.append(f"See or pause your alerts:\n{settings.SITE_URL}{reverse('watch:alerts')}")
        body, organization = "\n\n".join(lines), membership.organization
        outbox.compose(Mail.Kind.ALERT, membership.user, headline, body, now=now, organization=organization).save()
    Crossing.objects.filter(pk__in=[crossing.pk for crossing in found]).update(emailed_at=now)

"""Writing down what is to be fetched, so that a stopped portal catches up and no page is asked for twice."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta

from django.conf import settings

from prdportal.market import clock
from prdportal.market.models import Zone
from registrations.models import Version
from settlements.feeds.catalogue import FEEDS, LIVE, LOAD, Feed
from settlements.feeds.models import Fetch
from settlements.watch.selectors import watched_pnodes

CATCH_UP = timedelta(days=7)
"""What fell due this long ago is still fetched, and what is not published by then is given up."""
KEPT_FOR = timedelta(days=30)
PNODES_IN_A_REQUEST = 100


def wanted_pnodes() -> set[int]:
    registered = Version.objects.filter(pnode__isnull=False).values_list("pnode", flat=True).distinct()
    return {*Zone.objects.values_list("pnode", flat=True), *registered, *watched_pnodes()}


def plan(now: datetime) -> None:
    Fetch.objects.filter(planned_at__lt=now - KEPT_FOR).exclude(status=Fetch.Status.WAITING).delete()
    # The unverified feed is asked only for its latest interval. The verified one fills what was missed.
    gone = Fetch.objects.filter(feed=LIVE.name, status=Fetch.Status.WAITING, planned_at__lte=now - clock.INTERVAL)
    gone.exclude(holds_all=True, due_at__gt=now).delete()
    covered: dict[tuple[str, datetime, datetime], set[int]] = defaultdict(set)
    recent = Fetch.objects.filter(planned_at__gte=now - CATCH_UP)
    recent = recent.exclude(feed=LIVE.name, planned_at__lte=now - clock.INTERVAL)
    for feed_name, beginning_at, planned_at, ids in recent.values_list(
        "feed", "beginning_at", "planned_at", "pnode_ids"
    ):
        covered[feed_name, beginning_at, planned_at].update(ids)
    wanted, fresh = wanted_pnodes(), []
    for feed, beginning_at, planned_at in _periods(now):
        key = feed.name, beginning_at, planned_at
        if feed.has_pnodes:
            ids = sorted(wanted - covered[key])
            groups = [ids[start : start + PNODES_IN_A_REQUEST] for start in range(0, len(ids), PNODES_IN_A_REQUEST)]
        else:
            groups = [] if key in covered else [[]]
        times = {"beginning_at": beginning_at, "planned_at": planned_at, "due_at": planned_at}
        fresh += [Fetch(feed=feed.name, pnode_ids=group, **times) for group in groups]
    Fetch.objects.bulk_create(fresh, ignore_conflicts=True)


def _periods(now: datetime) -> Iterator[tuple[Feed, datetime, datetime]]:
    """Each feed's periods that have lately fallen due, with their beginnings and due times."""
    mark = now - (now - clock.floor_hour(now)) % clock.INTERVAL
    yield LIVE, mark - clock.INTERVAL, mark
    for feed in FEEDS.values():
        if feed is LOAD and not settings.DATA_MINER_LOAD:
            continue
        for days_after in feed.days_after:
            for due_date in clock.days_between(clock.operating_day(now - CATCH_UP), clock.operating_day(now)):
                day = due_date - days_after * clock.DAY
                if now - CATCH_UP <= (due_at := feed.due_at(day, days_after)) <= now:
                    yield feed, clock.day_start(day), due_at

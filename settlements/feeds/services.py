"""Fetching what is due, within Data Miner's rate limit. It is safe to start twice, and to kill at any point."""

from collections.abc import Callable
from datetime import datetime, timedelta

from django.conf import settings
from django.db import transaction
from django.db.models import Case, When
from django.urls import reverse

from prdportal.accounts import audit, notices
from prdportal.accounts.actors import SYSTEM, Actor
from prdportal.accounts.selectors import operator
from prdportal.celery import MINUTE, nudge
from prdportal.errors import Refusal
from prdportal.imports import locks
from prdportal.imports.applying import apply_content, zone_spellings
from prdportal.imports.findings import Findings, keep_findings
from prdportal.imports.kinds import KINDS
from prdportal.imports.models import Upload
from prdportal.imports.sources import Source
from prdportal.market.clock import HOUR, operating_day
from settlements.feeds import client, planning
from settlements.feeds.catalogue import FEEDS, LIVE
from settlements.feeds.models import Fetch
from settlements.prices import data_miner

Status = Fetch.Status
Clock = Callable[[], datetime]
MOST_FAILURES = 8
LONGEST_RUN = timedelta(seconds=45)


def fetch_due(clock: Clock) -> None:
    if not settings.DATA_MINER_KEY:
        return
    with locks.claim("data miner") as claimed:
        started_at = clock()
        if claimed:
            planning.plan(started_at)
        while claimed and clock() - started_at < LONGEST_RUN and (fetch := _next_allowed(clock())):
            _attempt(fetch, clock)


@transaction.atomic
def retry_fetch(actor: Actor, fetch: Fetch, *, now: datetime) -> Fetch:
    actor.require_pjm()
    fetch = Fetch.objects.select_for_update().get(pk=fetch.pk)
    if not settings.DATA_MINER_KEY:
        raise Refusal("Fetching from Data Miner is off.")
    if FEEDS[fetch.feed].is_live and fetch.status != Status.WAITING:
        raise Refusal("That interval has passed. The verified feed brings its prices the next day.")
    fetch.status, fetch.due_at, fetch.failures, fetch.holds_all = Status.WAITING, now, 0, False
    fetch.save()
    audit.record(actor, fetch, "Asked for again", now)
    nudge("settlements.feeds.tasks.fetch_from_data_miner")
    return fetch


def _next_allowed(now: datetime) -> Fetch | None:
    """A fetch is never asked for twice in a minute, so its one time of asking counts every recent request."""
    waiting = Fetch.objects.filter(status=Status.WAITING)
    if waiting.filter(holds_all=True, due_at__gt=now).exists():
        return None
    if Fetch.objects.filter(requested_at__gt=now - MINUTE).count() >= settings.DATA_MINER_REQUESTS_A_MINUTE:
        return None
    due = waiting.filter(due_at__lte=now).exclude(requested_at__gt=now - MINUTE)
    return due.order_by(Case(When(feed=LIVE.name, then=0), default=1), "-beginning_at", "pk").first()


def _attempt(fetch: Fetch, clock: Clock) -> None:
    # Counted as a failure until it is known not to be, so that a page that kills its worker is given up in the end.
    fetch.requested_at, fetch.holds_all = clock(), False
    fetch.failures += 1
    fetch.due_at = fetch.requested_at + min(MINUTE * 2 ** min(fetch.failures - 1, 6), HOUR)
    fetch.save()
    try:
        if fetch.failures > MOST_FAILURES:
            raise client.Rejected(f"Given up after {MOST_FAILURES} tries. {fetch.message}")
        _keep(fetch, client.ask(fetch), clock())
    except client.Held as held:
        fetch.failures -= 1
        fetch.holds_all, fetch.due_at = True, clock() + held.wait
        _note(fetch, Status.WAITING, str(held), clock(), tell=held.needs_staff)
    except (client.Rejected, Refusal) as error:
        _note(fetch, Status.FAILED, str(error)[:1000], clock(), tell=True)
    except client.Trouble as trouble:
        _note(fetch, Status.WAITING, str(trouble), clock())


@transaction.atomic
def _keep(fetch: Fetch, answer: client.Answer, now: datetime) -> None:
    if answer.rows:
        fetch.upload = _load(fetch, answer.body, now)
        fetch.status, fetch.message = Status.LOADED, ""
        if (next_row := fetch.start_row + answer.rows) <= answer.total_rows:
            page = {name: getattr(fetch, name) for name in ("feed", "beginning_at", "planned_at", "pnode_ids")}
            waiting = {"status": Status.WAITING, "due_at": now, "failures": 0}
            Fetch.objects.update_or_create(**page, start_row=next_row, defaults=waiting)
    else:
        is_over = FEEDS[fetch.feed].is_live or now - fetch.planned_at >= planning.CATCH_UP
        fetch.status, fetch.due_at = Status.MISSED if is_over else Status.WAITING, now + HOUR
        fetch.message = "Data Miner had no rows for this."
    fetch.failures = 0
    fetch.save()


def _load(fetch: Fetch, body: bytes, now: datetime) -> Upload:
    feed = FEEDS[fetch.feed]
    source = Source(f"Data Miner {feed.name}, {fetch.period}", body, zones=zone_spellings())
    # One interval on the hour would look hourly, so the feed says how long its intervals are.
    content = data_miner.read_prices(source, feed.minutes) if feed.has_pnodes else data_miner.read_area_loads(source)
    kind = KINDS["prices" if feed.has_pnodes else "load"]
    times = {"received_at": now, "committed_at": now}
    upload = Upload.objects.create(
        kind=kind.name, file_name=source.name, status="COMMITTED", size_bytes=len(body), is_fetched=True, **times
    )
    outcome = apply_content(kind, SYSTEM, content, upload, now)
    source.reading.notes = [note for note in source.reading.notes if not note.startswith(data_miner.ONE_PAGE)]
    keep_findings(upload, Findings(source.reading, outcome=outcome))
    audit.record(SYSTEM, upload, "Fetched from Data Miner", now)
    return upload


@transaction.atomic
def _note(fetch: Fetch, status: str, message: str, now: datetime, tell: bool = False) -> None:
    fetch.status, fetch.message = status, message
    fetch.save()
    if tell:
        once_key = f"data miner {fetch.feed if status == Status.FAILED else 'key'} {operating_day(now)}"
        notices.send(operator().pk, f"Could not fetch: {fetch}. {message}", reverse("feeds:fetches"), now, once_key)

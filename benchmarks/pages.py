"""Pages under load, over HTTP on loopback, from a portal started as `bin/start` starts it."""

import re
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from random import Random
from statistics import median
from threading import Event
from typing import NamedTuple
from urllib.parse import urlsplit

import psutil
import requests
from django.conf import settings
from django.db.models import Count, F
from django.test import Client
from django.urls import reverse

from benchmarks.bills import MANAGE, largest_process_mb
from benchmarks.crawling import crawl, kind_of, sorts_of
from billing.selectors import runs
from prdportal.accounts.actors import Actor
from prdportal.accounts.models import Membership
from registrations.selectors import enrolments
from settlements.selectors import events_with_counts

ROLES = ("PJM", "CSPA", "EPECO", "LSEA", "LSEB")
# No link leads to these.
TYPED = (
    *("/search/?q=H00000123", "/search/?q=home+4242", "/registrations/?q=site+77"),
    *("/registrations/locations/?q=home+4242", "/registrations/locations/?page=150&sort=customer_name"),
    *("/registrations/locations/?program=ECONOMIC", "/registrations/locations/?confirmed=False"),
    # Every PRD customer matches this.
    "/registrations/locations/?q=home",
    *("/prd/customers/?q=H000042", "/prd/switches/?q=H000042", "/prd/switches/?outcome=kept"),
)
FIRST_SAMPLES, SAMPLES = 2, 20
LIMIT_SECONDS, CLEARLY_QUICK_SECONDS = 0.2, 0.15
SLOWEST_SHOWN = 15
USERS, CROWD_SECONDS = 50, 60
PATIENCE_SECONDS = 120


def measure() -> None:
    with portal() as (address, launcher):
        visitors = [Visitor(address, code) for code in ROLES]
        times: dict[tuple[str, str], float] = {}
        for visitor in visitors:
            visitor.explore()
            print(f"{visitor.code}: timing {len(visitor.pages)} pages.", flush=True)
            times |= page_times([visitor])
        _report(times)
        together = crowd(visitors)
        print(
            f"{USERS} users for {CROWD_SECONDS} s: {len(together.seconds):,} pages, {len(together.errors)} errors, "
            f"95th percentile {percentile_95(together.seconds):.1f} s.",
            *set(together.errors),
            flush=True,
        )
        file = export(visitors[0], "/registrations/locations/?export=csv", launcher)
        print(
            f"Exporting {file.rows:,} locations: first row after {file.first_row_seconds:.2f} s, last after "
            f"{file.seconds:.0f} s; largest web process {file.largest_web_process_mb:,} MB."
        )


def _report(times: dict[tuple[str, str], float]) -> None:
    ranked = sorted(times.items(), key=lambda each: -each[1])
    over = sum(seconds > LIMIT_SECONDS for seconds in times.values())
    print(
        f"{len(times):,} kinds of page by role, each at its 95th percentile: the median is "
        f"{median(times.values()) * 1000:.0f} ms, and {over} are over {LIMIT_SECONDS * 1000:.0f} ms. The slowest:"
    )
    for (role, kind), seconds in ranked[: max(over, SLOWEST_SHOWN)]:
        print(f"  {seconds * 1000:6.0f} ms  {seconds / LIMIT_SECONDS:5.2f}x the limit  {role:6} {kind}", flush=True)


class Visitor:
    def __init__(self, address: str, code: str) -> None:
        self.address, self.code, self.session = address, code, requests.Session()
        self.session.trust_env = False
        client, membership = Client(), Membership.objects.filter(organization__code=code).earliest("pk")
        client.force_login(membership.user)
        cookie = client.cookies[settings.SESSION_COOKIE_NAME].value
        self.session.cookies.set(f"prdportal{urlsplit(address).port}_session", cookie)
        self.actor = Actor.of(membership)
        self.pages: dict[str, str] = {}
        """The kind of each URL."""

    def get(self, url: str, *, stream: bool = False) -> requests.Response:
        response = self.session.get(self.address + url, timeout=PATIENCE_SECONDS, stream=stream)
        if response.status_code != 200 or "/account/" in response.url:
            raise requests.HTTPError(f"{self.code} got {response.status_code} from {response.url}")
        return response

    def explore(self) -> None:
        def fetch(url: str) -> str:
            with self.get(url, stream=True) as response:
                if "html" not in response.headers["Content-Type"]:
                    return ""
                self.pages.setdefault(url, kind := kind_of(url))
                self.pages |= {each: kind + each.removeprefix(url) for each in sorts_of(url, response.text)}
                return response.text

        list(crawl(fetch, of_each_kind=2, starts=["/today/", *largest_pages(self.actor)]))
        opened = {urlsplit(url).path for url in self.pages} | {"/search/"}
        self.pages |= {url: url for url in TYPED if urlsplit(url).path in opened}


def largest_pages(actor: Actor) -> Iterator[str]:
    """Following links may not reach the records that have the most to show."""
    sizes = enrolments(actor).values_list("registration", "version").annotate(size=Count("*"))
    for registration_id, version_id, _ in sizes.order_by("-size", "version")[:1]:
        yield reverse("registrations:detail", args=[registration_id])
        yield reverse("registrations:enrolments", args=[registration_id])
        yield reverse("registrations:version", args=[version_id])
    for run in runs(actor):
        yield from (reverse(f"billing:{name}", args=[run.pk]) for name in ("bill", "pools", "entries"))
    for event in events_with_counts(actor).order_by(F("called").desc())[:1]:
        yield event.get_absolute_url()


@contextmanager
def portal() -> Iterator[tuple[str, psutil.Process]]:
    process = psutil.Popen([*MANAGE, "start", "--port", "0"], stdout=subprocess.PIPE, text=True)
    try:
        for line in process.stdout:
            if found := re.search(r"running at (\S+)", line):
                yield found[1], process
                return
        sys.exit("The portal did not start.")
    finally:
        process.terminate()
        process.wait()


def percentile_95(seconds: list[float]) -> float:
    return sorted(seconds)[-(-len(seconds) * 95 // 100) - 1]


def page_times(visitors: list[Visitor]) -> dict[tuple[str, str], float]:
    """By role and kind of page, the slowest record's 95th percentile in seconds."""
    found: dict[tuple[str, str], float] = defaultdict(float)
    for visitor in visitors:
        for url, kind in visitor.pages.items():
            found[visitor.code, kind] = max(found[visitor.code, kind], _page_time(visitor, url))
    return dict(found)


def _page_time(visitor: Visitor, url: str) -> float:
    """For a clearly quick page, the slowest of a few."""
    seconds = [_timed(visitor, url) for _ in range(FIRST_SAMPLES)]
    if max(seconds) > CLEARLY_QUICK_SECONDS:
        seconds += [_timed(visitor, url) for _ in range(FIRST_SAMPLES, SAMPLES)]
    return percentile_95(seconds)


def _timed(visitor: Visitor, url: str) -> float:
    started = time.perf_counter()
    visitor.get(url)
    return time.perf_counter() - started


class Crowd(NamedTuple):
    seconds: list[float]
    errors: list[str]


def crowd(explored: list[Visitor]) -> Crowd:
    """Each user asks for page after page, with no pause."""
    users = [Visitor(explored[0].address, explored[n % len(explored)].code) for n in range(USERS)]
    result, until = Crowd([], []), time.monotonic() + CROWD_SECONDS
    stopped = Event()

    def browse(number: int) -> None:
        random, urls = Random(number), list(explored[number % len(explored)].pages)
        while time.monotonic() < until and not stopped.is_set():
            try:
                result.seconds.append(_timed(users[number], random.choice(urls)))
            except requests.RequestException as error:
                result.errors.append(str(error))

    with ThreadPoolExecutor(USERS) as pool:
        try:
            list(pool.map(browse, range(USERS)))
        finally:
            stopped.set()
    return result


class Export(NamedTuple):
    rows: int
    first_row_seconds: float
    seconds: float
    largest_web_process_mb: int


def export(visitor: Visitor, url: str, launcher: psutil.Process) -> Export:
    started = time.perf_counter()
    lines = visitor.get(url, stream=True).iter_lines(chunk_size=16_384)
    next(lines), next(lines)
    first = time.perf_counter() - started
    rows = 1 + sum(1 for line in lines if line)
    web = next(child for child in launcher.children() if any("gunicorn" in part for part in child.cmdline()))
    return Export(rows, first, time.perf_counter() - started, largest_process_mb(web))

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
from typing import NamedTuple
from urllib.parse import urlsplit

import psutil
import requests
from django.conf import settings
from django.test import Client

from benchmarks.bills import MANAGE, largest_process_mb
from benchmarks.crawling import crawl, kind_of
from prdportal.accounts.models import Membership

ROLES = ("PJM", "CSPA", "EPECO", "LSEA", "LSEB")
SEARCHES = ("/search/?q=H00000123", "/search/?q=home+4242", "/registrations/?q=site+77")
FIRST_SAMPLES, SAMPLES = 4, 20
CLEARLY_QUICK_SECONDS = 0.15
USERS, CROWD_SECONDS = 50, 60
PATIENCE_SECONDS = 120


class Visitor:
    def __init__(self, address: str, code: str) -> None:
        self.address, self.code, self.session = address, code, requests.Session()
        self.session.trust_env = False
        client, membership = Client(), Membership.objects.filter(organization__code=code).earliest("pk")
        client.force_login(membership.user)
        cookie = client.cookies[settings.SESSION_COOKIE_NAME].value
        self.session.cookies.set(f"prdportal{urlsplit(address).port}_session", cookie)
        self.pages: list[str] = []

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
                self.pages.append(url)
                return response.text

        self.pages += SEARCHES
        list(crawl(fetch, of_each_kind=2))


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
    """By role and kind of page, the 95th percentile in seconds. For a clearly quick one, the slowest of a few."""
    found = {}
    for visitor in visitors:
        by_kind = defaultdict(list)
        for url in visitor.pages:
            by_kind[kind_of(url)].append(url)
        for kind, urls in by_kind.items():
            seconds = [_timed(visitor, urls[n % len(urls)]) for n in range(FIRST_SAMPLES)]
            if max(seconds) > CLEARLY_QUICK_SECONDS:
                seconds += [_timed(visitor, urls[n % len(urls)]) for n in range(FIRST_SAMPLES, SAMPLES)]
            found[visitor.code, kind] = percentile_95(seconds)
    return found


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

    def browse(number: int) -> None:
        random = Random(number)
        while time.monotonic() < until:
            try:
                result.seconds.append(_timed(users[number], random.choice(explored[number % len(explored)].pages)))
            except requests.RequestException as error:
                result.errors.append(str(error))

    with ThreadPoolExecutor(USERS) as pool:
        list(pool.map(browse, range(USERS)))
    return result


class Export(NamedTuple):
    rows: int
    first_row_seconds: float
    seconds: float
    largest_web_process_mb: int


def export(visitor: Visitor, url: str, launcher: psutil.Process) -> Export:
    started = time.perf_counter()
    lines = visitor.get(url, stream=True).iter_lines(chunk_size=4096)
    next(lines), next(lines)
    first = time.perf_counter() - started
    rows = 1 + sum(1 for line in lines if line)
    web = next(child for child in launcher.children() if any("gunicorn" in part for part in child.cmdline()))
    return Export(rows, first, time.perf_counter() - started, largest_process_mb(web))

"""One request to Data Miner's API, and what its answer means."""

import json
from datetime import timedelta
from http import HTTPStatus
from typing import Any, NamedTuple

import requests
from django.conf import settings

from prdportal.imports.limits import MEGABYTE
from prdportal.market.clock import operating_day
from settlements.feeds.catalogue import FEEDS
from settlements.feeds.models import Fetch

ROWS_IN_A_PAGE = 50_000
"""The most that the API gives."""
MOST_BYTES = 64 * MEGABYTE
TIMEOUT_SECONDS = (10, 60)
LONGEST_HOLD = timedelta(hours=1)
LONGEST_MESSAGE = 400


class Trouble(Exception):
    """It may pass, so the request is worth making again."""


class Rejected(Trouble):
    """The request itself is wrong."""


class Held(Trouble):
    """No request will be answered for a while."""

    def __init__(self, message: str, wait: timedelta, needs_staff: bool = False) -> None:
        super().__init__(message)
        self.wait, self.needs_staff = wait, needs_staff


class Answer(NamedTuple):
    body: bytes
    rows: int
    total_rows: int


def ask(fetch: Fetch) -> Answer:
    try:
        # Following a redirect, or a link in an answer, would hand the key to whatever it names.
        with requests.get(
            f"{settings.DATA_MINER_URL}/api/v1/{fetch.feed}",
            params=_query(fetch),
            headers={"Ocp-Apim-Subscription-Key": settings.DATA_MINER_KEY, "Accept": "application/json"},
            timeout=TIMEOUT_SECONDS,
            allow_redirects=False,
            stream=True,
        ) as response:
            body = _body(response)
    except requests.RequestException as error:
        raise Trouble(f"Data Miner did not answer ({type(error).__name__}).") from None
    document = _document(body)
    _raise_for(response, document)
    items, total = document.get("items") or [], document.get("totalRows")
    if not (isinstance(items, list) and isinstance(total, int)):
        raise Trouble("The answer is cut short, or is not Data Miner's JSON.")
    return Answer(body, len(items), total)


def _query(fetch: Fetch) -> dict[str, str | int]:
    feed, day = FEEDS[fetch.feed], f"{operating_day(fetch.beginning_at):%m/%d/%Y}"
    query: dict[str, str | int] = {
        "startRow": fetch.start_row,
        "rowCount": ROWS_IN_A_PAGE,
        "sort": "datetime_beginning_utc",
        "order": "Asc",
        "fields": ",".join(feed.fields),
        # A range includes its end. PJM asks that the unverified feed be read one interval at a time.
        "datetime_beginning_ept": "5MinutesAgo" if feed.is_live else f"{day} 00:00to{day} 23:59",
    }
    if feed.has_pnodes:
        query["pnode_id"] = ";".join(map(str, fetch.pnode_ids))
    if "row_is_current" in feed.fields:
        query["row_is_current"] = "TRUE"
    return query


def _body(response: requests.Response) -> bytes:
    body = bytearray()
    for chunk in response.iter_content(MEGABYTE):
        body += chunk
        if len(body) > MOST_BYTES:
            raise Rejected(f"The answer is over {MOST_BYTES // MEGABYTE} MB, far more than a page.")
    return bytes(body)


def _document(body: bytes) -> dict[str, Any]:
    try:
        document = json.loads(body, parse_float=str)
    except (ValueError, RecursionError):
        return {}
    return document if isinstance(document, dict) else {}


def _raise_for(response: requests.Response, document: dict[str, Any]) -> None:
    status = response.status_code
    if status == HTTPStatus.OK and not document.get("errors"):
        return
    message = f"Data Miner answered {status}. {_reason(document)}".strip()
    if status == HTTPStatus.TOO_MANY_REQUESTS:
        seconds = response.headers.get("Retry-After", "")
        wait = int(seconds) if seconds.isascii() and seconds.isdigit() and len(seconds) < 9 else 0
        raise Held(message, min(timedelta(seconds=max(wait, 60)), LONGEST_HOLD))
    if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        raise Held(f"{message} Check PRDPORTAL_DATA_MINER_KEY.", LONGEST_HOLD, needs_staff=True)
    raise Trouble(message) if status >= 500 or status == HTTPStatus.REQUEST_TIMEOUT else Rejected(message)


def _reason(document: dict[str, Any]) -> str:
    errors = document.get("errors")
    parts = [
        ": ".join(str(error[key]) for key in ("field", "message") if error.get(key))
        if isinstance(error, dict)
        else str(error)
        for error in (errors if isinstance(errors, list) else [errors or document.get("message", "")])
    ]
    text = " ".join(parts).replace(settings.DATA_MINER_KEY, "…")
    return "".join(filter(str.isprintable, text))[:LONGEST_MESSAGE]

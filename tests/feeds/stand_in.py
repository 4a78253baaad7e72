"""A stand-in for Data Miner on loopback, with its key, filters, paging and rate limit."""

import json
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

from prdportal.market.clock import EPT, INTERVAL

KEY = "stand-in-key"


class StandIn(HTTPServer):
    def __init__(self, now):
        super().__init__(("127.0.0.1", 0), Handler)
        self.now, self.rows, self.requests, self.scripted = now, {}, [], []
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.most_a_minute, self.throttled = 600, 0

    def publish(self, feed, at, **fields):
        self.rows.setdefault(feed, []).append((at, fields))

    def answer(self, feed, query, key):
        self.requests.append((self.now, feed, query))
        if self.scripted:
            return self.scripted.pop(0)
        if key != KEY:
            return 401, {"statusCode": 401, "message": f"Access denied for {key}."}, {}
        if sum(at > self.now - timedelta(minutes=1) for at, _, _ in self.requests) > self.most_a_minute:
            self.throttled += 1
            return 429, {"statusCode": 429, "message": "Rate limit is exceeded."}, {"Retry-After": "30"}
        start, count = int(query["startRow"]), int(query["rowCount"])
        if start < 1 or count > 50_000:
            return 400, {"errors": [{"field": "RowCount", "message": "Out of range."}]}, {}
        found = [
            {"datetime_beginning_utc": f"{at.astimezone(UTC):%Y-%m-%dT%H:%M:%S}"} | fields
            for at, fields in self.rows.get(feed, [])
            if self._is_in(at, query["datetime_beginning_ept"])
            and ("pnode_id" not in query or str(fields["pnode_id"]) in query["pnode_id"].split(";"))
        ]
        items = [{name: row[name] for name in query["fields"].split(",") if name in row} for row in found]
        return 200, {"links": [], "items": items[start - 1 : start - 1 + count], "totalRows": len(items)}, {}

    def _is_in(self, at, period):
        if period == "5MinutesAgo":
            return at <= self.now - INTERVAL < at + INTERVAL
        first, last = (datetime.strptime(end, "%m/%d/%Y %H:%M").replace(tzinfo=EPT) for end in period.split("to"))
        return first <= at <= last


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        feed, key = url.path.removeprefix("/api/v1/"), self.headers["Ocp-Apim-Subscription-Key"]
        status, document, headers = self.server.answer(feed, dict(parse_qsl(url.query)), key)
        if status is None:
            return
        body = document if isinstance(document, bytes) else json.dumps(document).encode()
        self.send_response(status)
        for name, value in (headers | {"Content-Length": len(body)}).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass

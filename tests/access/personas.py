"""Everyone who walks the routes, and one request as any of them."""

import re
from contextlib import contextmanager
from html import unescape
from typing import NamedTuple
from unittest.mock import patch

from django.contrib.messages import ERROR
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test import Client
from psycopg import Cursor
from rest_framework import serializers

from prdportal.accounts.models import Access
from prdportal.api import inputs
from tests.people import member, signed_in, staff
from tests.world import busy_token_of, undone

WRITE = re.compile(r'\s*(?:INSERT INTO|UPDATE|DELETE FROM|COPY) "?(\w+)')
BOOKKEEPING = {"django_session", "prdportal_cache"}
UNCOUNTED = re.compile("|".join({"SAVEPOINT", "api_token", *BOOKKEEPING}))
"""How many of these a request makes depends on the time since the last."""
SIGN_IN_PAGES = ("/account/login/", "/admin/login/")
VIEWER = "-viewer"
STRANGER = "signed-out"


class Answer(NamedTuple):
    status: int
    text: str
    location: str
    wrote: set
    queries: int
    complaints: list

    @property
    def asks_to_sign_in(self):
        return "not_authenticated" in self.text[:40] or self.location.startswith(SIGN_IN_PAGES)


class Persona:
    def __init__(self, name, actor):
        self.name, self.role, self.actor = name, name.removesuffix(VIEWER), actor
        self.browser = signed_in(actor) if actor else Client()
        self.program = Client(headers={"Authorization": f"Bearer {busy_token_of(actor)}"} if actor else {})

    def ask(self, method, url, body=None):
        """Whatever it changes is undone."""
        with undone():
            return self.send(method, url, body)

    def hidden_value(self, url, name):
        """What the page's form would send in this hidden field."""
        return unescape(re.search(rf'name="{name}" value="([^"]*)"', self.ask("get", url).text)[1])

    def send(self, method, url, body=None):
        is_call = url.startswith("/api/v1/")
        client = self.program if is_call else self.browser
        client.raise_request_exception = False
        has_file = any(isinstance(value, SimpleUploadedFile) for value in (body or {}).values())
        options = {"content_type": "application/json"} if is_call and method == "post" and not has_file else {}
        cookies = client.cookies.copy()
        with _statements() as statements:
            response = getattr(client, method)(url, body or {}, **options)
            content = b"".join(response.streaming_content) if response.streaming else response.content
        client.cookies.update(cookies)
        queries = sum(not UNCOUNTED.search(sql) for sql, _ in statements)
        text, location = content.decode(errors="replace"), response.get("Location", "")
        complaints = _complaints(response) if method == "post" else []
        return Answer(response.status_code, text, location, _tables_changed(statements), queries, complaints)


@contextmanager
def _statements():
    """Each statement, with the number of rows that it touched."""
    seen = []

    def note(execute, sql, parameters, many, context):
        try:
            return execute(sql, parameters, many, context)
        finally:
            seen.append((str(sql), context["cursor"].rowcount))

    def note_copy(cursor, statement, *arguments, copy=Cursor.copy):
        if "FROM STDIN" in statement:
            seen.append((statement, 1))
        return copy(cursor, statement, *arguments)

    with connection.execute_wrapper(note), patch.object(Cursor, "copy", note_copy):
        yield seen


def _tables_changed(statements):
    """Not those where no row matched, or whose change was rolled back."""
    changed, savepoints = [], {}
    for sql, rows in statements:
        if sql.startswith("SAVEPOINT"):
            savepoints[sql] = len(changed)
        elif sql.startswith("ROLLBACK TO "):
            del changed[savepoints[sql.removeprefix("ROLLBACK TO ")] :]
        elif rows and (found := WRITE.match(sql)):
            changed.append(found[1])
    return set(changed) - BOOKKEEPING


def _complaints(response):
    """The API's error, or a page's error messages and the errors on its form."""
    if response.status_code >= 400 and "json" in response.get("Content-Type", ""):
        return [response.text]
    messages = getattr(response.wsgi_request, "_messages", ())
    said = [str(message) for message in messages if message.level >= ERROR]
    context = response.context or {}
    forms = [context[name] for name in ("form", "adminform") if name in context]
    return said + [f"{name}: {' '.join(errors)}" for form in forms if form for name, errors in form.errors.items()]


def cast(stage):
    """The rival has every role, in the same zone, and is party to nothing."""
    actors = {"pjm": stage.analyst, "csp": stage.staff["CSPA"], "edc": stage.staff["EDCA"], "lse": stage.staff["LSEA"]}
    actors |= {role + VIEWER: staff(actor.organization, Access.VIEW) for role, actor in actors.items()}
    actors |= {"rival": staff(member("RIVAL", "CSP", "EDC", "LSE", zones=["PECO"])), STRANGER: None}
    return {name: Persona(name, actor) for name, actor in actors.items()}


PLAUSIBLE = [
    (inputs.Member, "LSEA"),
    (serializers.BooleanField, True),
    (serializers.IntegerField, 1),
    (serializers.DecimalField, "1"),
    (serializers.DateTimeField, "2030-01-01T12:00"),
    (serializers.DateField, "2030-01-01"),
]


def plausible(field):
    """Enough of a body to get past the check of types, to the check of rights."""
    if isinstance(field, serializers.Serializer):
        return {name: plausible(inner) for name, inner in field.fields.items() if inner.required}
    if isinstance(field, serializers.ListField | serializers.ListSerializer):
        return [plausible(field.child)]
    if isinstance(field, serializers.FileField):
        return SimpleUploadedFile("file.csv", b"a,b\n1,2\n")
    choices = getattr(field, "_spectacular_annotation", {}).get("field", {}).get("enum", ["x"])
    return next((value for kind, value in PLAUSIBLE if isinstance(field, kind)), choices[0])

"""Everyone who walks the routes, and one request as any of them."""

import re
from contextlib import contextmanager
from typing import NamedTuple

from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test import Client
from rest_framework import serializers

from prdportal.accounts.models import Access
from prdportal.api import inputs
from tests.people import member, signed_in, staff
from tests.world import busy_token_of, undone

WRITE = re.compile(r'\s*(?:INSERT INTO|UPDATE|DELETE FROM) "?(\w+)')
BOOKKEEPING = {"django_session", "prdportal_cache", "api_token"}
UNCOUNTED = re.compile("|".join({"SAVEPOINT", *BOOKKEEPING}))
"""How many of these a request makes depends on the time since the last."""
VIEWER = "-viewer"
STRANGER = "signed-out"


class Answer(NamedTuple):
    status: int
    text: str
    location: str
    wrote: set
    queries: int


class Persona:
    def __init__(self, name, actor):
        self.name, self.role, self.actor = name, name.removesuffix(VIEWER), actor
        self.browser = signed_in(actor) if actor else Client()
        self.program = Client(headers={"Authorization": f"Bearer {busy_token_of(actor)}"} if actor else {})

    def ask(self, method, url, body=None):
        """Whatever it changes is undone."""
        is_call = url.startswith("/api/v1/")
        client = self.program if is_call else self.browser
        client.raise_request_exception = False
        has_file = any(isinstance(value, SimpleUploadedFile) for value in (body or {}).values())
        options = {"content_type": "application/json"} if is_call and method == "post" and not has_file else {}
        cookies = client.cookies.copy()
        with undone(), _statements() as statements:
            response = getattr(client, method)(url, body or {}, **options)
            content = b"".join(response.streaming_content) if response.streaming else response.content
        client.cookies.update(cookies)
        wrote = {found[1] for sql in statements if (found := WRITE.match(sql))} - BOOKKEEPING
        queries = sum(not UNCOUNTED.search(sql) for sql in statements)
        text = content.decode(errors="replace")
        return Answer(response.status_code, text, response.get("Location", ""), wrote, queries)


@contextmanager
def _statements():
    seen = []

    def note(execute, sql, *arguments):
        seen.append(str(sql))
        return execute(sql, *arguments)

    with connection.execute_wrapper(note):
        yield seen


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

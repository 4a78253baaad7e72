"""The demo, loaded once and cloned for each module that needs it, and the routes that there are."""

import pickle
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path
from typing import NamedTuple

import time_machine
from django.db import connection, transaction
from django.test import override_settings
from django.urls import URLResolver, get_resolver
from django.utils import timezone

from billing.demo import load_demo
from prdportal.api.models import Token
from prdportal.launcher.home import CHECKOUT
from tests import databases
from tests.api.callers import token_of

TODAY = datetime(2026, 9, 16, 14, tzinfo=UTC)
# Whatever a request caches is undone with it, and would leave only dead rows for the next to wade through.
NO_CACHE = {"default": {"BACKEND": "django.core.cache.backends.dummy.DummyCache"}}


@contextmanager
def undone():
    with transaction.atomic():
        yield
        transaction.set_rollback(True)


def _load_demo():
    """The stage is kept in the database that it describes, in a schema that the portal does not look at."""
    databases.seed()
    with time_machine.travel(TODAY), override_settings(CACHES=NO_CACHE):
        stage = load_demo(now=timezone.now())
    stage.files = {name: list(rows) for name, rows in stage.files.items()}
    stage._numbers = next(stage._numbers)
    with connection.cursor() as cursor:
        cursor.execute("CREATE SCHEMA tests")
        cursor.execute("CREATE TABLE tests.stage AS SELECT %s::bytea AS pickled", [pickle.dumps(stage)])


def _kept_stage():
    with connection.cursor() as cursor:
        cursor.execute("SELECT pickled FROM tests.stage")
        stage = pickle.loads(cursor.fetchone()[0])
    stage._numbers = count(stage._numbers)
    return stage


def _all_that_the_demo_runs():
    templates = [path for path in (CHECKOUT / "templates").rglob("*") if path.is_file()]
    return [*databases.source_files("*.py"), *templates, Path(__file__), Path(__file__).with_name("settings.py")]


DEMO = databases.Template("demo", _all_that_the_demo_runs, _load_demo, base=databases.MIGRATED)


@contextmanager
def demo_world(django_db_blocker):
    """Always on the same day, so that what a page shows, and how many queries that takes, is the same."""
    with (
        django_db_blocker.unblock(),
        databases.clone_of(DEMO),
        time_machine.travel(TODAY),
        override_settings(CACHES=NO_CACHE),
    ):
        yield _kept_stage()


def busy_token_of(actor):
    """One whose use need not be noted, for calls that are undone by the thousand."""
    secret = token_of(actor)
    Token.objects.filter(membership__user=actor.user).update(last_used_at=timezone.now() + timedelta(days=366))
    return secret


class Route(NamedTuple):
    name: str
    view: object
    arguments: tuple

    @property
    def page(self):
        return getattr(self.view, "view_class", None)

    @property
    def endpoints(self):
        """By HTTP method, for a route of the API."""
        actions = getattr(self.view, "actions", {})
        return {method: getattr(self.view.cls, name).endpoint for method, name in actions.items() if method != "head"}


def routes(patterns=None, namespace="", path="", arguments=()):
    for pattern in get_resolver().url_patterns if patterns is None else patterns:
        names = (*arguments, *pattern.pattern.regex.groupindex)
        if isinstance(pattern, URLResolver):
            inner = f"{namespace}{pattern.namespace}:" if pattern.namespace else namespace
            yield from routes(pattern.url_patterns, inner, path + str(pattern.pattern), names)
        else:
            name = namespace + pattern.name if pattern.name else f"/{path}{pattern.pattern}"
            yield Route(name, pattern.callback, names)

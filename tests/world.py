"""The demo, loaded once for a module's tests, and the routes that there are."""

from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import time_machine
from django.db import transaction
from django.test import override_settings
from django.urls import URLResolver, get_resolver
from django.utils import timezone

from billing.demo import load_demo
from prdportal.api.models import Token
from tests.api.callers import token_of

TODAY = datetime(2026, 9, 16, 14, tzinfo=UTC)
# Whatever a request caches is undone with it, and would leave only dead rows for the next to wade through.
NO_CACHE = {"default": {"BACKEND": "django.core.cache.backends.dummy.DummyCache"}}


@contextmanager
def undone():
    with transaction.atomic():
        yield
        transaction.set_rollback(True)


@contextmanager
def demo_world(django_db_blocker):
    """Always on the same day, so that what a page shows, and how many queries that takes, is the same."""
    with django_db_blocker.unblock(), time_machine.travel(TODAY), override_settings(CACHES=NO_CACHE), undone():
        yield load_demo(now=timezone.now())


def busy_token_of(actor):
    """One whose use need not be noted, for calls that are undone by the thousand."""
    secret = token_of(actor)
    Token.objects.filter(membership__user=actor.user).update(last_used_at=timezone.now() + timedelta(days=1))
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

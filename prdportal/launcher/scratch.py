"""A throw-away database, for work that must not touch the portal's own."""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psycopg
from django.apps import apps
from django.contrib.contenttypes.models import ContentType
from django.db import DEFAULT_DB_ALIAS, connections
from django.test.utils import override_settings

from prdportal.launcher.addresses import database_settings, database_url
from prdportal.launcher.postgres import throw_away_cluster
from prdportal.launcher.system import LaunchError, exiting_on_signals
from prdportal.market.seed import seed_reference_data

# An index whose name ends so serves only pages, and no page is served from here.
PAGE_INDEX = re.compile(r'CREATE INDEX "\w+_page" ')


@contextmanager
def scratch_database(*, migrated: bool = True) -> Iterator[None]:
    """Inside, Django's default connection is a new database, and no task or mail goes out."""
    with (
        exiting_on_signals(),
        empty_database() as database,
        as_default_database(database),
        override_settings(NUDGE_WORKERS=False, EMAIL_BACKEND="django.core.mail.backends.dummy.EmailBackend"),
    ):
        if migrated:
            _create_tables()
        yield


def _create_tables() -> None:
    """Straight from the models, which is many times faster than replaying migrations.

    Checks, unique keys and triggers are all there. Foreign keys are not: one process fills this database and deletes
    nothing, and checking them row by row would take longer than the work itself.
    """
    scratch = connections[DEFAULT_DB_ALIAS]
    scratch.features.supports_foreign_keys = False
    with scratch.schema_editor(collect_sql=True, atomic=False) as editor:
        # Nothing here has to outlive a crash, or lives long enough to be worth a vacuum.
        editor.sql_create_table = "CREATE UNLOGGED TABLE %(table)s (%(definition)s) WITH (autovacuum_enabled = off)"
        for model in apps.get_models():
            if model._meta.can_migrate(scratch):
                editor.create_model(model)
    with scratch.cursor() as cursor:
        cursor.execute("\n".join(sql for sql in editor.collected_sql if not PAGE_INDEX.match(sql)))
        # Its queries read whole tables, so a small sample tells the planner enough.
        cursor.execute("SET default_statistics_target = 10")
    seed_reference_data(DEFAULT_DB_ALIAS)


@contextmanager
def empty_database() -> Iterator[dict[str, Any]]:
    """The settings of a database on DATABASE_URL's server, or else in a cluster of its own."""
    if not (url := os.environ.get("DATABASE_URL")):
        with throw_away_cluster() as cluster:
            yield database_settings(cluster.url)
        return
    server, name = database_settings(url), f"prdportal_scratch_{secrets.token_hex(6)}"
    try:
        _administer(server, f"CREATE DATABASE {name} TEMPLATE template0")
    except psycopg.Error as error:
        raise LaunchError(
            f"Cannot make a scratch database on DATABASE_URL's server: {error}\n"
            "Use a role that may create databases, or unset DATABASE_URL to use the embedded server."
        ) from error
    try:
        _administer(server, f"ALTER DATABASE {name} SET synchronous_commit = off")
        _administer(server, f"ALTER DATABASE {name} SET work_mem = '128MB'")
        yield server | {"NAME": name}
    finally:
        _administer(server, f"DROP DATABASE {name} WITH (FORCE)")


def _administer(server: dict[str, Any], statement: str) -> None:
    with psycopg.connect(database_url(server), autocommit=True) as connection:
        connection.execute(statement)


@contextmanager
def as_default_database(database: dict[str, Any]) -> Iterator[None]:
    """The former connection is set aside as it is, even in the middle of a transaction."""
    former, former_settings = connections[DEFAULT_DB_ALIAS], connections.settings[DEFAULT_DB_ALIAS]
    connections.settings[DEFAULT_DB_ALIAS] = former_settings | database
    scratch = connections[DEFAULT_DB_ALIAS] = connections.create_connection(DEFAULT_DB_ALIAS)
    ContentType.objects.clear_cache()
    try:
        yield
    finally:
        scratch.close()
        connections.settings[DEFAULT_DB_ALIAS], connections[DEFAULT_DB_ALIAS] = former_settings, former
        ContentType.objects.clear_cache()

"""Databases that are built once, kept as templates, and cloned.

A template is named by a digest of all that shapes it, and gets that name only when it is whole. So none is ever stale
or half built. The embedded server's are kept in .test-databases, and those of DATABASE_URL's server are kept there.
"""

import hashlib
import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, contextmanager
from importlib.metadata import distributions
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import psycopg
from django.conf import settings
from django.contrib.contenttypes.models import ContentType
from django.core.management.sql import emit_post_migrate_signal
from django.db import connection
from django.db.migrations.executor import MigrationExecutor

from prdportal.launcher.addresses import database_settings, database_url
from prdportal.launcher.home import CHECKOUT
from prdportal.launcher.postgres import THROW_AWAY_SETTINGS, Cluster
from prdportal.launcher.system import locked

KEPT = CHECKOUT / ".test-databases"
PACKAGES = ("prdportal", "registrations", "settlements", "billing")
OUR_IMPORT = re.compile(rf"^\s*(?:from|import) ((?:{'|'.join(PACKAGES)})[\w.]*)", re.MULTILINE)
TEMPLATE_SUFFIX = "_template"


class Template(NamedTuple):
    name: str
    sources: Callable
    """Gives the files that shape it."""
    fill: Callable
    """Fills the default database, which is empty unless there is a `base` to start from."""
    base: "Template | None" = None

    def digest(self):
        files = {Path(__file__), CHECKOUT / "prdportal/launcher/postgres.py", *self.sources()}
        parts = [(os.path.relpath(path, CHECKOUT), path.read_bytes()) for path in sorted(files)]
        # A package's folder of metadata is named by its version.
        packages = sorted(each._path.name for each in distributions())
        shape = (parts, packages, settings.INSTALLED_APPS, self.base and self.base.digest())
        return hashlib.sha256(repr(shape).encode()).hexdigest()[:20]


def source_files(pattern):
    return [path for package in PACKAGES for path in (CHECKOUT / package).rglob(pattern)]


def _migrations_and_their_imports():
    migrations = source_files("migrations/*.py")
    modules = {name for path in migrations for name in OUR_IMPORT.findall(path.read_text())}
    imported = [CHECKOUT / name.replace(".", "/") for name in modules]
    return migrations + [file for path in imported for file in [*path.glob("*.py")] or [path.with_suffix(".py")]]


def _migrate():
    executor = MigrationExecutor(connection)
    executor.migrate(executor.loader.graph.leaf_nodes())


def seed():
    """Add what `migrate` adds at its end. This is quick, and is kept out of `MIGRATED` since any code may shape it."""
    emit_post_migrate_signal(verbosity=0, interactive=False, db=connection.alias)


MIGRATED = Template("migrated", _migrations_and_their_imports, _migrate)


@contextmanager
def clone_of(template, *, prepare=None):
    """Inside, the default database is a private clone. `prepare` adds to the state that `reset` goes back to."""
    with _private_copy(template) as copy:
        if prepare:
            with _connected_to(copy):
                prepare()
        clone = copy | {"NAME": copy["NAME"].removesuffix(TEMPLATE_SUFFIX)}
        try:
            with _connected_to(clone):
                reset()
                yield
        finally:
            _administer(f"DROP DATABASE IF EXISTS {clone['NAME']} WITH (FORCE)", server=clone)


def reset():
    """Clone the default database again, which is quicker than emptying it, and leaves no dead rows."""
    connection.close()
    name = connection.settings_dict["NAME"]
    assert name.startswith("test_prdportal"), f"{name} is no test database."
    _administer(
        f"DROP DATABASE IF EXISTS {name} WITH (FORCE)",
        f"CREATE DATABASE {name} TEMPLATE {name}{TEMPLATE_SUFFIX} STRATEGY FILE_COPY",
        server=connection.settings_dict,
    )


def _private_copy(template):
    if url := os.environ.get("DATABASE_URL"):
        return _copy_on_server(template, database_settings(url))
    return _copy_in_own_cluster(template)


@contextmanager
def _copy_in_own_cluster(template):
    with tempfile.TemporaryDirectory(prefix="prdportal-test-") as folder:
        _copy_kept_cluster(template, Path(folder))
        with _running(Path(folder)) as database:
            yield database


def _copy_kept_cluster(template, folder):
    KEPT.mkdir(exist_ok=True)
    kept = KEPT / f"{template.name}-{template.digest()}"
    with locked(KEPT / f"{template.name}.lock"):
        if not kept.exists():
            _build_cluster(template, kept)
        shutil.copytree(kept / "data", folder / "data")


def _build_cluster(template, kept):
    unfinished = KEPT / f"{template.name}-unfinished-{secrets.token_hex(4)}"
    for outdated in KEPT.glob(f"{template.name}-*"):
        # Renamed first, so that a removal cut short leaves nothing under a template's name.
        shutil.rmtree(outdated.rename(KEPT / f"{template.name}-outdated-{secrets.token_hex(4)}"))
    if template.base:
        _copy_kept_cluster(template.base, unfinished)
    with _running(unfinished) as database:
        if not template.base:
            _administer(f"CREATE DATABASE {database['NAME']}", server=database)
        with _connected_to(database):
            template.fill()
        _administer("CHECKPOINT", server=database)
    os.sync()
    unfinished.rename(kept)


@contextmanager
def _running(folder):
    cluster = Cluster(folder, throw_away=True)
    with ExitStack() as stack:
        # A vacuum in the middle of a test would tell the planner that the tables being filled are empty.
        with patch.dict(THROW_AWAY_SETTINGS, autovacuum="off"):
            stack.enter_context(cluster.in_use())
        yield database_settings(cluster.url) | {"NAME": f"test_prdportal{TEMPLATE_SUFFIX}"}


@contextmanager
def _copy_on_server(template, server):
    name = f"test_prdportal_{secrets.token_hex(6)}{TEMPLATE_SUFFIX}"
    _copy_kept_database(template, name, server)
    try:
        yield server | {"NAME": name}
    finally:
        _administer(f"DROP DATABASE {name} WITH (FORCE)", server=server)


def _copy_kept_database(template, name, server):
    prefix = f"test_prdportal_{template.name}_"
    kept, unfinished = prefix + template.digest(), prefix + "unfinished"
    with _administrator(server) as administrator:
        administrator.execute("SELECT pg_advisory_lock(hashtext(%s))", [prefix])
        found = administrator.execute("SELECT datname FROM pg_database WHERE starts_with(datname, %s)", [prefix])
        if kept not in (names := [each for (each,) in found]):
            for outdated in names:
                administrator.execute(f"DROP DATABASE {outdated} WITH (FORCE)")
            if template.base:
                _copy_kept_database(template.base, unfinished, server)
            else:
                administrator.execute(f"CREATE DATABASE {unfinished} TEMPLATE template0")
            with _connected_to(server | {"NAME": unfinished}):
                template.fill()
            administrator.execute(f"ALTER DATABASE {unfinished} RENAME TO {kept}")
        administrator.execute(f"CREATE DATABASE {name} TEMPLATE {kept}")


@contextmanager
def _connected_to(database):
    """The settings are changed in place, so that a live server's threads follow."""
    connection.close()
    ContentType.objects.clear_cache()
    former = dict(connection.settings_dict)
    connection.settings_dict.update(database)
    try:
        yield
    finally:
        connection.close()
        ContentType.objects.clear_cache()
        connection.settings_dict.update(former)


def _administrator(server):
    return psycopg.connect(database_url(server | {"NAME": "postgres"}), autocommit=True)


def _administer(*statements, server):
    with _administrator(server) as administrator:
        for statement in statements:
            administrator.execute(statement)

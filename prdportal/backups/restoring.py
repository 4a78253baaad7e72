"""Restoring a backup into an empty database, whole or not at all."""

import json
import zlib
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

import psycopg
from django.core.management import call_command
from django.db import IntegrityError, connection, transaction
from django.db.migrations.executor import MigrationExecutor

from prdportal.backups import archive
from prdportal.backups.archive import Manifest
from prdportal.errors import Refusal

BLOCK_BYTES = 1 << 20
DAMAGE = (BadZipFile, zlib.error, KeyError, TypeError, ValueError, psycopg.DataError, IntegrityError)


def restore_backup(path: Path) -> Manifest:
    """Build the tables as they were, fill them, and then migrate to this release."""
    try:
        with ZipFile(path) as backup, transaction.atomic():
            manifest = Manifest(**json.loads(backup.read(archive.MANIFEST)))
            _build_tables(manifest)
            with connection.cursor() as cursor:
                _fill_tables(backup, cursor, manifest)
    except OSError as error:
        raise Refusal(f"Cannot read {path}: {error.strerror}.") from error
    except DAMAGE as error:
        raise Refusal(f"{path} is damaged, or is not a backup of a portal ({error}).") from error
    call_command("migrate", verbosity=0, interactive=False, skip_checks=True)
    with connection.cursor() as cursor:
        cursor.execute("ANALYZE " + ", ".join(map(connection.ops.quote_name, archive.stored_columns(cursor))))
    return manifest


def _build_tables(manifest: Manifest) -> None:
    executor = MigrationExecutor(connection)
    if executor.loader.applied_migrations:
        raise Refusal(
            "This database already holds a portal, and a restore overwrites nothing. "
            "Set PRDPORTAL_HOME to a new folder, or DATABASE_URL to a new database."
        )
    applied = {(app, name) for app, name in manifest.migrations}
    if manifest.format != archive.FORMAT or not applied <= executor.loader.disk_migrations.keys():
        raise Refusal("This backup was made by a later release of the portal. Upgrade first.")
    whole_plan = executor.migration_plan(executor.loader.graph.leaf_nodes())
    plan = [step for step in whole_plan if (step[0].app_label, step[0].name) in applied]
    executor.migrate(list(applied), plan)


def _fill_tables(backup: ZipFile, cursor: Any, manifest: Manifest) -> None:
    if archive.stored_columns(cursor) != manifest.columns:
        raise Refusal("The backup's tables are not those that its migrations make, or this database has others.")
    quoted = list(map(connection.ops.quote_name, manifest.columns))
    cursor.execute("SET CONSTRAINTS ALL IMMEDIATE; SET CONSTRAINTS ALL DEFERRED")
    # The guards that freeze an issued bill would refuse its rows. Foreign keys and checks stay on.
    for table in quoted:
        cursor.execute(f"ALTER TABLE {table} DISABLE TRIGGER USER")
    cursor.execute(f"TRUNCATE {', '.join(quoted)}")
    for table, columns in manifest.columns.items():
        with (
            backup.open(archive.member_name(table)) as file,
            cursor.copy(f"COPY {archive.copy_target(table, columns)} FROM STDIN") as copy,
        ):
            while block := file.read(BLOCK_BYTES):
                copy.write(block)
        if cursor.rowcount != manifest.rows[table]:
            raise ValueError(f"{table} has {cursor.rowcount} rows, and should have {manifest.rows[table]}")
    cursor.execute("SET CONSTRAINTS ALL IMMEDIATE")
    for table in quoted:
        cursor.execute(f"ALTER TABLE {table} ENABLE TRIGGER USER")
    sequences = archive.sequence_names(cursor)
    for column, last in manifest.sequences.items():
        cursor.execute("SELECT setval(%s, %s)", [sequences[column], last])

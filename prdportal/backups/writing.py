"""Backing up a running portal, as it stood at one instant."""

import json
import os
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

from django.apps import apps
from django.db import connection, transaction
from django.db.migrations.executor import MigrationExecutor

from prdportal.backups import archive
from prdportal.backups.archive import Manifest
from prdportal.errors import Refusal


def write_backup(path: Path, *, now: datetime) -> Manifest:
    """The file appears only when it is whole, is readable by its owner alone, and never replaces another."""
    if path.exists():
        raise Refusal(f"{path} already exists. Name a new file.")
    try:
        with NamedTemporaryFile(dir=path.parent, prefix=f".{path.name}.", delete=False) as partial:
            try:
                with ZipFile(partial, "w", ZIP_DEFLATED, compresslevel=1) as backup:
                    manifest = _write_snapshot(backup, now)
                partial.flush()
                os.fsync(partial.fileno())
                Path(partial.name).rename(path)
            finally:
                Path(partial.name).unlink(missing_ok=True)
    except OSError as error:
        raise Refusal(f"Cannot write {path}: {error.strerror}.") from error
    return manifest


@transaction.atomic(durable=True)
def _write_snapshot(backup: ZipFile, now: datetime) -> Manifest:
    with connection.cursor() as cursor:
        cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        loader = MigrationExecutor(connection).loader
        if not loader.applied_migrations:
            raise Refusal("This database holds no portal. Check PRDPORTAL_HOME and DATABASE_URL.")
        # By prefix, since a portal that is backed up before an upgrade may have tables that today's models lack.
        ours = tuple(f"{app.label}_" for app in apps.get_app_configs()) + _named_tables()
        columns = {table: names for table, names in archive.stored_columns(cursor).items() if table.startswith(ours)}
        rows = {table: _write_table(backup, cursor, table, names) for table, names in columns.items()}
        sequences = {}
        for column, sequence in archive.sequence_names(cursor).items():
            cursor.execute(f"SELECT last_value FROM {sequence} WHERE is_called")
            if column.startswith(ours) and (last := cursor.fetchone()):
                sequences[column] = last[0]
    migrations = sorted(map(list, loader.applied_migrations))
    manifest = Manifest(archive.FORMAT, now.isoformat(), migrations, columns, rows, sequences)
    backup.writestr(archive.MANIFEST, json.dumps(asdict(manifest), indent=1))
    return manifest


def _named_tables() -> tuple[str, ...]:
    return tuple(model._meta.db_table for model in apps.get_models(include_auto_created=True))


def _write_table(backup: ZipFile, cursor: Any, table: str, columns: list[str]) -> int:
    with (
        backup.open(archive.member_name(table), "w", force_zip64=True) as file,
        cursor.copy(f"COPY {archive.copy_target(table, columns)} TO STDOUT") as copy,
    ):
        for block in copy:
            file.write(block)
    return cursor.rowcount

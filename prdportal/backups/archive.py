"""A backup is a zip of each table in COPY's text form, with the migrations that shaped them.

pg_dump's files restore only into a server at least as new as the one that wrote them. These restore into any supported
PostgreSQL, and into any later release of the portal.
"""

from dataclasses import dataclass
from typing import Any

from django.db import connection

FORMAT = 1
MANIFEST = "manifest.json"
# Bookkeeping that the restored portal makes again: its migrations, sessions, rate limits and task messages.
LEFT_OUT = ("django_migrations", "django_session", "prdportal_cache", "kombu_message", "kombu_queue")


@dataclass
class Manifest:
    format: int
    made_at: str
    migrations: list[list[str]]
    columns: dict[str, list[str]]
    rows: dict[str, int]
    sequences: dict[str, int]


def member_name(table: str) -> str:
    return f"tables/{table}.tsv"


def copy_target(table: str, columns: list[str]) -> str:
    quote = connection.ops.quote_name
    return f"{quote(table)} ({', '.join(map(quote, columns))})"


def stored_columns(cursor: Any) -> dict[str, list[str]]:
    cursor.execute(
        """SELECT table_name::text, array_agg(column_name::text ORDER BY column_name)
           FROM information_schema.columns JOIN information_schema.tables USING (table_schema, table_name)
           WHERE table_schema = current_schema() AND table_type = 'BASE TABLE' AND is_generated = 'NEVER'
             AND table_name <> ALL(%s)
           GROUP BY 1 ORDER BY 1""",
        [list(LEFT_OUT)],
    )
    return dict(cursor.fetchall())


def sequence_names(cursor: Any) -> dict[str, str]:
    """By `table.column`, which is the same on every server."""
    cursor.execute(
        """SELECT table_name || '.' || column_name, pg_get_serial_sequence(quote_ident(table_name), column_name)
           FROM information_schema.columns WHERE table_schema = current_schema() AND table_name <> ALL(%s)
             AND (is_identity = 'YES' OR column_default LIKE 'nextval(%%')""",
        [list(LEFT_OUT)],
    )
    return dict(cursor.fetchall())

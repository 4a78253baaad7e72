import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import pytest
from django.db import connection
from kombu import Connection
from kombu.transport import sqlalchemy as kombu_sql
from sqlalchemy import NullPool, event, text
from sqlalchemy.exc import IntegrityError

from prdportal import broker
from prdportal.launcher.addresses import database_url

BLOCKING = text("SELECT 1 FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY(pg_blocking_pids(pid))")


@pytest.fixture
def connect(transactional_db, monkeypatch):
    """To a database with no broker tables, as a process that has not connected before."""

    def drop_tables():
        with connection.cursor() as cursor:
            cursor.execute("DROP TABLE IF EXISTS kombu_message, kombu_queue")
            cursor.execute("DROP SEQUENCE IF EXISTS message_id_sequence, queue_id_sequence")

    def connect_with(transport):
        url = database_url(connection.settings_dict).replace("postgresql", "postgresql+psycopg", 1)
        with Connection(transport=transport, transport_options={"poolclass": NullPool}) as client:
            client.hostname = url
            client.channel().session.close()

    monkeypatch.setattr(kombu_sql.Channel, "_engines", {})
    drop_tables()
    yield connect_with
    drop_tables()


@pytest.mark.parametrize(
    ("transport", "outcome"), [(kombu_sql.Transport, pytest.raises(IntegrityError)), (broker.Transport, nullcontext())]
)
def test_processes_that_start_together_take_turns_to_make_the_tables(connect, transport, outcome):
    """The second starts when the first has made them and not committed. kombu's own transport takes no lock."""
    second = []

    def start_second(metadata, database, **_):
        second.append(pool.submit(connect, transport))
        while not second[0].done() and not database.scalar(BLOCKING):
            time.sleep(0.01)

    with ThreadPoolExecutor(1) as pool:
        event.listen(kombu_sql.metadata, "after_create", start_second, once=True)
        connect(broker.Transport)
    with outcome:
        second[0].result()

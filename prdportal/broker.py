"""The default broker: kombu's SQLAlchemy transport on the portal's database, fit for a portal that runs for years."""

import json
import os
from queue import Empty
from typing import Any

from kombu.transport import sqlalchemy as kombu_sql
from sqlalchemy import delete, func, select
from sqlalchemy.exc import IntegrityError


class Channel(kombu_sql.Channel):
    def __init__(self, connection: Any, **options: Any) -> None:
        super().__init__(connection, **options)
        # Fail while connecting, where Celery waits before it tries again, and not later, where it spins.
        with self.session as session:
            session.connection()

    def _open(self) -> Any:
        """Processes that start together take turns to make the tables."""
        if self.connection.client.hostname not in self._engines:
            engine = self._engine_from_config()
            with engine.begin() as database:
                database.execute(select(func.pg_advisory_xact_lock(func.hashtext("broker tables"))))
                kombu_sql.metadata.create_all(database)
            engine.dispose()
        return super()._open()

    def _get_or_create(self, queue: str) -> Any:
        try:
            return super()._get_or_create(queue)
        except IntegrityError:
            # Another process has just made it.
            self.session.rollback()
            return super()._get_or_create(queue)

    def _get(self, queue: str, timeout: float | None = None) -> Any:
        """Delete the message as it is taken. kombu only hides it, and its table would grow for ever."""
        message = self.message_cls
        with self.session as session:
            waiting = select(message.id).where(message.queue_id == self._get_or_create(queue).id)
            oldest = waiting.order_by(message.id).limit(1).with_for_update(skip_locked=True).scalar_subquery()
            payload = session.scalar(delete(message).where(message.id == oldest).returning(message.payload))
            session.commit()
        if payload is None:
            raise Empty
        return json.loads(payload)

    def close(self) -> None:
        super().close()
        if self._session is not None:
            self._session.close()


class Transport(kombu_sql.Transport):
    Channel = Channel
    polling_interval = 0.25


def _leave_connections_to_the_parent() -> None:
    for engine, _ in Channel._engines.values():
        engine.dispose(close=False)


os.register_at_fork(after_in_child=_leave_connections_to_the_parent)

"""Django's SMTP backend, made to tell a mail that surely did not arrive from one that may have."""

import smtplib
from typing import Any

from django.core.mail.backends import smtp


class NoAnswerToText(OSError):
    """The connection was lost after the text was offered, so the server may have taken the mail."""


class _WatchedSMTP(smtplib.SMTP):
    def data(self, msg: Any) -> tuple[int, bytes]:
        try:
            return super().data(msg)
        except smtplib.SMTPServerDisconnected as error:
            raise NoAnswerToText from error


class _WatchedSMTPOverTLS(_WatchedSMTP, smtplib.SMTP_SSL):
    pass


class WatchedBackend(smtp.EmailBackend):
    @property
    def connection_class(self) -> type[smtplib.SMTP]:
        return _WatchedSMTPOverTLS if self.use_ssl else _WatchedSMTP
